"""What a state-space fit estimates of each CU: true abundances, its brood table and its ages."""

from collections.abc import Iterator
from functools import partial

from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import Block, Details, Line, Method, Part, Plot, Table
from salmonspec.report.figures import states as figures
from salmonspec.results import Results
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit

_FIGURES = {
    "true_spawners": (
        "states",
        figures.plot_true_spawners,
        "The estimates follow the counts most closely where their CVs are small.",
    ),
    "true_catch": ("brood_table", figures.plot_true_catch, "A missing catch is estimated too."),
    "brood_table": (
        "brood_table",
        figures.plot_brood_table,
        "The recruits of a brood that was partly seen include the model's estimate of its other "
        "ages.",
    ),
    "maturity": (
        "brood_ages",
        figures.plot_maturity,
        "A lasting trend is a change that the model's constant mean maturity does not foresee.",
    ),
    "return_ages": (
        "return_ages",
        figures.plot_return_ages,
        "A year without a sample takes its ages from the same broods in other years.",
    ),
}
"""The table that each needs, its function and its caption."""


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    for name, (table, plot, caption) in _FIGURES.items():
        if len(lookup.cu_rows(results, table, cu)):
            yield Plot(name, partial(plot, results, cu), caption)
    if len(broods := lookup.cu_rows(results, "brood_table", cu)):
        names = ("spawners", "recruits", "recruits_per_spawner")
        rows: list[list[Line]] = [
            [str(row["year"]), *(_estimate(row, name) for name in names), _seen(row["share_seen"])]
            for row in broods.to_dicts()
        ]
        header = ["Brood year", *map(words.heading, names), "Share seen"]
        caption = (
            "Medians and intervals. The share seen is that of the recruits which returned in the "
            "years of the data."
        )
        yield Details("Brood table", [Table(header, rows, caption, numeric=[1, 2, 3, 4])])


def _estimate(row: dict[str, float | None], name: str) -> str:
    if row[name] is None:
        return words.MISSING
    limits = words.interval(row[f"{name}_lower"], row[f"{name}_upper"])
    return f"{words.number(row[name])} ({limits})"


def _seen(share: float) -> str:
    return "all" if share == 1 else words.percent(share)


def _text(results: Results, cu: str, section: StateSpaceFit) -> str:
    sentences = []
    if len(rows := lookup.cu_rows(results, "brood_ages", cu)):
        is_dirichlet = "maturity_concentration" in lookup.cu_rows(results, "fit", cu)["parameter"]
        law = "Dirichlet" if is_dirichlet else "logistic-normal"
        sentences.append(
            f"Fish return at ages {words.listed(map(str, rows['age'].unique().sort()))}, in shares "
            f"that vary among broods by a {law} law. Each year's "
            "age sample is multinomial, at its effective size, and stands for the whole return."
        )
        if section.ages is not None:
            sentences.append("A fish of any other age counts as the nearest of these.")
    if len(rows := lookup.cu_rows(results, "spawner_series", cu)):
        sentences.append(
            f"The series {words.listed(rows['series'].unique(maintain_order=True))} each count the "
            "true spawners times a scale, with independent log-normal errors."
        )
    if len(rows := lookup.cu_rows(results, "series", cu)) and "catch" not in rows:
        sentences.append(
            "The catch is the return less the spawners, and its errors are taken to be independent "
            "of theirs."
        )
    return " ".join(sentences)


def _methods(results: Results) -> Iterator[Method]:
    sections = {cu: results.spec.for_cu(cu).fit for cu in lookup.cus(results)}
    texts = {
        cu: text
        for cu, own in sections.items()
        if isinstance(own, StateSpaceFit) and (text := _text(results, cu, own))
    }
    for text, whom in lookup.grouped(results, texts):
        yield Method(f"Ages and counts in the fit{whom}", text, [citations.FLEISCHMAN_2013])


PART = Part(
    title="True abundances",
    order=325,
    tables=("states",),
    per_scenario=True,
    for_cu=_for_cu,
    methods=_methods,
)
