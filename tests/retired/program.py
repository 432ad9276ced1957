"""A program written against 0.1.0, which uses each name that is retired.

Run with that release, as `python tests/retired/program.py`, it records what it finds and pickles
what it built. The records are never edited.
"""

import functools
import json
import pickle
from pathlib import Path

import attrs
import numpy as np
import polars as pl

from salmonspec import pipeline
from salmonspec.forecast import estimators
from salmonspec.forecast.record import Record
from salmonspec.lrp.aggregate import summed_spawners
from salmonspec.recruitment.inputs import covariate_values
from salmonspec.simulation import refits
from salmonspec.simulation.assessment import Assess
from salmonspec.simulation.build import build_population
from salmonspec.simulation.climate import ClimateIndex
from salmonspec.simulation.engine import Management, Scenario, simulate
from salmonspec.simulation.escapement import EscapementError, OptimalEscapement
from salmonspec.simulation.estimators import RickerFit
from salmonspec.simulation.exploitation import FixedRate
from salmonspec.simulation.forecasting import Archive, FromCurve, FromLag, FromSiblings, Refit
from salmonspec.simulation.managers import build_scenario
from salmonspec.simulation.noise import Noise
from salmonspec.simulation.observation import Counts, LognormalError, RealCounts, seen_before
from salmonspec.simulation.rules import Bounded
from salmonspec.simulation.sources import fitted_covariate
from salmonspec.spec import spec_from_dict, with_overrides
from salmonspec.spec.refits import REFIT_SECTIONS, refit_problems
from salmonspec.spec.status import AbundanceStatus, DistributionStatus, RapidStatus
from salmonspec.status import methods
from salmonspec.status.timeline import Timeline

ANSWERS = Path(__file__).with_name("answers.json")
PICKLES = Path(__file__).with_name("scenarios.pickle")

COLUMNS = "cu", "year", "spawners", "recruits"
YEARS = np.arange(1990, 2020)
SPAWNERS = np.round(4000 + 3000 * np.sin([YEARS * 1.3, YEARS * 2.1])).T
RECRUITS = np.round(SPAWNERS * np.exp(1.5 - SPAWNERS / 6000 + 0.3 * np.cos(YEARS * 2.7)[:, None]))
FISH = {"log_alpha": 1.5, "seq": 9000, "sigma": 0.4, "ages": [3, 4], "age_shares": [0.3, 0.7]}
LOOP = {
    "years": 6,
    "warm_up": 16,
    "observation": {"spawners_sd": 0.2},
    "assessment": {"method": "refit", "window": 15},
    "forecast": {"method": "curve"},
    "harvest": {"method": "optimal_escapement", "margin": 0.1},
    "outcome": {"method": "escapement", "bias": 0.1, "sd": 0.1},
}


def counts(cu, place):
    columns = {"spawners": SPAWNERS[:, place], "recruits": RECRUITS[:, place]}
    return pl.DataFrame({"cu": cu, "year": YEARS, **columns, "flow": 2 + np.cos(YEARS)})


@functools.cache
def assessed():
    table = {
        "data": {"columns": {name: name for name in COLUMNS} | {"covariates": {"flow": "flow"}}},
        "stock": {"generation": 4},
        "fit": {"covariates": {"flow": {"log": True}}},
        "benchmarks": {"method": "fixed", "lower": 3000, "upper": 4000},
        "status": {},
    }
    frames = {"data": pl.concat([counts("A", 0), counts("B", 1)])}
    return pipeline.assess(pipeline.prepare(spec_from_dict(table), frames))[0]


@functools.cache
def invented():
    trend = {"productivity": {"method": "trend", "slope": -0.01}}
    table = {"population": FISH | trend, "cu": {"A": {}, "B": {}}, "simulation": LOOP}
    return pipeline.prepare(spec_from_dict(table), None)


class HalfTheRate(FixedRate):
    def start(self, block):
        rule = super().start(block)
        return lambda year, expected: rule(year, expected) / 2


def scenarios():
    ctx = invented()
    fish, section = build_population(ctx), ctx.spec.simulation
    real = RealCounts(spawners=SPAWNERS, recruits=RECRUITS)
    noisy = Counts(spawners=LognormalError(sd=0.2))
    with_data = attrs.evolve(noisy, real=attrs.evolve(real, spawners=1.1 * real.spawners))
    archive = attrs.evolve(Archive(covariate=ClimateIndex(strength=0.5)), window=20)

    def managed(estimator, forecast=None, observation=noisy, rule=None, outcome=None):
        management = Management(
            assessment=Assess(estimator=estimator),
            forecast=forecast,
            rule=rule or Bounded(OptimalEscapement(margin=0.2), 0.05, 0.8),
            outcome=outcome,
        )
        return Scenario(
            population=fish,
            observation=observation,
            management=management,
            years=6,
            warm_up=16,
            warm_up_management=Management(rule=FixedRate((0.3, 0.5))),
        )

    def built(key):
        assert isinstance(getattr(section, key), REFIT_SECTIONS)
        return refits.build_part(getattr(section, key), section, ctx, fish)

    kalman = Refit(model=estimators.SINGLE_STOCK["ricker_random_walk"])
    return {
        "a running fit": managed(RickerFit(), FromLag(lag=3), outcome=EscapementError(sd=0.2)),
        "real counts": managed(RickerFit(capacity_penalty_sd=0.5), observation=with_data),
        "a window": managed(attrs.evolve(RickerFit(), window=24), FromSiblings(), with_data),
        "a covariate": managed(
            Refit(model=estimators.estimate_ricker, archive=archive),
            FromCurve(archive=archive),
            with_data,
        ),
        "a random walk": managed(kalman, FromCurve()),
        "built parts": managed(
            built("assessment"), built("forecast"), rule=built("harvest"), outcome=built("outcome")
        ),
        "a whole spec": build_scenario(ctx, section, fish),
    }


