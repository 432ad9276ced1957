"""Small made-up stocks whose right report is known."""

import html
import re

import numpy as np
import polars as pl

import salmonspec
from salmonspec.report.content.answer import verdicts
from salmonspec.report.content.blocks import Bullets, Text, plain
from salmonspec.report.outline import outline

AWKWARD = (
    '<script>alert("x")</script><img src=x>',
    "=cmd()",
    "Rivière-à-l'Ours ../../a/b\\c",
    "$5 & $x^2_{ {{7*7}} [bold]",
    "_WWWWWWWWWW WEST COAST VANCOUVER ISLAND, NOOTKA AND KYUQUOT SOUND, FALL TIMING, OCEAN TYPE",
    "<r>鮭川</r>",
)


def assess(spawners: dict[str, list], *, last_year: int = 2020, **sections) -> salmonspec.Results:
    """Status on abundance against 1,000 and 5,000 fish, unless `sections` say otherwise."""
    rows = [
        (cu, last_year + 1 - len(values) + place, value)
        for cu, values in spawners.items()
        for place, value in enumerate(values)
    ]
    schema = {"cu": pl.String, "year": pl.Int64, "spawners": pl.Float64}
    spec = {
        "name": "Test",
        "data": {},
        "stock": {"generation": 4},
        "benchmarks": {"method": "fixed", "lower": 1000, "upper": 5000},
        "status": {},
    } | sections
    spec = {key: value for key, value in spec.items() if value is not None}
    return salmonspec.run(spec, pl.DataFrame(rows, schema, orient="row"), jobs=1)


def awkward_results() -> salmonspec.Results:
    """An assessment in which every name and note is one that a program could misread."""
    rng, years = np.random.default_rng(4), np.arange(1990, 2021)
    wave = np.exp(0.9 * np.sin(years / 3.1 + 0.5))
    frames = []
    for cu in AWKWARD:
        spawners = 20_000 * wave * rng.lognormal(0, 0.25, len(years))
        recruits = spawners * np.exp(1.2 - spawners / 40_000 + rng.normal(0, 0.3, len(years)))
        columns = {"cu": cu, "year": years, "spawners": spawners, "recruits": recruits}
        frames.append(pl.DataFrame(columns | {"infilled": years % 7 == 0}))
    spec = {
        "name": "</title><b>$Stock$",
        "description": "<style>* { display: none }</style> https://example.invalid/",
        "data": {},
        "stock": {"generation": 4, "units": "$ <fish> $"},
        "benchmarks": {"method": "fixed", "lower": 9000, "upper": 20_000},
        "status": {"method": "rapid"},
        "lrp": {"logistic": {}},
        "cu": {AWKWARD[3]: {"fit": {}}, AWKWARD[4]: {"fit": {}}},
    }
    return salmonspec.run(spec, pl.concat(frames), jobs=1)


def answer(results: salmonspec.Results) -> str:
    """The words of the verdicts."""
    lines = []
    for verdict in verdicts(results):
        lines.append(verdict.headline)
        lines += [block.line for block in verdict.blocks if isinstance(block, Text)]
        lines += [x for block in verdict.blocks if isinstance(block, Bullets) for x in block.lines]
    return "\n".join(map(plain, lines))


def cautions(results: salmonspec.Results) -> str:
    return "\n".join(plain(line) for _, line in outline(results).cautions)


def visible(page: str) -> str:
    """The text of a page."""
    text = re.sub(r"<[^>]*>", " ", re.sub(r"<style>.*?</style>", "", page, flags=re.DOTALL))
    return " ".join(html.unescape(text).split())
