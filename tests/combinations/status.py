"""Benchmarks, the status of CUs and SMUs, and the same as earlier years would have had them."""

import numpy as np

from tests.combinations import plain
from tests.combinations.fits import RICKER
from tests.combinations.runs import SUBPOPULATIONS
from tests.combinations.table import Empty, Fails, analysis, close

FIXED = {
    "benchmarks.method": "fixed",
    "status.method": "abundance",
    "lrp.logistic": {"probabilities": [0.5], "benchmark_draws": 0},
}
PERCENTILE = {
    "benchmarks": {"method": "percentile", "productivity": 5, "harvest_rate": 0.3, "draws": 100},
    "status.method": "rapid",
}
HABITAT = {"benchmarks": {"method": "habitat", "area": 900, "life_history": "ocean", "alpha": 3}}
DISTRIBUTION = {
    "data.columns.subpopulation": "subpopulation",
    "status": {"method": "distribution", "threshold": 1},
}


def given(cu):
    return dict(zip(("benchmarks.lower", "benchmarks.upper"), cu.benchmarks, strict=True))


def same_benchmarks(run, cu, lower, upper, rtol=1e-6):
    close(run.row("benchmarks", cu), {"lower": lower, "upper": upper}, rtol)


def same_colours(run, cu, colour_in):
    rows = run.rows("status", cu)
    found = dict(zip(rows["year"], rows["status"], strict=True))
    right = {year: colour_in(year) for year in run.years.tolist()}
    assert found == right, (cu.name, sorted(found.items() ^ right.items()))


def sgen_and_upper(fit):
    points = plain.reference_points(fit)
    return points["sgen"], 0.8 * points["smsy"]


def stock_recruit_colour(cu, year):
    """No abundance is enough for a CU that cannot replace itself."""
    fit = plain.ricker(cu)
    lower, upper = sgen_and_upper(fit) if fit["log_alpha"] > 0 else (np.inf, np.inf)
    return plain.colour(plain.abundance(cu, year), lower, upper)


def percentiles(cu):
    counts = cu.spawners[cu.dominant & ~np.isnan(cu.spawners)]
    found = np.quantile(counts, [0.25, 0.5])
    return found if len(counts) >= 10 and found[0] > 0 else (np.nan, np.nan)


@analysis(
    RICKER,
    stated={
        "cyclic": Fails("benchmarks.of_dominant_line", "dominant"),
        "dwindling": Fails("benchmarks.exist", "replace"),
    },
)
def stock_recruit(run, cu):
    same_benchmarks(run, cu, *sgen_and_upper(plain.ricker(cu)))
    same_colours(run, cu, lambda year: stock_recruit_colour(cu, year))


@analysis(
    PERCENTILE,
    stated={
        "short": Empty("benchmarks", "lower", "10"),
        "extinct": Empty("benchmarks", "lower", "zero|no fish"),
    },
)
def percentile(run, cu):
    same_benchmarks(run, cu, *percentiles(cu))


@analysis(HABITAT)
def habitat(run, cu):
    srep = np.exp(3.518 + 0.878 * np.log(900) + 0.133 / 2) / (1 if cu.life.index else cu.life.unit)
    curve = {"log_alpha": np.log(3), "beta": np.log(3) / srep}
    same_benchmarks(run, cu, *sgen_and_upper(curve), rtol=0.005)
    chinook = cu.life.species == "Chinook" if "species" in cu.roles else cu.life.step == 1
    assert run.row("benchmarks", cu)["advised"] == (chinook and not cu.life.index)


@analysis(FIXED, own=given)
def fixed(run, cu):
    same_benchmarks(run, cu, *cu.benchmarks)


def fixed_colour(cu, year):
    return plain.colour(plain.abundance(cu, year), *cu.benchmarks)


@analysis(FIXED, own=given, stated={"infilled": Fails("status.own_counts", "use_infilled")})
def abundance(run, cu):
    same_colours(run, cu, lambda year: fixed_colour(cu, year))
    means = {year: plain.generational_mean(cu, year) for year in run.years if year <= cu.last_count}
    close(run.values("status", cu, "generational_mean", "year"), means)


def trends(cu, year):
    years, counts = cu.years[cu.years <= year], cu.trend[cu.years <= year]
    least = np.min(counts[counts > 0], initial=np.inf)
    logs = np.log(np.where(counts == 0, least / 2 / np.e, counts))
    known = ~np.isnan(logs)
    last, window = (known & (years > year - n * cu.life.generation) for n in (1, 3))
    long = short = np.nan
    if known.sum() >= 15 and last.any():
        long = np.round(100 * np.exp(logs[last].mean() - logs[known].mean()))
    if window.sum() >= 1.5 * cu.life.generation / cu.life.step and last.any():
        slope = np.polyfit(years[window] - year, logs[window], 1)[0]
        short = 100 * np.expm1(slope * (3 * cu.life.generation - cu.life.step))
    return long, short


