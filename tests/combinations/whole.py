"""What spans the analyses: the facts about a CU, grids, expected tables and the report."""

import html
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from salmonspec.report import render_report
from salmonspec.report.outline import ReportWarning
from salmonspec.stock.facts import settle
from tests.combinations import futures, lrps, plain
from tests.combinations.fits import TOO_FEW, ml, same_fit
from tests.combinations.status import FIXED, fixed_colour, given, smu_status, stock_recruit_colour
from tests.combinations.table import Refused, analysis, close


def true_facts(cu):
    """Each field and property of `CuFacts`, as the CU's life and the file's columns have it."""
    life, pink = cu.life, cu.life.step == 2
    infilled = np.isin(cu.years, life.infilled)
    ages = tuple(life.shares) if pink or cu.ages_recorded else ()
    returning = cu.returns_at_age if cu.returns_aged else {}
    in_data = life.generation_in_data
    return {
        "species": life.species if "species" in cu.roles else None,
        "smus": ("Inlet" if "smu" in cu.roles else "Coast",),
        "extinct": life.extinct,
        "units": "index" if life.index else "thousand fish" if life.unit == 1000 else "fish",
        "fish_per_unit": 1 if life.index else life.unit,
        "index": life.index,
        "units_doubt": life.index,
        "line": ("even", "odd")[life.first % 2] if pink else "all",
        "line_stated": pink and life.first % 2 == 1,
        "generation_stated": in_data or not (pink and life.first % 2 == 1),
        "generation_in_data": in_data,
        "generation_source": "`data.columns.generation`" if in_data else "`stock.generation`",
        "line_year": life.first % 2 if pink else 0,
        "step": life.step,
        "generation": life.generation,
        "spawnings": life.generation // life.step,
        "dominant_year": life.dominant_year,
        "ages": ages,
        "oldest_age": max(life.shares),
        "origin": "natural"
        if life.hatchery or {"phos", "wild_share"} & {*cu.roles}
        else "unstated",
        "status_year": cu.last_count,
        "years": cu.years,
        "spawners": cu.spawners,
        "parents": cu.parents,
        "recruits": cu.recruits,
        "returns": cu.returns,
        "counted": ~np.isnan(cu.spawners) & ~infilled,
        "infilled": infilled,
        "recruits_at_age": cu.recruits_at_age if cu.ages_recorded else {},
        "age_shares": {age: fish / cu.returns for age, fish in returning.items()},
        "spawner_series": {"weir": cu.weir} if "spawner_series" in cu.roles else {},
        "covariates": {"survival": cu.survival} if cu.with_covariate else {},
    }


@analysis(FIXED, own=given)
def facts(run, cu):
    found = settle(run.results.spec, [cu.name], run.results.series)[cu.name]
    counted = cu.years[~np.isnan(cu.spawners)]
    assert np.isnan(found.at(np.setdiff1d(found.years, counted), found.spawners)).all()
    for name, right in true_facts(cu).items():
        value = getattr(found, name)
        if isinstance(right, np.ndarray | dict):
            pairs = [(value, right)]
            if isinstance(right, dict):
                pairs = [(value[key], right[key]) for key in right]
            for ours, true in pairs:
                close({name: found.at(counted, ours)}, {name: cu.at(counted, true)})
        else:
            assert (value is not None if name == "units_doubt" else value) == right, name


@analysis(
    ml("ricker") | {"grid.choice": {"key": "fit.model", "values": ["larkin", "ricker_ar1"]}},
    stated={"short": TOO_FEW},
)
def grid(run, cu):
    """Each scenario changes the model, and must keep the CU's facts and covariates."""
    same_fit(run, cu, plain.ricker(cu, lags=3), choice="larkin")
    same_fit(run, cu, plain.ricker_ar1(cu), choice="ricker_ar1")


_FOLDER = tempfile.TemporaryDirectory()


def their_table(cus):
    """The plain fit of each CU, with every sigma a tenth too high."""
    fits = [plain.ricker(cu) for cu in cus]
    frame = pl.DataFrame([{"cu": cu.name} | fit for cu, fit in zip(cus, fits, strict=True)])
    path = Path(_FOLDER.name) / f"{abs(hash(cus))}.csv"
    frame.select("cu", "log_alpha", "beta", pl.col("sigma") * 1.1).write_csv(path)
    return {"expected": [{"path": str(path), "table": "fit"}]}


@analysis(ml("ricker"), shared=their_table, slow=True)
def expected(run, cu):
    rows = run.rows("comparison", row=f"cu = {cu.name}")
    verdicts = dict(zip(rows["column"], rows["verdict"], strict=True))
    assert verdicts == {"log_alpha": "agree", "beta": "agree", "sigma": "disagree"}
    assert run.results.disagrees


def same_report(run, colour):
    """It is whole, with the right status in its summary and the advice of each failed check."""
    with warnings.catch_warnings(action="error", category=ReportWarning):
        page = render_report(run.results)
    text = _words(html.unescape(re.sub(r"<[^>]+>", " ", page)))
    year = run.years[-1]
    status = smu_status([colour(cu, year) for cu in run.cus if not cu.life.extinct])
    (smu,) = true_facts(run.cus[0])["smus"]
    assert _words(f"Summary In {year}, {smu} is {status}") in text
    for check in run.failed:
        assert _words(check["advice"]) in text


def _words(text):
    return " ".join(re.findall(r"[a-z0-9]+", text.lower()))


@analysis(FIXED, own=given, whole=True)
def report(run):
    same_report(run, fixed_colour)


@analysis(
    lrps.PROJECTION
    | {
        "lrp.logistic": {"benchmark_draws": 100},
        "retrospective": {"years": [2017, 2018], "draws": 400, "leave_out": 1},
        "forecast": {"tests": 5},
        "simulation": futures.LOOP["simulation"] | {"trials": 50},
    },
    own=lrps.start,
    shared=lrps.fishery,
    whole=True,
    slow=True,
    stated={
        lrps.PINK_AND_ANNUAL: Refused("do not spawn in the same years"),
        "extinct: alone": Refused("no CU is left to simulate"),
    },
)
def report_of_everything(run):
    same_report(run, stock_recruit_colour)
