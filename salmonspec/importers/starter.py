"""Write a commented spec that runs on a data file as it is."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl
import tomli

from salmonspec.core.listing import listing
from salmonspec.data.analysis import Prepared, prepare
from salmonspec.data.roles import among
from salmonspec.data.tables.cells import is_blank
from salmonspec.data.tables.reader import Format, is_workbook, open_table, read_bytes
from salmonspec.data.tables.table import Table, quoted
from salmonspec.data.tables.workbook import likely_sheets
from salmonspec.data.values import USUAL_CV
from salmonspec.errors import DataError, Problem, SalmonspecError
from salmonspec.importers.headers import KNOWN_HEADERS, Guess, guess_data
from salmonspec.importers.writing import relative_path, write_new
from salmonspec.spec import spec_from_dict, with_overrides
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, by_age
from salmonspec.stock.identity import identities

# Typical ages at return, by the name of the species or by its NuSEDS code.
_GENERATIONS = {"pink": 2, "coho": 3, "chum": 4, "sockeye": 4, "chinook": 5, "steelhead": 5}
_SPECIES_CODES = {"pk": "pink", "co": "coho", "cm": "chum", "se": "sockeye", "ck": "chinook"}
_FEWEST_BROODS = 10
_COMMENT_COLUMN = 42


def write_starter(
    data_file: str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Path:
    """Write a spec for `data_file` to `out`, by default NAME.toml in the working folder.

    The spec is tried on the data. Guesses are marked CHECK in its comments.

    Raises:
        DataError: If the file cannot be read, or holds a fault that stops the spec from
            running. In the second case the spec is written all the same.
        ResultsError: If `out` exists or cannot be written.
    """
    data_file = Path(data_file)
    out = Path(out or f"{data_file.stem}.toml")
    table, guess = _examine(data_file)

    def lines(failed: Collection[str] = ()) -> list[str]:
        opening = _opening(data_file, out, guess)
        return [*opening, *_data(table, guess), *_preparation(table, guess, failed)]

    def tried(failed: Collection[str] = ()) -> Prepared:
        spec = spec_from_dict(tomli.loads("\n".join(lines(failed))))
        return prepare(with_overrides(spec, {"data.path": str(data_file)}))

    try:
        prepared = tried()
        failed = {check.check for check in prepared.checks if check.passed is False}
        _percentages(prepared, guess)
        if failed:
            prepared = tried(failed)
    except SalmonspecError as error:
        _write(out, [*lines(), *_assessment(pl.DataFrame(), data_file, guess)])
        mend = Problem(str(out), "the spec was written, but will not run until that is mended", "")
        raise DataError(*error.problems, mend) from None
    _write(out, [*lines(failed), *_assessment(prepared.series, data_file, guess)])
    return out


def _percentages(prepared: Prepared, guess: Guess) -> None:
    """Add to `guess` the CVs that can only be percentages."""
    cvs = among(("spawners_cv", "catch_cv"), prepared.series.columns)
    if roles := [r for r in cvs if prepared.series.select(pl.median(r) > USUAL_CV).item()]:
        guess.settings["percent"] = roles
        guess.doubts["percent"] = "these CVs are too large to be fractions"


def _examine(data_file: Path) -> tuple[Table, Guess]:
    content = read_bytes(data_file)
    sheets = likely_sheets(content, data_file.name, KNOWN_HEADERS) if is_workbook(content) else []
    sheet = sheets[0] if len(sheets) > 1 else None
    table = open_table(data_file, Format(sheet=sheet), expected=KNOWN_HEADERS, key="data")
    guess = guess_data(table)
    if sheet is not None:
        guess.settings = {"sheet": sheet, **guess.settings}
        guess.doubts["sheet"] = f"the workbook also has {listing(map(quoted, sheets[1:]))}"
    return table, guess


def _write(out: Path, lines: list[str]) -> None:
    write_new({out: "\n".join(lines) + "\n"})


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_line(key, item) for key, item in value.items()) + " }"
    # JSON's strings, numbers and lists are TOML's too.
    return json.dumps(value, ensure_ascii=False)


def _line(key: str, value: Any, comment: str = "") -> str:
    text = f"{toml_key(key)} = {_value(value)}".replace("\x7f", "\\u007f")
    return f"{text:<{_COMMENT_COLUMN}} # {comment}" if comment else text


def _guessed(values: Mapping[str, Any], guess: Guess) -> Iterator[str]:
    for key, value in values.items():
        yield _line(key, value, f"CHECK: {guess.doubts[key]}" if key in guess.doubts else "")


def _opening(data_file: Path, out: Path, guess: Guess) -> Iterator[str]:
    yield "# A starter spec. Lines marked CHECK are guesses: confirm them before you go on."
    if guess.source is not None:
        yield f"# The headers are those of {guess.source}."
    yield "spec_version = 1"
    yield _line("name", data_file.stem.strip() or "stock")
    yield "\n[data]"
    yield _line("path", relative_path(data_file, out))


def _data(table: Table, guess: Guess) -> Iterator[str]:
    yield from _guessed(guess.settings, guess)
    yield '# keep = { HEADER = ["this", "that"] }     # read only some rows; see also `drop`'
    yield f"\n{'[data.columns]':<{_COMMENT_COLUMN}} # role = header"
    yield from _guessed(guess.columns, guess)
    used = {h for v in guess.columns.values() for h in ([v] if isinstance(v, str) else v)}
    unused = [header for header in table.headers if header and header not in used]
    if unused and "layout" not in guess.settings:
        yield f"# Not read: {listing(map(quoted, unused), 12)}"


def _preparation(table: Table, guess: Guess, failed: Collection[str]) -> Iterator[str]:
    """`failed` are the checks that the data fail without the settings that mend them."""
    roles = set(guess.columns)
    if "recruits" in roles:
        yield "\n[prepare]"
        yield _line("open_broods", "drop", "broods still partly at sea are not fitted")
    if "quality" in roles:
        yield "\n[prepare.quality]"
        yield _line("worst", 4, "CHECK: estimates of types 5 and 6 are set aside")
    if "pni" in roles:
        yield "\n[prepare.hatchery]"
        yield _line("min_pni", 0.5, "populations dominated by hatchery fish are left out")
    if roles & {"site", "subpopulation"}:
        yield "\n[prepare.infill]"
        yield _line("min_coverage", 0.5, "CHECK: uncounted sites are estimated up to half a CU")
        if "infill_weights" in failed:
            yield _line("weights", "shared_years", "some sites were counted in unusual years")
        if "infill_origin" in failed:
            yield _line("origin", "natural", "hatchery fish do not fill in for other sites")
    yield from _origin(table, guess)
    if roles & {"returns", "catch", "exploitation_rate"} and "recruits" not in roles:
        if "age_shares" in roles:
            yield f"\n{'[prepare.brood]':<{_COMMENT_COLUMN}} # recruits from returns and ages"
        else:
            yield "\n# [prepare.brood]                          # recruits from returns, for a fit"
            yield "# age_shares = { 3 = 0.2, 4 = 0.7, 5 = 0.1 }"


def _origin(table: Table, guess: Guess) -> Iterator[str]:
    columns = guess.columns
    has_run = bool({"returns", "catch"} & set(columns))
    if "spawners" not in columns:
        return
    if "total_spawners" in columns:
        if not has_run:
            return
    elif "phos" not in columns:
        return
    elif _is_natural(columns["spawners"]):
        yield "\n# [prepare.natural_origin]                 # CHECK: if spawners hold hatchery fish"
        return
    yield f"\n{'[prepare.natural_origin]':<{_COMMENT_COLUMN}} # hatchery fish are taken out"
    if "phos" in columns and is_blank(table.text(table.require(columns["phos"]))).any():
        yield _line("unknown", "zero", 'CHECK: a blank pHOS is no hatchery fish; or "mean"')
    if has_run:
        yield _line("returns", "total", 'CHECK: "natural" if they hold no hatchery fish')
    if "recruits" in columns:
        is_natural = "total_spawners" in columns or _is_natural(str(columns["recruits"]))
        what = 'CHECK: "total" with hatchery fish, "natural" without'
        yield _line("recruits", "natural" if is_natural else "total", what)


def _is_natural(header: str) -> bool:
    return any(word in header.casefold() for word in ("wild", "natural"))


def _assessment(series: pl.DataFrame, data_file: Path, guess: Guess) -> Iterator[str]:
    yield from _stock(series, data_file)
    counted_only = [_line("use_infilled", False, "a year must have been counted")]
    counted_only *= "infilled" in guess.columns
    if guess.source == "the Salmon Scanner":
        yield "\n[status]"
        yield _line("method", "rapid", "`salmonspec import scanner` adds each CU's benchmarks")
        yield from counted_only
        return
    broods = series.drop_nulls(["spawners", "recruits"])["cu"] if series.height else pl.Series()
    if len(broods) and (broods.unique_counts() >= _FEWEST_BROODS).any():
        yield "\n[fit]"
        yield _line("model", "ricker")
        yield _line("method", "ml", 'or "bayes"')
        yield from counted_only
        yield "\n[benchmarks]"
        yield _line("method", "stock_recruit", "Sgen and 80% of Smsy")
        yield f"\n{'[benchmarks.fallback]':<{_COMMENT_COLUMN}} # for CUs without a usable fit"
    else:
        yield "\n[benchmarks]"
    yield _line("method", "percentile")
    yield _line("lower_percentile", "auto", "CHECK: 25, or 50 if productivity is known to be low")
    yield _line("upper_percentile", "auto")
    yield from counted_only
    yield "\n[status]"
    yield _line("method", "abundance", 'or "rapid", which adds trends')
    yield from counted_only


def _stock(series: pl.DataFrame, data_file: Path) -> Iterator[str]:
    species = series["species"] if "species" in series.columns else None
    if species is not None and not species.has_nulls() and species.n_unique() > 1:
        yield f"\n{'[stock.generation]':<{_COMMENT_COLUMN}} # CHECK: typical years to a generation"
        for name in species.unique().sort():
            yield _line(name, _typical_generation(name) or 4)
        return
    named = species is not None and _typical_generation(str(species.drop_nulls().first()))
    if years := _mean_age(series):
        basis = "the mean age at return in the data"
    elif years := named or _typical_generation(data_file.stem) or _line_generation(series):
        basis = "typical of the species"
    else:
        years, basis = 4, "2 for pink, 3 for coho, 4 or 5 for the others"
    yield "\n[stock]"
    yield _line("generation", years, f"CHECK: years; {basis}")


def _typical_generation(name: str) -> int | None:
    name = name.casefold()
    name = _SPECIES_CODES.get(name[:2], name) if len(name) <= 3 else name
    return next((years for species, years in _GENERATIONS.items() if species in name), None)


def _line_generation(series: pl.DataFrame) -> int | None:
    """2 if every CU spawns only in odd or only in even years, as pink salmon do."""
    if series.is_empty():
        return None
    cus = identities(spec_from_dict({}), series).values()
    counted = set(series.filter(pl.col("spawners") > 0)["cu"])
    return 2 if counted and all(cu.step == 2 for cu in cus if cu.cu in counted) else None


def _mean_age(series: pl.DataFrame) -> int | None:
    ages = by_age(series.columns, RECRUITS_AT_AGE) or by_age(series.columns, AGE_SHARE)
    fish = {age: float(series[column].sum()) for age, column in ages.items()}
    total = sum(fish.values())
    return round(sum(age * number for age, number in fish.items()) / total) if total else None