def in_fish(cu, year):
    return plain.generational_mean(cu, year) * (1 if cu.life.index else cu.life.unit)


def rapid_colour(cu, year):
    """By the decision tree, on percentile benchmarks."""
    (lower, upper), fish = percentiles(cu), in_fish(cu, year)
    relative = plain.colour(plain.abundance(cu, year), lower, 1.1 * upper)
    if fish < 1500:
        return "red"
    if relative != "data_deficient":
        return "amber" if relative == "green" and fish < 10_000 else relative
    long, short = trends(cu, year)
    if np.isnan(long):
        return "data_deficient"
    if long < 79 or (short < -70 and not fish < 10_000):
        return "red"
    return "green" if long >= 233 and not fish < 10_000 else "amber"


@analysis(
    PERCENTILE,
    stated={
        "index": Fails("status.absolute_in_fish", "absolute = false"),
        "infilled": Fails("status.own_counts", "use_infilled"),
    },
)
def rapid(run, cu):
    """The metrics of the last year, and the tree's colour in every year."""
    year = cu.years[-1]
    right = dict(zip(("long_trend", "short_trend"), trends(cu, year), strict=True))
    close(run.row("status", cu, year=year), right | {"absolute": in_fish(cu, year)}, atol=1e-9)
    same_colours(run, cu, lambda year: rapid_colour(cu, year))


@analysis(
    DISTRIBUTION,
    own=lambda cu: {"status.threshold": 0.4 * cu.benchmarks[0]},
    stated={
        "infilled": Fails("status.own_counts", "use_infilled"),
    },
)
def distribution(run, cu):
    """A dominant cycle line bears on benchmarks, and so not on this."""

    def colour(year):
        parts = plain.generational_mean(cu, year) * np.array(list(SUBPOPULATIONS.values()))
        enough = np.mean(parts >= 0.4 * cu.benchmarks[0]) >= 0.5
        return "data_deficient" if np.isnan(parts).any() else "amber" if enough else "red"

    same_colours(run, cu, colour)


def smu_status(colours):
    if "red" in colours:
        return "below"
    return "data_deficient" if "data_deficient" in colours or not colours else "above"


@analysis(FIXED, own=given, whole=True, pools=True)
def smu(run):
    extant = [cu for cu in run.cus if not cu.life.extinct]
    colours = {year: [fixed_colour(cu, year) for cu in extant] for year in run.years.tolist()}
    right = [(year, smu_status(c), len(c), c.count("red")) for year, c in colours.items()]
    assert run.rows("smu").select("year", "status", "cus", "red").rows() == right


def two_smus(cus):
    """The subject stands for a CU that has no data, and any others have an SMU to themselves."""
    evidence = dict.fromkeys(("threats", "environment", "life_history", "capacity"), "Alike.")
    north = {"cus": [cus[0].name], "without_data": ["Fir"], "represented": {"Fir": evidence}}
    south = {"smu.South.cus": [cu.name for cu in cus[1:]]} if cus[1:] else {}
    return {"smu.North": north} | south


@analysis(FIXED, own=given, shared=two_smus, whole=True, slow=True)
def named_smus(run):
    for name, cus in (("North", run.cus[:1]), ("South", run.cus[1:]))[: len(run.cus)]:
        for year, found in run.rows("smu", smu=name).select("year", "status").rows():
            right = smu_status([fixed_colour(cu, year) for cu in cus if not cu.life.extinct])
            assert found == ("above_provisional" if (name, right) == ("North", "above") else right)
        close(run.rows("smu", smu=name)["year"], run.years)


@analysis(RICKER | {"retrospective": {"years": [2017, 2018], "draws": 400}}, whole=True)
def retrospective(run):
    for year in (2017, 2018):
        colours = []
        for cu in run.cus:
            then = cu.until(year)
            lower, upper, colour = (
                np.nan,
                np.nan,
                plain.colour(plain.abundance(then, year), np.nan, np.nan),
            )
            if (then.recruits > 0).sum() >= 10:
                lower, upper = sgen_and_upper(plain.ricker(then))
                colour = stock_recruit_colour(then, year)
            close(
                run.row("retrospective_benchmarks", cu, year=year), {"lower": lower, "upper": upper}
            )
            assert run.row("retrospective_status", cu, year=year)["status"] == colour
            colours += [] if cu.life.extinct else [colour]
        assert run.row("retrospective_smu", year=year)["status"] == smu_status(colours)
