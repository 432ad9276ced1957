import re

import pytest

import salmonspec
from salmonspec import SpecError
from tests.loop.conftest import spec_with

FISHED = {"harvest": {"method": "fixed_rate", "rate": 0.02}}
PERCENTILE = {"harvest": {"method": "escapement_goal", "goal": "50th percentile"}}
FITTED = {"harvest": {"method": "escapement_goal", "goal": "Sgen"}, "assessment.method": "ricker"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            FITTED | {"harvest.goal": "Sgne"},
            'harvest.goal: "Sgne" names no known quantity. Did you mean "Sgen"',
        ),
        (FITTED | {"harvest.goal": "Umsy"}, "is of the kind rate, not abundance"),
        ({"harvest": FITTED["harvest"]}, "harvest.goal: nothing estimates this"),
        (
            FITTED | {"start_at": "Sgen"},
            "start_at: there is no estimate of this before the first year",
        ),
        (FITTED | {"assessment.window": 5}, "window: it is too short to hold 3 complete broods"),
        (FITTED | {"assessment.method": "fit"}, "assessment.method: this run has no fit"),
        (FITTED | {"observation.age_sd": 0.1}, "age_sd: all fish return at one age"),
        (FITTED | {"observation.site_share": 0.5}, "site_share: each CU is a single site"),
        (PERCENTILE | {"observation.catch_sd": 0.1}, "catch_sd: it has no effect"),
        ({"observation.spawners_sd": 0.1}, "no assessment, forecast or measure reads the counts"),
        ({"assessment.method": "ricker"}, "assessment: nothing uses its estimates"),
        (FISHED | {"forecast": {"method": "lognormal", "sd": 1}}, "reads no forecast"),
        ({"outcome": {"method": "catch", "cv": 0.1}}, "outcome: there is no fishery"),
        (FISHED | {"outcome": {"method": "beta", "sd": 0.19}}, "too large for a beta law"),
        ({"measures.r": {"method": "recovery", "generations": 3}}, "measures.r: it needs 12 years"),
        ({"measures.b": {"method": "below", "level": "25th percentile"}}, "has no true value"),
        ({"warm_up_rate": 0.2}, "there is no warm-up"),
        (
            {"harvest": {"method": "piecewise", "segments": [{"up_to": 5, "rate": 0.1}]}},
            "larger returns have no target",
        ),
        (
            {
                "measures.c": {"method": "summary", "of": "catch", "quantiles": [0.5]},
                "measures.c_q50": {"method": "summary", "of": "catch"},
            },
            'two measures would be called "c_q50"',
        ),
    ],
)
def test_simulation_settings_that_cannot_act(keys, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        salmonspec.run(spec_with(simulation=keys), jobs=1)


def test_a_pink_line_needs_even_years():
    spec = spec_with(
        stock={"generation": 2, "line": "odd"}, population={"ages": [2]}, simulation={"years": 5}
    )
    with pytest.raises(SpecError, match="years: this line spawns only every second year"):
        salmonspec.run(spec, jobs=1)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        (
            {"one_at_a_time": {"population.seq": [5]}},
            "the grid factor size sets population.seq too",
        ),
        ({"one_at_a_time": {"population.sgima": [1]}}, 'Did you mean "sigma"'),
        ({"one_at_a_time": {"name": ["x"]}}, "name is not a setting of the simulation"),
        ({"one_at_a_time": {"seed": [2]}, "only": {"size": [3]}}, 'the factor has no level "3"'),
        ({"one_at_a_time": {"seed": [2]}, "only": {"sise": [1]}}, 'Did you mean "size"'),
        ({"two_way": {"population.sigma": [1, 2]}}, "it has 1 keys"),
    ],
)
def test_sensitivity_designs_that_cannot_run(section, message):
    grid = {"size": {"key": "population.seq", "values": [1, 2]}}
    with pytest.raises(SpecError, match=re.escape(message)):
        salmonspec.run(spec_with() | {"grid": grid, "sensitivity": section}, jobs=1)
