"""Single scenarios of specs/dorner2009.toml, and a look inside their loop."""

import attrs
import numpy as np
import polars as pl
import tomli

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.recruitment.spatial.model import Sampler
from salmonspec.simulation.analysis import plan
from salmonspec.simulation.engine import simulate
from salmonspec.simulation.management.records import on_file
from salmonspec.simulation.noise import Noise
from salmonspec.spec import spec_from_dict, with_overrides
from salmonspec.workflow import pipeline


def study(name="dorner2009"):
    """A spec of the study, as a table."""
    return tomli.loads((ROOT / "specs" / f"{name}.toml").read_text(encoding="utf-8"))


def scenario_spec(model="BASIC", outcome="type_2", **overrides):
    """One scenario's spec. In `overrides`, a double underscore stands for a dot."""
    table = study()
    grid = table.pop("grid")
    spec = with_overrides(spec_from_dict(table), grid["model"][model])
    spec = with_overrides(spec, grid["outcome"][outcome])
    return with_overrides(spec, {key.replace("__", "."): v for key, v in overrides.items()})


def scenario(spec):
    """The engine's parts for `spec`."""
    return plan(pipeline.prepare(spec, None), None).scenario


def block(spec, trials=10):
    return simulate(scenario(spec), Noise(seed=1, trials=trials))


def pooled(spec, jobs=1):
    """The rows of performance.csv for all the stocks together."""
    return salmonspec.run(spec, jobs=jobs)["performance"].filter(pl.col("cu").is_null())


def chain_errors(model, *, outcome="type_2", trials=6, years=(0, 1, 20, 39), long=4000):
    """The loop's estimates less the means of long chains on the same data, in posterior SDs.

    Each parameter has [year, cu, trial]. The long chains start afresh.
    """
    parts = scenario(scenario_spec(model, outcome, simulation__years=max(years) + 1))
    finished = simulate(parts, Noise(seed=1, trials=trials))
    refit, errors = parts.management.assessment.estimator, {}
    for year in finished.first_measured + np.array(years):
        history = on_file(finished, year, refit.window)
        unseen = history.recruits.copy()
        unseen[-max(finished.ages) :] = np.nan
        history = attrs.evolve(history, recruits=unseen)
        series = history.spawners, history.log_survival, history.anomalies
        draws = Sampler(np.random.default_rng(year), weights=refit.model.weights).sample(
            *(None if v is None else v.swapaxes(-1, -2) for v in series), warmup=500, draws=long
        )
        for name in ("log_alpha", "beta", "sigma", "rho", "gamma"):
            if name in finished.estimates:
                own = draws.gamma[0] if name == "gamma" else getattr(draws, name)
                miss = finished.estimates[name][year].T - own.mean(axis=1)
                errors.setdefault(name, []).append((miss / own.std(axis=1)).T)
    return {name: np.array(values) for name, values in errors.items()}
