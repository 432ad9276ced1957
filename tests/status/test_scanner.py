import tomllib

import polars as pl
import pytest

import salmonspec
from salmonspec.cli import execute
from salmonspec.importers.scanner import import_scanner

SETTINGS = {
    "CU_ID": "CU_1",
    "SMU": "River",
    **dict.fromkeys(["AbdMetric", "AbsAbdMetric", "LongTrendMetric", "ShortTrendMetric"], "TRUE"),
    **dict.fromkeys(["AvgSmooth", "TrendSmooth", "Cyclic"], "FALSE"),
    "Avg_Gen": 4,
    "TrendNumGen": 3,
    "TrendExtraYears": 1,
    "LongTrendMinYears": 15,
    "RelAbd_LBM": 30_000,
    "RelAbd_UBM": 50_000,
    "Cyc_Dom_Year": 2001,
    "AvgType": "geomean",
}


def files(folder, *rows):
    counts = {"SpnForAbd_Wild": 20_000, "SpnForTrend_Wild": 100}
    pl.DataFrame({"CU_ID": "CU-1", "Year": range(2000, 2020), **counts}).write_csv(folder / "d.csv")
    pl.DataFrame([SETTINGS | row for row in rows]).write_csv(folder / "s.csv")
    return {"data": folder / "d.csv", "specs": folder / "s.csv", "out": folder / "new" / "x.toml"}


def test_the_command_keeps_the_datas_ids_and_the_smus_unmonitored_cus(tmp_path):
    paths = files(tmp_path, {}, {"CU_ID": "CU_2"})
    assert execute(["import", "scanner", *(f"--{k}={v}" for k, v in paths.items())]) == 0
    results = salmonspec.run(paths["out"], jobs=1)
    assert results.status.select("cu", "status", "node").row(-1) == ("CU-1", "red", 19)
    assert results.smu.select("smu", "cus", "data_deficient").row(-1) == ("River", 2, 1)
    assert results.spec.for_cu("CU-1").status.trend_extra_years == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"AvgType": "mean"}, "s.csv: row 2, AvgType"),
        ({"Cyclic": "TRUE"}, "--cyclic"),
        ({"CU_ID": "CU_9"}, '0 rows for the CU "CU-1"'),
        ({"TrendSmooth": "maybe"}, "TRUE or FALSE"),
        ({"Abd_StartYr": 2005}, "from 2000"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, row, message):
    paths = files(tmp_path, row)
    with pytest.raises(salmonspec.DataError, match=message):
        import_scanner(**paths)
    assert not paths["out"].exists()


def test_a_pink_line_is_found_despite_strays(tmp_path):
    paths = files(tmp_path, {"Avg_Gen": 1})
    counts = pl.when(pl.col("Year") % 2 == 1).then(50_000).otherwise(7)
    pl.read_csv(paths["data"]).with_columns(SpnForAbd_Wild=counts).write_csv(paths["data"])
    stock = salmonspec.load_spec(import_scanner(**paths)).for_cu("CU-1").stock
    assert (stock.generation, stock.line) == (2, "odd")


def test_a_cyclic_cu_has_its_dominant_year_in_stock(tmp_path):
    paths = files(tmp_path, {"Cyclic": "TRUE"})
    lines = {"CU_ID": "CU_1", "Cycle": [2001, 2002], "RelAbd_LBM": [700, 50], "RelAbd_UBM": 900}
    pl.DataFrame(lines).write_csv(tmp_path / "c.csv")
    out = import_scanner(**paths, cyclic=tmp_path / "c.csv")
    own = tomllib.loads(out.read_text(encoding="utf-8"))["cu"]["CU-1"]
    assert (own["stock"]["dominant_year"], own["benchmarks"]["lower"]) == (2001, 700)
    assert "dominant_year" not in own["status"]


def test_an_edited_spec_is_not_overwritten(tmp_path):
    paths = files(tmp_path, {})
    import_scanner(**paths).write_text("# mine")
    with pytest.raises(salmonspec.ResultsError, match="already exists"):
        import_scanner(**paths)
    assert paths["out"].read_text() == "# mine"
