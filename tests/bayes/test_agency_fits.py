"""The specs of two agencies' age-structured fits, against long runs of the same models in Stan."""

import polars as pl
import pytest
import tomli

from tests.bayes.test_published import CONVERGENCE
from tests.files.support import started
from tests.validation import age_structured


@pytest.mark.parametrize("name", ["Speel_sockeye", "pelly_chinook"])
def test_init_reads_the_columns_as_the_specs_do(shared, specs_dir, tmp_path, name):
    text, _ = started(shared / "data" / "age_structured" / f"{name}.csv", tmp_path)
    spec = (specs_dir / f"{name.lower()}.toml").read_text(encoding="utf-8")
    assert tomli.loads(text)["data"]["columns"] == tomli.loads(spec)["data"]["columns"]


@pytest.mark.parametrize("case", ["speel", "pelly"])
def test_the_posterior_and_the_states_agree_with_no_divergences(shared, case):
    for rows in (age_structured.posterior(shared, case), age_structured.states(shared, case)):
        assert rows.filter(~(pl.col("error") <= 1)).to_dicts() == []
    assert age_structured.divergences(shared, case) == 0
    failed = age_structured.run(shared, case).checks.filter(passed=False)["check"]
    assert not failed.is_in([*CONVERGENCE, "posterior_predictive_ages", "mean_age"]).any()
