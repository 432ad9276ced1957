"""The specs and data that the cross-checks are run on."""

import attrs
import numpy as np
import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from r_bridge.samsim import SamsimTrials
from salmonspec.importers.samsim import import_samsim
from salmonspec.projection import analysis as projection_analysis
from salmonspec.simulation.engine import simulate
from salmonspec.simulation.noise import Noise
from salmonspec.spec import spec_from_dict, with_overrides
from salmonspec.workflow import pipeline
from tests.validation.ricker import COHO


def published(name, shared):
    """The results of the demo, or of the coho or chum assessment with its logistic LRP."""
    if name == "demo":
        return salmonspec.run(ROOT / "specs" / "demo.toml", jobs=1)
    spec = ROOT / "specs" / "isc_chum_lrp.toml"
    if name == "coho":
        spec = COHO | {
            "stock": {"generation": 3},
            "benchmarks": {"method": "stock_recruit"},
            "lrp": {"logistic": {"years": [1998, 2014]}},
        }
    return salmonspec.run(spec, data_dir=shared / "data" / name, jobs=1)


def samsim_case(name, shared, folder, trials=4000):
    """The results of one of samSim's reference cases, imported from its input files."""
    files = {path.stem: path for path in (shared / "reference" / "samsim" / name).iterdir()}
    spec = import_samsim(
        sim_pars=files["simPars"],
        cu_pars=files["cuPars"],
        corr=files["corrMat"],
        draws=files.get("ricPars"),
        sr_data=files.get("srDat"),
        trials=trials,
        out=folder / f"{name}.toml",
    )
    return salmonspec.run(spec, jobs=1)


def synthetic(seed=3, cus=("Rivière", "B"), years=40, size=20_000):
    """Ricker stocks with a covariate, a drift in productivity, gaps and a failed brood."""
    rng, parts = np.random.default_rng(seed), []
    for index, cu in enumerate(cus, 1):
        spawners = size * index * rng.lognormal(0, 0.7, years)
        survival = rng.lognormal(-4, 0.5, years)
        noise = np.cumsum(rng.normal(0, 0.15, years)) + rng.normal(0, 0.3, years)
        log_ratio = 1.8 - 0.6 * spawners / (size * index) + 0.4 * (np.log(survival) + 4) + noise
        recruits = spawners * np.exp(log_ratio)
        recruits[[7, 8, 21]], recruits[14] = np.nan, 0
        columns = {"spawners": spawners, "recruits": recruits, "survival": survival}
        parts.append(pl.DataFrame({"cu": cu, "year": np.arange(1981, 1981 + years), **columns}))
    return pl.concat(parts).fill_nan(None)


def assess(spec, data=None):
    columns = {name: name for name in ("cu", "year", "spawners", "recruits")}
    columns["covariates"] = {"survival": "survival"}
    common = {"data": {"columns": columns}, "stock": {"generation": 4}}
    return salmonspec.run(common | spec, synthetic() if data is None else data, jobs=1)


PROJECTION = {
    "population": {
        "log_alpha": 1.5,
        "beta": 2e-4,
        "sigma": 0.2,
        "ages": [3, 4, 5],
        "brood_shares": [0.2, 0.6, 0.2],
    },
    "cu": {"A": {}, "B": {"population": {"log_alpha": 1.1}}},
    "lrp": {
        "projection": {
            "trials": 1000,
            "years": 15,
            "warm_up": 14,
            "exploitation": {"rate": 0.4, "cv": 0.1, "exact_warm_up": True},
        }
    },
}


def projection(overrides=None, base=PROJECTION):
    """A small projection that samSim can express exactly, until `overrides` change it."""
    return with_overrides(spec_from_dict(base), overrides or {})


def altered(results, table, column, change, **where):
    """`results` with `change` applied to some cells, as if we had computed them wrongly."""
    chosen = pl.all_horizontal(pl.lit(True), *(pl.col(k) == v for k, v in where.items()))
    value = pl.when(chosen).then(change(pl.col(column))).otherwise(pl.col(column)).alias(column)
    frame = results[table].with_columns(value)
    assert not frame.equals(results[table])
    return attrs.evolve(results, tables={**results.tables, table: frame})


def with_verdict(results, verdict):
    return results["crosscheck"].filter(verdict=verdict)


def worst(rows, *, errors):
    """The greatest relative difference among estimates, or among standard errors."""
    rows = rows.filter(pl.col("quantity").str.ends_with("_se") == errors, pl.col("theirs") != 0)
    return (rows["ours"] / rows["theirs"] - 1).abs().max()


def our_engine_as_samsim(spec, seed=99):
    """A stand-in for `run_samsim`, for specs whose inputs need no rescaling or discarded years."""
    ctx = pipeline.assess(pipeline.prepare(spec, None))[0]
    [model] = projection_analysis.plan(ctx, None).smus[0].models

    def run(inputs, *, trials, **_):
        block = simulate(model.scenario, Noise(seed=seed, index=0, trials=trials))
        years = slice(-inputs.sim_par["simYears"][0], None)
        above = model.measure.above(block, years)
        return SamsimTrials(spawners=block.spawners[years], above=above, cpu_seconds=0)

    return run
