"""Small stocks whose own assessment runs inside a closed loop."""

import numpy as np
import polars as pl

import salmonspec
from salmonspec.core.workers import SERIAL
from salmonspec.simulation.levels import STATUS, lrp_key, smu_status_key
from salmonspec.spec import spec_from_dict
from salmonspec.spec.keys.merge import deep_merge, nest
from salmonspec.status import Colour
from salmonspec.workflow.stages import Stages

CUS, FIRST, LAST = ("A", "B"), 1985, 2019
SHARES = {3: 0.2, 4: 0.6, 5: 0.2}
SMU_COLOURS = {
    "below": Colour.RED,
    "above_provisional": Colour.AMBER,
    "above": Colour.GREEN,
    "data_deficient": Colour.DATA_DEFICIENT,
}
ASSESSMENT = {
    "name": "stock",
    "data": {},
    "stock": {"generation": 4},
    "fit": {"draws": 100},
    "benchmarks": {"fallback": {"method": "percentile", "bootstrap": "none"}},
    "status": {"method": "rapid"},
}
LOOP = {
    "population": {"point_estimates": True, "start": {"method": "data"}},
    "simulation": {
        "trials": 4,
        "years": 12,
        "trajectories": False,
        "assessment": {"method": "as_assessed"},
        "harvest": {"method": "cu_status", "red": 0.2, "amber": 0.5, "green": 0.7},
    },
}
UNDATED = {"population.start": {"method": "equilibrium"}}
GIVEN = {"log_alpha": 1.5, "seq": 10_000, "sigma": 0.4, "ages": [4]}


def series(*extras, seed=2):
    """Two CUs with recruits by age, as far as they have returned, and a covariate that acts."""
    rng, years, frames = np.random.default_rng(seed), np.arange(FIRST, LAST + 1), []
    survival = rng.lognormal(np.log(0.04), 0.4, len(years))
    for cu, seq in zip(CUS, (20_000, 50_000), strict=True):
        spawners = seq * rng.lognormal(-1.3, 0.9, len(years))
        luck = 0.7 * np.log(survival / 0.04) + rng.normal(0, 0.3, len(years))
        recruits = spawners * np.exp(1.6 * (1 - spawners / seq) + luck)
        columns = {"spawners": spawners, "covariate_survival": survival}
        for age, share in SHARES.items():
            columns[f"recruits_age_{age}"] = np.where(years + age > LAST, np.nan, share * recruits)
        optional = {
            "catch": spawners * rng.uniform(0.2, 0.6, len(years)),
            "total_spawners": spawners * 1.2,
            "trend_spawners": spawners * np.where(years > LAST - 5, 0.25, 0.4),
        }
        columns |= {name: optional[name] for name in extras}
        frames.append(pl.DataFrame({"cu": cu, "year": years, **columns}, nan_to_null=True))
    return pl.concat(frames)


def spec_of(keys=None, base=ASSESSMENT | LOOP):
    """`base` with dotted keys set. None removes a section."""
    merged = deep_merge(base, nest(keys or {}))
    return {name: section for name, section in merged.items() if section is not None}


def without_data(keys=None):
    spec = spec_of({"data": None, "simulation.warm_up": 30, "simulation.warm_up_rate": 0.5})
    return spec_of(keys, spec | {"population": GIVEN})


def scenario(spec, frame=None):
    spec = spec_from_dict(spec)
    stages = Stages(spec, SERIAL, frames=None if frame is None else {"data": frame})
    ((ctx, _),) = stages.assessed([spec])
    return stages.plans(ctx)[0].scenario


def run(spec, frame=None, jobs=1, **options):
    return salmonspec.run(spec, frame, jobs=jobs, **options)


def assert_assessed_as(results, block, year, trial, calendar):
    """What the managers of a trial believe in a block's `year` is what `results` say."""
    for place, cu in enumerate(block.cus):

        def believed(name, place=place):
            return block.estimates[name][year, place, trial]

        fitted = results.fit.filter(cu=cu) if "fit" in results.tables else pl.DataFrame()
        expected = {row["parameter"]: row["estimate"] for row in fitted.iter_rows(named=True)}
        assert not expected or {"log_alpha", "beta"} <= block.estimates.keys()
        expected = {name: value for name, value in expected.items() if name in block.estimates}
        limits = results.benchmarks.filter(cu=cu).row(0, named=True)
        status = results.status.filter(cu=cu, year=calendar).row(0, named=True)
        expected |= {"lower benchmark": limits["lower"], "upper benchmark": limits["upper"]}
        for name in ("generational_mean", "long_trend", "short_trend"):
            expected[name.replace("_", " ")] = status.get(name)
        for name, value in expected.items():
            value = np.nan if value is None else value
            np.testing.assert_allclose(believed(name), value, rtol=1e-5, err_msg=f"{cu} {name}")
        assert Colour(int(believed(STATUS))).label == status["status"]
    for row in results.smu.filter(year=calendar).iter_rows(named=True):
        found = block.estimates[smu_status_key(row["smu"])][year, 0, trial]
        assert found == SMU_COLOURS[row["status"]]
    for row in results.tables.get("lrp", pl.DataFrame()).iter_rows(named=True):
        found = block.estimates[lrp_key(row["smu"], row["probability"])][year, 0, trial]
        np.testing.assert_allclose(found, row["lrp"] or np.nan, rtol=1e-5)
