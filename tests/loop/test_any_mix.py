"""Any mix of parts runs, conserves fish and keeps its rates from 0 to 1."""

import itertools
import os

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from salmonspec.core.workers import SERIAL
from salmonspec.errors import SpecError
from salmonspec.simulation import Management, engine
from salmonspec.simulation.population import dynamics
from salmonspec.spec.keys.fields import choices, hints_of
from salmonspec.spec.keys.merge import variants_of
from salmonspec.spec.loop.management import Observation
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.workflow import pipeline
from tests.loop import mixes
from tests.loop.mixes import FISHERIES, OBSERVATION, PARTS, STOCKS

EXAMPLES = int(os.environ.get("SALMONSPEC_EXAMPLES", 2))
"""For each choice of methods: one plain, and the others with any keys. Set it to search longer."""

_PLAIN = tuple(name for name in STOCKS if name != "straying in a changing climate")
_NO_PLACE = {
    "all fish return at one age": ("pink",),
    "each CU is a single site": _PLAIN,
    "the population has no covariate for it to read": _PLAIN,
    "every site is always surveyed": tuple(STOCKS),
}
"""The causes for which a setting cannot act, with the stocks of which each can be true."""


@attrs.frozen
class Watched:
    """An observation part that also keeps the true returns by age."""

    observation: object
    by_age: dict = attrs.field(factory=dict)

    def start(self, block):
        observe = self.observation.start(block) if self.observation else lambda year: None

        def watch(year):
            self.by_age[year] = block.returns_at_age(year)
            observe(year)

        return watch


def planned(stock, keys):
    """The plan of `keys`, and those keys, once any refusal is shown to be sound, and mended."""
    try:
        return pipeline.plan(mixes.with_simulation(stock, keys), None)[0], keys
    except SpecError as error:
        problem = error.problems[0]
    if problem.cause.startswith("nothing estimates") and "assessment" not in keys:
        return planned(stock, keys | {"assessment": {"method": "perfect"}})
    assert stock in _NO_PLACE.get(problem.cause, ()), f"{problem} for {keys}"
    part, key = problem.where.removeprefix("simulation.").split(".")
    own = {} if key == "method" else {k: v for k, v in keys[part].items() if k != key}
    return planned(stock, keys | {part: own})


def simulated(plan, fisheries):
    scenario = plan.scenario
    managers = attrs.evolve(scenario.management, fisheries=fisheries)
    watched = Watched(scenario.observation)
    return attrs.evolve(scenario, management=managers, observation=watched).sample(
        5
    ), watched.by_age


def assert_conserved(block, by_age, threshold):
    fished = slice(block.first_return, None)
    returns, catch, rate = block.returns[fished], block.catch[fished], block.exploitation[fished]
    assert np.isfinite(returns).all() and ((rate >= 0) & (rate <= 1)).all()
    np.testing.assert_allclose(catch, rate * returns, rtol=1e-12)

    escaped = returns - catch
    lost = np.abs(block.spawners[fished] - np.where(escaped < threshold, 0, escaped))
    assert (lost <= 1e-12 * returns).all(), "returns are not catch plus spawners"

    by_fishery = block.catch_by_fishery()[fished]
    assert (by_fishery >= 0).all()
    np.testing.assert_allclose(by_fishery.sum(axis=1), catch, rtol=1e-12, err_msg="fisheries")

    np.testing.assert_allclose([own.sum(axis=0) for own in by_age.values()], returns, rtol=1e-12)
    for brood in range(block.first_return - min(block.ages), block.years - max(block.ages)):
        back = sum(by_age[brood + age][place] for place, age in enumerate(block.ages))
        np.testing.assert_allclose(back, block.recruits[brood], rtol=1e-12, err_msg="broods")


def check(stock, keys, fisheries):
    plan, keys = planned(stock, keys)
    block, by_age = simulated(plan, fisheries)
    assert_conserved(block, by_age, mixes.THRESHOLD * (stock == "dying out"))
    assert plan.run(SERIAL).tables["performance"].height

    # What a single scenario refuses as idle must indeed change nothing.
    spec = mixes.with_simulation(stock, keys).spec
    for problem in spec.simulation.spec_problems(spec):
        part, *key = problem.where.removeprefix("simulation.").split(".")
        rest = {name: own for name, own in keys.items() if name != part}
        if key:
            rest[part] = {name: own for name, own in keys[part].items() if name != key[0]}
        without, kept = (simulated(own, None)[0] for own in (planned(stock, rest)[0], plan))
        np.testing.assert_array_equal(without.spawners, kept.spawners, err_msg=str(problem))


@pytest.mark.parametrize(
    "methods", list(mixes.pairwise()), ids=lambda own: "-".join(map(str, own.values()))
)
def test_any_parts_work_together(methods):
    @seed(str(methods))
    @settings(max_examples=EXAMPLES, phases=[Phase.generate])  # Shrinking a mix takes minutes.
    @given(mixes.mixes(methods), FISHERIES)
    def holds(keys, fisheries):
        check(methods["stock"], keys, fisheries)

    holds()


@seed(1)
@settings(max_examples=5 * EXAMPLES, phases=[Phase.generate])
@given(st.data())
def test_so_does_a_mix_drawn_at_will(data):
    methods = {part: data.draw(st.sampled_from(list(own))) for part, own in PARTS.items()}
    stock = data.draw(st.sampled_from(list(STOCKS)))
    check(stock, data.draw(mixes.mixes(methods)), data.draw(FISHERIES))


def test_every_pair_of_methods_is_run():
    offered = PARTS | {"stock": STOCKS, "assessment": [None, *PARTS["assessment"]]}
    for first, second in itertools.combinations(offered, 2):
        pairs = {(own[first], own[second]) for own in mixes.pairwise()}
        assert pairs == set(itertools.product(offered[first], offered[second]))


def test_every_part_and_variant_is_drawn():
    offered = {
        part: {method for cls in classes for method in choices(hints_of(cls).get("method"))}
        for part, hint in hints_of(Simulation).items()
        if (classes := variants_of(hint))
    }
    assert offered == {"observation": set()} | {part: set(own) for part, own in PARTS.items()}
    assert OBSERVATION.keys() == hints_of(Observation).keys()
    parts = {"assessment", "forecast", "rule", "fisheries", "outcome"}
    assert attrs.fields_dict(Management).keys() == parts


def _overfished(combined):
    return lambda rates: (1.5 * combined(rates)[0], combined(rates)[1])


def _unshared(combined):
    return lambda rates: (combined(rates)[0], rates)


def _leaking(spawn):
    def leak(self, year):
        spawn(self, year)
        self._block.spawners[year] *= 1 - 1e-6

    return leak


def _lost_at_sea(returning):
    return lambda self, year: [cohort * 0.999 for cohort in returning(self, year)]


@pytest.mark.parametrize(
    ("owner", "name", "fault", "message"),
    [
        (engine, "_combined", _overfished, None),
        (engine, "_combined", _unshared, "fisheries"),
        (dynamics._Dynamics, "spawn", _leaking, "not catch plus spawners"),
        (dynamics._Dynamics, "_returning", _lost_at_sea, "broods"),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, owner, name, fault, message):
    keys = {"warm_up": 0, "years": 1 if message is None else 12}
    keys |= {"harvest": {"method": "fixed_rate", "rate": 0.8}}
    fisheries = mixes.SequentialFisheries([0.5, 0.5])
    check("three curves", keys, fisheries)
    monkeypatch.setattr(owner, name, fault(getattr(owner, name)))
    with pytest.raises(AssertionError, match=message):
        check("three curves", keys, fisheries)
