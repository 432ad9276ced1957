import numpy as np
import polars as pl
import pytest

import salmonspec
from salmonspec.simulation.measures.summaries import lower_whisker, summarise
from salmonspec.spec import spec_from_dict
from salmonspec.workflow import pipeline
from tests.loop.conftest import spec_with

SEQ, RATE = "population.seq", "simulation.harvest.rate"
FISHED = {
    "years": 1,
    "harvest": {"method": "fixed_rate", "rate": 0.5},
    "measures": {"catch": {"method": "summary", "of": "catch"}},
}
"""The first catch from equilibrium is Seq x rate."""


def run(sensitivity, **more):
    return salmonspec.run(
        spec_with(simulation=FISHED) | {"sensitivity": sensitivity} | more, jobs=1
    )


def test_one_at_a_time_is_set_against_the_base_of_the_same_grid_levels():
    section = {
        "one_at_a_time": {RATE: [0.1]},
        "variations": {"closed": {"simulation.harvest.method": "none"}},
        "only": {SEQ: [100, 300]},
    }
    results = run(section, grid={SEQ: [100, 200, 300]})
    rows = results["sensitivity"]
    assert rows["variation"].to_list() == [f"{RATE} = 0.1", "closed"] * 2
    assert rows["difference"].to_list() == pytest.approx([-40, -50, -120, -150])
    assert len(results.performance.filter(design="base")) == 3


def test_a_two_way_grid_has_a_column_for_each_key():
    rows = run({"two_way": {SEQ: [100, 200], RATE: [0.1, 0.2, 0.3]}}).performance
    rows = rows.filter(design="two_way")
    assert len(rows) == 6
    np.testing.assert_allclose(rows["value"], rows[SEQ] * rows[RATE])


def test_morris_finds_a_linear_effect_and_none():
    ranges = {SEQ: [1000, 5000], "population.log_alpha": [1, 2]}
    results = run({"morris": {"ranges": ranges, "trajectories": 4}})
    rows = results["morris"]
    assert rows["key"].to_list() == list(ranges)
    np.testing.assert_allclose(
        rows.select("mu", "mu_star", "sigma"), [[2000, 2000, 0], [0] * 3], atol=1e-6
    )
    points = results["morris_design"].filter(key=SEQ).join(results.performance, on="variation")
    np.testing.assert_allclose(points["value_right"], points["value"] / 2)


def test_a_whisker_ignores_outliers():
    assert lower_whisker(np.array([-50.0, 1, 2, 3, 4, 5])) == 1


def test_advice_takes_the_least_safe_percentiles():
    measures = {
        f"p{p}": {"method": "error", "estimate": f"{p}th percentile", "truth": "Sgen"}
        for p in (25, 50, 75)
    }
    bands = {"productivity": [1, 2], "harvest_rate": [0, 0.2, 0.4, 0.6, 0.8]}
    section = {
        "two_way": {"population.log_alpha": [1.5, 2], RATE: [0.1, 0.2, 0.4]},
        "percentile_advice": bands | {"lower": ["p50", "p25"], "upper": ["p50", "p75"]},
    }
    spec = spec_with(simulation=FISHED)
    spec["simulation"]["measures"] = measures
    spec = spec_from_dict(spec | {"sensitivity": section})
    needed = {0.1: 20, 0.2: 50, 0.4: 60}
    rows = [
        scenario.labels
        | {"measure": f"p{p}", "value": float(p - needed[scenario.labels[RATE]]), "cu": "A"}
        for scenario in pipeline.scenarios(spec)[1:]
        for p in (25, 50, 75)
    ]
    advice = summarise(spec, {"performance": pl.DataFrame(rows)}).tables["percentile_advice"]
    assert advice.select("lower", "upper").rows() == [
        (25, 50),
        (50, 50),
        (None, None),
        (None, None),
    ]
    assert advice["note"][2].startswith("further evaluation required")
    assert "no scenario" in advice["note"][3]
