import polars as pl
import pytest
import tomli

import salmonspec
from salmonspec import SalmonspecError
from salmonspec.importers.starter import write_starter


def start(data_file, folder):
    out = write_starter(data_file, folder / "spec.toml")
    text = out.read_text(encoding="utf-8")
    assert not salmonspec.load_spec(out).written, "the starter uses old names of keys"
    return text, tomli.loads(text), salmonspec.run(out, jobs=1).tables


def written(folder, header, rows):
    path = folder / "données.csv"
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("file", "source", "spawners", "cus"),
    [
        ("nuseds/nuseds-fraser-coho-2023-2024.csv", "NuSEDS", "NATURAL_ADULT_SPAWNERS", 4),
        ("explorer/spawner_abundance.csv", "Pacific Salmon Explorer", "estimated_count", 464),
        ("scanner/MERGED_ESC_BY_CU_SUB.csv", "Salmon Scanner", "SpnForAbd_Wild", 23),
        ("chum/SRdatWild.csv", "CHECK", "Escape", 7),
        ("coho/cohoRecDatTrim.csv", "CHECK", "totalSpwn", 5),
        ("pink/fr_pk_spw_har.csv", "CHECK", "spawn", 1),
        ("chinook/WCVIEsc.csv", "CHECK", None, 21),
        ("chum/Chum Escapement Data With Areas(CleanedFeb152021).xlsx", "Updated 2018", None, 9),
    ],
)
def test_published_files(shared, tmp_path, file, source, spawners, cus):
    text, spec, tables = start(shared / "data" / file, tmp_path)
    assert source in text
    assert spec["data"]["columns"].get("spawners") == spawners
    assert tables["status"]["cu"].n_unique() == cus


def test_an_alaskan_brood_table(tmp_path):
    rows = [
        f'{year},"{50_000 + year % 7 * 9000:,}",,10,9000,{60_000 if year < 2016 else ""},0'
        for year in range(1990, 2017)
    ]
    header = "Table 3. Sockeye brood table\n\nBrood Year,Escapement,0.3,1.1,1.2,1.3,Total Return"
    text, spec, tables = start(written(tmp_path, header, rows), tmp_path)
    assert "Alaskan" in text
    assert spec["data"]["path"] == "données.csv"
    assert spec["stock"]["generation"] == 5
    assert tables["series"]["recruits"].to_list() == [69_010] * 26 + [None]
    assert "fit" in tables


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("Name,2001,2002", ["a,1,2", "b,3,4"], {"a": 3, "b": 7}),
        ("Season,Wild spawners (fish),Flow", ["2001,1,9", "2002,2,9"], {"données": 3}),
        ("Unit,Year,Esc", ["a,2001,1", "a,2002,2", "b,2001,7"], {"a": 3, "b": 7}),
        (
            "Stream,Species,Year,Count",
            ["a,Coho,2001,1", "a,Chum,2001,2"],
            {"Coho / a": 1, "Chum / a": 2},
        ),
        ('Year,"Esc ""wild"" \\ #1"', ["2001,1", "2002,2"], {"données": 3}),
    ],
)
def test_other_headers(tmp_path, header, rows, expected):
    *_, tables = start(written(tmp_path, header, rows), tmp_path)
    assert dict(tables["series"].group_by("cu").agg(pl.sum("spawners")).rows()) == expected


def test_a_fault_in_the_data_is_reported_and_the_spec_still_written(tmp_path):
    path = written(tmp_path, "cu,year,spawners", ["a,2001,1", "a,2001,2"])
    with pytest.raises(SalmonspecError, match="rows 2, 3"):
        write_starter(path, tmp_path / "spec.toml")
    assert (tmp_path / "spec.toml").exists()


def test_an_existing_spec_is_kept(tmp_path):
    (tmp_path / "spec.toml").write_text("mine")
    with pytest.raises(SalmonspecError, match="exists"):
        write_starter(written(tmp_path, "year,spawners", ["2001,1"]), tmp_path / "spec.toml")
    assert (tmp_path / "spec.toml").read_text() == "mine"


def test_the_starter_writes_the_settings_that_keep_a_default_from_misleading(tmp_path):
    rows = [
        f"{year},{1000 + year % 7 * 300},20,0.5,{8000 + year % 5 * 900 if year < 2019 else ''},"
        f"{year == 2001},{'F' if year == 2000 else 'T'}"
        for year in range(1995, 2021)
    ]
    header = "year,spawners,spawners_cv,phos,recruits,infilled,UseYear"
    _, spec, tables = start(written(tmp_path, header, rows), tmp_path)
    series = tables["series"]
    first = series.select("spawners", "spawners_cv", "recruits").row(0)
    assert first == (500, 0.2, 4000)
    assert series.filter(year=2000)["spawners"].item() is None
    assert series.drop_nulls("recruits")["year"].max() == 2016
    assert not spec["fit"]["use_infilled"]
    assert not spec["status"]["use_infilled"]
