"""Each prior in the manual's table of agencies' priors loads, runs and is the one reported."""

import re
import tomllib
from pathlib import Path

import pytest

from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.spec import dump_spec, spec_from_dict
from tests.bayes.test_fit_step import SHORT, pink, run, run_pink, series

PAGE = Path(__file__).parents[2] / "docs" / "methods" / "priors.md"
ROWS = re.findall(r"^\| [^|]+ \| `(\w+)` \| `(\w+ = \{.*)` \|$", PAGE.read_text("utf-8"), re.M)


def test_the_table_is_read():
    assert len(ROWS) >= 24


@pytest.mark.parametrize(("model", "lines"), ROWS)
def test_an_agencys_prior_runs(model, lines):
    priors = tomllib.loads(lines.replace("` and `", "\n"))
    states = model.startswith("state_space")
    if states:
        pytest.importorskip("nutpie")
    results = (run_pink if states else run)(SHORT | {"model": model, "priors": priors})
    assert spec_from_dict(tomllib.loads(dump_spec(results.spec))).fit == results.spec.fit
    spawners = (pink() if states else series())["spawners"].to_numpy()
    for key in priors:
        words = str(prior_of(results.spec.fit.priors, key, spawners=spawners))
        assert words in results["priors"]["prior"].to_list()
    for row in results["prior_posterior"].to_dicts():
        assert row["lower_limit"] is None or row["lower_limit"] < row["posterior_lower"]
        assert row["upper_limit"] is None or row["upper_limit"] > row["posterior_upper"]
        assert row["posterior_lower"] < row["posterior_median"] < row["posterior_upper"]
