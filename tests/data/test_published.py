"""The specs that prepare published data."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from salmonspec import load_spec
from tests.validation import preparation


def test_chum_from_the_raw_workbook(shared):
    claims = list(preparation.claims(shared))
    assert len(claims) == 3
    assert [claim for claim in claims if not claim.agrees] == []


def test_nuseds_rolls_up_with_its_repeated_population_years(shared):
    tables = preparation.run(shared, "nuseds_fraser_coho.toml", "nuseds")
    counted = tables["series"].select("cu", "year", "counted_spawners").rows()
    assert {(cu, year): n for cu, year, n in counted} == approx(preparation.nuseds_totals(shared))
    river = tables["sites"].filter(site="North Thompson River (Clearwater) Coho", year=2023)
    assert river.select("spawners", "rows_combined").rows() == [(26 + 229 + 581 + 1755, 4)]


@pytest.fixture(scope="module")
def chinook(shared):
    return preparation.run(shared, "wcvi_chinook_status.toml", "chinook")


def test_chinook_areas_are_those_of_the_rivers_that_screening_keeps(shared, specs_dir, chinook):
    rivers = pl.read_csv(shared / "data" / "chinook" / "WCVIStocks.csv")
    areas = dict(rivers.select("Stock", "WA").rows())
    spec = load_spec(specs_dir / "wcvi_chinook_status.toml")
    kept = chinook["sites"].filter("included").group_by("cu").agg(pl.col("site").unique())
    assert kept.height == 5
    for cu, sites in kept.rows():
        assert spec.for_cu(cu).benchmarks.area == {site: areas[site] for site in sites}


def test_chinook_status_in_2020(shared, chinook):
    counts = pl.read_csv(shared / "data" / "chinook" / "WCVIEsc.csv").tail(4)
    clayoquot = counts.select("Bedwell/Ursus", "Megin", "Moyeha").sum_horizontal().to_numpy()
    red = chinook["status"].filter(year=2020, status="red").select("cu", "generational_mean")
    assert red.rows() == [("WCVI South / Clayoquot", approx(np.exp(np.log(clayoquot).mean())))]
    assert chinook["smu"].filter(year=2020)["status"].to_list() == ["below"]


def test_every_cu_and_year_of_the_explorer_has_a_status(shared):
    tables = preparation.run(shared, "pacific_salmon_explorer.toml", "explorer")
    path = shared / "data" / "explorer" / "spawner_abundance.csv"
    raw = pl.read_csv(path, infer_schema=False, null_values=["NA", "-989898"]).select(
        cu="cuid", year=pl.col("year").cast(int), count=pl.col("estimated_count").cast(float)
    )
    status = raw.join(tables["status"], ["cu", "year"])
    assert (status.height, status["cu"].n_unique()) == (raw.height, 464)
    uncounted = status.filter(pl.col("count").count().over("cu") == 0)
    assert uncounted["cu"].n_unique() == 232
    assert set(uncounted["status"]) == {"data_deficient"}
    alastair = raw.filter(cu="171")["count"].drop_nulls()
    benchmarks = tables["benchmarks"].filter(cu="171").select("lower", "upper")
    assert benchmarks.row(0) == approx(np.percentile(alastair, [25, 50]))
