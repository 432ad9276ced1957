"""What a starter spec says of its CUs: generations, pink lines, cycles, units and SMUs."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.tables.table import quoted
from salmonspec.importers.starting.draft import Draft
from salmonspec.importers.starting.life_history import (
    UNKNOWN,
    Cu,
    by_label,
    commonest,
    life_histories,
    named_generation,
)
from salmonspec.importers.starting.lines import Line, entry, section, switched_off
from salmonspec.importers.starting.species import species_of
from salmonspec.stock import cycles
from salmonspec.stock.identity import any_count


def _times(zeros: int) -> str:
    """The ways to write a power of ten as a unit: x 1,000, 1000s and 10^3."""
    number = "1" + ",?0" * zeros
    power = rf"\b10(\^{zeros}\b|{'⁰¹²³⁴⁵⁶'[zeros]})"
    return rf"[x\N{{MULTIPLICATION SIGN}}] ?{number}\b|(?<![\d,.]){number}'?s|{power}"


_UNITS = {
    rf"million|{_times(6)}": ("million fish", 1_000_000),
    rf"hundreds of thousands|{_times(5)}": ("hundred thousand fish", 100_000),
    rf"tens of thousands|{_times(4)}": ("ten thousand fish", 10_000),
    rf"thousand|millier|(?<![\d,.])000'?s|[('`]000\b|{_times(3)}": ("thousand fish", 1000),
    rf"\bhundreds\b|{_times(2)}": ("hundred fish", 100),
    r"(?<![a-z])redds?(?![a-z])": ("redds", None),
    r"(per|/) ?mile": ("fish per mile", None),
    r"(per|/) ?km": ("fish per km", None),
}

Groups = Mapping[str, Sequence[Cu]]
"""The CUs of each species that `[stock]` can name; or all of them, under no name."""
Own = dict[str, dict[str, Line]]
"""The keys of `[stock]` that each CU has for itself."""


def stock_sections(draft: Draft, series: pl.DataFrame | None) -> tuple[list[Line], list[Line]]:
    """`[stock]`, and the sections that end the spec. `series` is None if it cannot be read."""
    if series is None:
        guess = named_generation({**_species_cells(draft), **draft.labels})
        doubt = f"the data were not read, so this holds for every CU; {guess.basis}"
        return [*section("stock"), entry("generation", guess.years, doubt=doubt)], []
    cus = life_histories(series, draft.labels)
    groups = by_label(cus)
    groups = {"": cus} if "" in groups or len(groups) == 1 else groups
    own: Own = {cu.name: {} for cu in cus}
    generations = list(_generations(groups, own))
    line, grid = _pink_lines(groups, own)
    shared = [*generations, *line, *_cycles(cus), *_units(draft, series)]
    named = [] if "smu" in series.columns else list(_smus(cus))
    for name, entries in own.items():
        named += [*section("cu", name, "stock"), *entries.values()] if entries else []
    return [*section("stock"), *shared] if shared else [], [*named, *grid]


def _species_cells(draft: Draft) -> dict[str, str]:
    """The species in the file's own column, as one more label."""
    columns = (draft.table.require(header, "species") for header in draft.headers("species"))
    cells = {cell for index in columns for cell in draft.table.text(index).drop_nulls().unique()}
    return {"the column of species": ", ".join(filter(None, map(species_of, cells)))}


def _generations(groups: Groups, own: Own) -> Iterator[Line]:
    if all(cu.is_given for group in groups.values() for cu in group):
        return
    usual = {label: commonest(group) for label, group in groups.items()}
    if "" in usual:
        yield entry("generation", usual[""].years, doubt=usual[""].basis)
    else:
        doubt = "the mean age at return in the data, or else typical of each species"
        if unknown := [quoted(label) for label, guess in usual.items() if guess is UNKNOWN]:
            doubt += f"; nothing is known of {listing(unknown)}"
        yield entry("generation", {name: guess.years for name, guess in usual.items()}, doubt=doubt)
    for label, group in groups.items():
        for cu in group:
            if not cu.is_given and cu.generation.years != usual[label].years:
                doubt = f"for this CU alone; {cu.generation.basis}"
                own[cu.name]["generation"] = entry("generation", cu.generation.years, doubt=doubt)