def simulated(scenario):
    return simulate(scenario, Noise(seed=1, trials=2))


def outcome(scenario):
    block = simulated(scenario)
    return [block.spawners[-1], block.exploitation[-1], block.estimates["log_alpha"][-1]]


def a_subclass():
    plain = scenarios()["a running fit"]
    halved = attrs.evolve(plain.management, rule=HalfTheRate(0.6), outcome=None)
    assert isinstance(halved.rule, FixedRate)
    return [halved.rule.rate, *outcome(attrs.evolve(plain, management=halved))]


def the_built_parts():
    managers = scenarios()["built parts"].management
    refit, forecast, rule = managers.assessment.estimator, managers.forecast, managers.rule
    kinds = isinstance(refit, Refit), isinstance(forecast, FromCurve)
    faults = list(refit_problems(invented().spec.simulation))
    return [*kinds, refit.archive.window, forecast.archive.window, rule.margin, len(faults)]


def the_parts_of_a_spec():
    scenario = scenarios()["a whole spec"]
    refit, forecast = scenario.management.assessment.estimator, scenario.management.forecast
    history = refit.archive.before(simulated(scenario), 22)
    return [history.spawners[::4], forecast.forecast.archive.window]


def a_built_covariate():
    climate = {"method": "climate", "pattern": "step", "covariate": {}}
    hierarchical = {"model": "ricker_exchangeable_covariates", "draws": 10}
    changes = {"population.productivity": climate, "simulation.assessment": hierarchical}
    ctx = pipeline.prepare(with_overrides(invented().spec, changes | {"cu.C": {}}), None)
    section = ctx.spec.simulation
    refit = refits.build_part(section.assessment, section, ctx, build_population(ctx))
    return [refit.archive.covariate.strength, refit.model.draws]


def the_file():
    block = simulated(scenarios()["a covariate"])
    history = Archive(window=25, covariate=ClimateIndex(strength=0.5)).before(block, 10)
    kept = history.spawners, history.recruits, history.returns, history.covariates[0]
    return [seen_before(block, "recruits", 6)[::4, 0, 0], *(own[::4, 0, 0] for own in kept)]


def a_record():
    own = {"spawners": SPAWNERS[:, 0], "recruits": RECRUITS[:, 0], "returns": RECRUITS[:, 1]}
    history = Record(first_year=1990, ages=(3, 4), **own).before(2015, rows=28, window=20)
    fits = (estimators.estimate_ricker, estimators.estimate_kalman)
    return [history.recruits[::3], *(fit(history)["log_alpha"] for fit in fits)]


def a_covariate():
    ctx = assessed()
    logs = covariate_values(ctx.cu_series("A"), "A", "flow", log=True)
    unfitted = attrs.evolve(ctx, fits={})
    return [logs.to_numpy()[:3], *fitted_covariate(ctx, "A"), fitted_covariate(unfitted, "B")[0]]


def timelines():
    first, second = (Timeline(assessed(), cu) for cu in "AB")
    mean = methods.mean_spawners(first, first.values(), allow_gaps=False)
    return [first.generation, first.stock.step, mean[:6], summed_spawners([first, second])[:3]]


def statuses():
    line = Timeline(assessed(), "A")
    judged = (
        methods.on_abundance(line, AbundanceStatus()),
        methods.on_abundance(line, AbundanceStatus(dominant_year=2001)),
        methods.rapid(line, RapidStatus(method="rapid", dominant_year=2002)),
    )
    return [columns[name][-8:] for columns in judged for name in ("colour", "abundance")]


def a_distribution():
    parts = [counts("A", place).with_columns(subpopulation=pl.lit(str(place))) for place in (0, 1)]
    section = DistributionStatus(method="distribution", threshold=3500.0, share=1.0)
    spec = spec_from_dict({"data": {}, "stock": {"generation": 4}, "status": section})
    line = Timeline(pipeline.prepare(spec, {"data": pl.concat(parts).drop("recruits")}), "A")
    spawners, thresholds = methods.subpopulations(line, section)
    return [spawners[:2], thresholds, methods.on_distribution(line, section)["colour"]]


USES = (
    a_subclass,
    the_built_parts,
    the_parts_of_a_spec,
    a_built_covariate,
    the_file,
    a_record,
    a_covariate,
    timelines,
    statuses,
    a_distribution,
)


def flat(values):
    """The numbers of several arrays as one list, with None for NaN."""
    numbers = np.concatenate([np.ravel(value).astype(float) for value in values])
    return [None if np.isnan(number) else float(f"{number:.8g}") for number in numbers]


if __name__ == "__main__":
    found = {name: outcome(scenario) for name, scenario in scenarios().items()}
    found |= {use.__name__: use() for use in USES}
    rows = (f"{json.dumps(name)}: {json.dumps(flat(values))}" for name, values in found.items())
    ANSWERS.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
    PICKLES.write_bytes(pickle.dumps({k: pickle.dumps(v) for k, v in scenarios().items()}))
