import polars as pl
import pytest

from tests.validation import samsim


@pytest.mark.parametrize("case", samsim.CASES)
def test_an_imported_case_agrees_with_samsim(shared, case):
    rows = samsim.comparison(shared, case, samsim.THEIR_TRIALS)
    assert rows.filter(pl.col("z").abs() >= 4).rows() == []
    # Only an LRP in the far tail may go uncompared, and we may not have one that samSim lacks.
    uncompared = rows.filter(pl.col("z").is_null())
    assert uncompared["statistic"].str.contains(r"^lrp_.*_0\.9").all()
    assert uncompared.filter(pl.col("theirs").is_null())["ours"].is_null().all()