def _pink_lines(groups: Groups, own: Own) -> tuple[list[Line], list[Line]]:
    """`line` of `[stock]`, and a grid of both lines for the user to switch on.

    The two lines never interbreed, so a CU with both is assessed on the one last counted.
    """
    both = [cu for group in groups.values() for cu in group if cu.has_both_lines]
    if not both:
        return [], []
    last = max(int(cu.years[-1]) for cu in both)
    line, other = ("odd", "even") if last % 2 else ("even", "odd")

    def line_of(cu: Cu) -> str:
        """A CU that was seldom counted on that line keeps the other."""
        is_seldom = cu.has_both_lines and np.mean(cu.years % 2 == last % 2) < 1 / 4
        return other if is_seldom or cu.line == other else line

    def doubt(chosen: str) -> str:
        rest = other if chosen == line else line
        return (
            f"the {rest}-year line has fish too, but is a separate CU and is NOT assessed. Set "
            f'"{rest}" to assess it instead'
        )

    shared = []
    for label, group in groups.items():
        needing = [cu for cu in group if cu.has_both_lines]
        differing = [cu for cu in group if line_of(cu) != line]
        if all(cu.generation.is_pink for cu in group) and len(differing) < len(needing):
            shared.append(label)
            needing = differing
        for cu in needing:
            # A line is held against the generation before any table by species is looked up.
            own[cu.name].setdefault("generation", entry("generation", 2))
            chosen = line_of(cu)
            own[cu.name]["line"] = entry("line", chosen, doubt=doubt(chosen) * cu.has_both_lines)
    if not shared:
        return [], []
    levels = [name if "" in groups else dict.fromkeys(shared, name) for name in (line, other)]
    grid = [*section("grid", remark="assesses both lines"), entry("stock.line", levels)]
    advice = f"{doubt(line)}, or switch on [grid], at the end, to assess both"
    return [entry("line", levels[0], doubt=advice)], switched_off(grid)


def _smus(cus: Sequence[Cu]) -> Iterator[Line]:
    """An SMU for each species, where only the names of the CUs tell them apart."""
    species = sorted({cu.species or "" for cu in cus})
    for name in species if len(species) > 1 and all(species) else ():
        doubt = f"the CUs are named for {listing(species, 6)}, and each species is made an SMU"
        yield from section("smu", name, doubt=doubt * (name == species[0]))
        yield entry("cus", [cu.name for cu in cus if cu.species == name])


def _cycles(cus: Sequence[Cu]) -> Iterator[Line]:
    """Whether a CU is cyclic is for its biologists to say, so the key is only offered."""
    sockeye = (cu for cu in cus if cu.generation.years == 4 and cu.species in (None, "sockeye"))
    found = {cu.name: y for cu in sockeye if (y := cycles.dominant_year(cu.years, cu.counts, 4))}
    doubt = "the counts cycle every 4 years; if these are cyclic sockeye, "
    if found and len(cus) == 1:
        doubt += "switch this on to judge the dominant line alone"
        yield entry("dominant_year", found[cus[0].name], doubt=doubt).off()
    elif found:
        years = listing(f"{year} for {quoted(name)}" for name, year in found.items())
        yield Line(doubt=f"{doubt}set it in [cu.NAME.stock]: {years}", about="dominant_year")


def _units(draft: Draft, series: pl.DataFrame) -> Iterator[Line]:
    for where, text in draft.labels.items():
        for form, (units, fish) in _UNITS.items():
            if re.search(form, text.casefold()):
                yield entry("units", units, doubt=f"as {where} says")
                yield from [entry("fish_per_unit", fish)] if fish else []
                return
    # A footnote may speak of another column, so its units are only offered.
    if noted := re.search(r"\bin (thousand|million)s", " ".join(draft.table.notes).casefold()):
        units, fish = next(own for form, own in _UNITS.items() if re.search(form, noted[1]))
        doubt = f"a note says {quoted(noted[0])}; switch both on if it speaks of the spawners"
        yield entry("units", units, doubt=doubt).off()
        yield entry("fish_per_unit", fish).off()
        return
    counts = any_count(series)
    counts = counts[counts > 0]
    if len(counts) and counts.max() < 100 and np.mean(counts % 1 > 0) > 0.5:
        doubt = "the counts are small fractions: are they thousands or millions, or an index?"
        yield entry("units", "thousand fish", doubt=doubt).off()
        yield entry("fish_per_unit", 1000).off()
