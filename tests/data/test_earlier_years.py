"""Preparing for an earlier year equals preparing files that end there."""

import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.data.helpers import prepared

JOINS = {"join": {"catch": {}, "ages": {}, "sea": {"lag": 2}}}
STEPS = {
    "hatchery": {},
    "infill": {"across_cus": True},
    "natural_origin": {"unknown": "mean"},
    "brood": {"missing_ages": "mean"},
}


def tables(seed):
    rng, years = np.random.default_rng(seed), range(2000, 2016)

    def gappy(values):
        return pl.Series(np.where(rng.random(len(values)) < 0.2, np.nan, values), nan_to_null=True)

    places = pl.DataFrame({"cu": list("AAABB"), "site": list("vwxyz")})
    sites = places.join(pl.DataFrame({"year": years}), how="cross")
    trend = (sites["year"].to_numpy() - 2000) / 15
    sites = sites.with_columns(
        spawners=gappy(rng.lognormal(6, 1, 80)),
        phos=gappy(rng.random(80) * trend / 2),
        pni=np.where(sites["site"] == "w", 0.8 - 0.75 * trend, 0.9),
    ).filter((pl.col("site") != "x") | (pl.col("year") > 2008))
    catch = sites.select("cu", "year").unique().sort("cu", "year")
    young = gappy(rng.random(16))
    return {
        "data": sites,
        "catch": catch.with_columns(catch=rng.lognormal(6, 1, 32)),
        "ages": pl.DataFrame({"year": years, "age_share_3": young, "age_share_4": 1 - young}),
        "sea": pl.DataFrame({"year": years, "covariate_sst": rng.normal(size=16)}),
    }


def run(frames):
    columns = {name: frame.to_dict() for name, frame in frames.items()}
    return prepared(columns.pop("data"), JOINS, STEPS, frames=columns)


@pytest.mark.parametrize("year", [2005, 2011, 2015])
def test_no_mean_or_weight_knows_a_later_year(year):
    frames = tables(year)
    whole = pickle.loads(pickle.dumps(run(frames)))
    cut = run({name: frame.filter(pl.col("year") <= year) for name, frame in frames.items()})
    assert_frame_equal(whole.until(year).series, cut.series)
    assert_frame_equal(whole.until(year).subpopulations, cut.subpopulations)
    known = whole.series.filter(pl.col("year") <= year)["spawners"]
    assert np.allclose(known, cut.series["spawners"], equal_nan=True) == (year == 2015)


def test_a_cu_stays_though_it_has_no_row_yet():
    series = run(tables(1)).until(1999).series
    assert series.select("cu", "year", "spawners").rows() == [("A", 1999, None), ("B", 1999, None)]
