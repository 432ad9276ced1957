import numpy as np
import polars as pl
import pytest

from tests.validation.status import beside_published, parken_errors


@pytest.fixture(
    scope="module", params=[("rapid_status", 159), ("scanner", 640)], ids=lambda p: p[0]
)
def both(request, shared):
    name, count = request.param
    table = beside_published(shared, name)
    assert len(table) == count
    return table


def test_every_status_is_the_published_one(both):
    assert both["status"].to_list() == both["published"].to_list()


def test_every_node_is_the_published_one(both):
    assessed = both.filter(pl.col("published") != "data_deficient")
    assert ("Node" + assessed["node"].cast(str)).to_list() == assessed["BinLabel"].to_list()
    if "ConfidenceRating" in both.columns:
        published = assessed["ConfidenceRating"].str.to_lowercase().replace("moderate", "medium")
        assert assessed["confidence"].to_list() == published.to_list()


def test_abundance_metrics_are_the_published_ones(both):
    np.testing.assert_allclose(both["absolute"] / 1000, both["AbsLBM"], rtol=1e-9)
    np.testing.assert_allclose(both["abundance"] / both["lower"], both["RelLBM"], rtol=1e-9)


def test_trends_are_the_published_ones_where_those_hold_no_random_fill(both):
    # WSPMetrics draws random numbers for zeros and for a pink line's off years.
    plain = both.filter(~pl.col("CU_ID").is_in(["Case4", "CU-13", "PKO-01"]))
    np.testing.assert_array_equal(plain["long_trend"], plain["LongTrend"].cast(float))
    # Its short trend is the median of an MCMC sample.
    known = plain.drop_nulls("short_trend")
    error = np.abs(np.log((100 + known["short_trend"]) / (100 + known["PercChange"])).to_numpy())
    assert len(known) > 0.9 * plain["PercChange"].count()
    assert np.median(error) < 0.01
    assert error.max() < 0.1


def test_habitat_smsy_matches_parken(shared):
    assert sum(error < 0.07 for error in parken_errors(shared)) == 23
