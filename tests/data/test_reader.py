import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import salmonspec
from salmonspec import DataError
from salmonspec.core import limits
from salmonspec.data import read_table
from salmonspec.data.analysis import prepare
from salmonspec.spec import spec_from_dict
from tests.data.helpers import advice, failed, prepared, refusal

HEADER = "cu,year,spawners\n"


@pytest.fixture
def file(tmp_path):
    def write(content, name="counts.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize(
    ("content", "spawners"),
    [
        (HEADER + 'A,2000,"12,500"\nA,2001,980\n', [12500, 980]),
        ("cu;year;spawners\nA;2000;12.500\nA;2001;980,5\n", [12500, 980.5]),
        ("cu;year;spawners\nA;2000;12 500\nA;2001;1'200\n", [12500, 1200]),
        ("cu\tyear\tspawners\nA\t2000\t12,500\nA\t2001\t980\n", [12500, 980]),
        ("sep=;\ncu;year;spawners\nA;2000;1e3\nA;2001;2,5E+03\n", [1000, 2500]),
        ('"cu" "year" "spawners"\n"1" "A" 2000 5\n"2" "A" 2001 6\n', [5, 6]),
        ('"","cu","year","spawners"\n"1","A",2000,5\n"2","A",2001,6\n', [5, 6]),
        (HEADER + ",,(fish)\nA,2000,5\n" + HEADER + "A,2001,6\nTotal,,11\n", [5, 6]),
        (HEADER + "A,2000,5\nTotal,2000,5\nA,2001,6\nTotal,2001,6\n", [5, 6]),
        ('cu,year,spawners*\nA,2000,5\nA*,2001*,"1,200 *"\n* preliminary\n', [5, 1200]),
        (HEADER + "A,2000,5\nA,2001,6\nCourtesy of DFO, Nanaimo,\nData from DFO, 2020\n", [5, 6]),
        ("year,spawners\n2000,5\n2001,6\n10-yr avg,5.5\nMax,6\nPreliminary data\n", [5, 6]),
        (HEADER + "A,2000,5\nMax Lake,2001,6\n", [5, 6]),
        (HEADER + "A,2000,5,\nA,2001,6,\n", [5, 6]),
        (HEADER + "A,2000,5\nA,2002,-99\nA,2003,0", [5, None, None, 0]),
    ],
)
def test_forms_that_need_no_setting(file, content, spawners):
    assert prepared(file(content)).series["spawners"].to_list() == spawners


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + "A,2000,5\nA,2001,6\na ,2000,7\n", ["rows 2, 4", '"A" in 2000', "duplicates ="]),
        ("Title\n\n" + HEADER + "A,2000,5\nA,2001,-6\n", ["row 5", '"-6" is negative', "missing"]),
        (HEADER + "A,2000,5\nA,2001,about 6\n", ['row 3, column "spawners"', "not a number"]),
        (HEADER + "A,2000,<50\n", ["row 2", "not a number"]),
        (HEADER + "A,2000,inf\n", ["row 2", "not a number"]),
        (HEADER + "A,2000,1e400\n", ["row 2", "beyond the limit"]),
        (HEADER + "A,2000,50%\n", ["row 2", "percentage"]),
        (HEADER + "A,1997,5\nA,19988,6\n", ["row 3", '"19988" is not a year']),
        (HEADER + "A,1997,5\nA,198,6\nA,1999,6\n", ["row 3", "300 years"]),
        (HEADER + "A,1997.5,5\n", ["row 2", "not a year"]),
        (HEADER + "A,98,5\nA,99,5\nA,00,5\n", ["row 4", "two-digit"]),
        (HEADER + "A,2000,5\nA,,6\nA,2002,1\n", ["row 3", "no year"]),
        (HEADER + "A,2000,5\n,2001,6\n", ["row 3", "no cu", "fill_down"]),
        (HEADER + "A,2000,5\nA,2001,1,200\n", ["row 3", "4 fields", "quotation marks"]),
        (HEADER + 'A,2000,5\n"A,2001,6\nA,2002,7\nA,2003,7\n', ["row 3", "not closed"]),
        ("cu;year;spawners\nA;2000;1,234\nA;2001;2,345\n", ["row 2", "1234 or 1.234", "decimal ="]),
        ("cu;year;spawners\nA;2000;1,5\nA;2001;2.5\nA;2002;3,5\n", ["row 3", "decimal mark"]),
        ("cu,year,spawners,Spawners \nA,2000,5,6\n".lower(), ['2 columns called "spawners"']),
        ("cu,brood,spawners\nA,2000,5\n", ["no year column", "data.columns.year"]),
        (HEADER, ["no rows"]),
        ("", ["is empty"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", ["not a text file"]),
        ((HEADER + "A,2000,5\nАвача,2000,5\n").encode("cp1251"), ["row 3", "`encoding`"]),  # noqa: RUF001
        (b"PK\x03\x04 not a workbook", ["not a workbook"]),
        (b"PAR1 not Parquet PAR1", ["not a Parquet"]),
    ],
)
def test_faults_name_the_file_the_row_and_the_cause(file, content, words):
    message = refusal(file(content))
    assert [word for word in ["counts.csv", *words] if word not in message] == [], message


@pytest.mark.parametrize(
    ("content", "settings", "spawners"),
    [
        ("year;spawners\n2000;1,234\n2001;2,345\n", {"decimal": ","}, [1.234, 2.345]),
        ("year;spawners\n2000;1,234\n2001;2,345\n", {"decimal": "."}, [1234, 2345]),
        (HEADER + "A,2000,NI\nA,2001,-1\nA,2002,3\n", {"missing": ["ni", -1]}, [None, None, 3]),
        (HEADER + "A,2000,5\n,2001,6\nB,2000,7\n", {"fill_down": ["CU"]}, [5, 6, 7]),
        (HEADER + "A,2000,5\n,2001,6\nNA,2001,6\n", {"drop": {"cu": ""}}, [5]),
        (HEADER + "A,2000,x\nA,2001,6\nA,2002,7\n", {"years": [2001, 2001]}, [6]),
        (HEADER + "A,2000,5\nB,x,y\nC,2000,7\n", {"keep": {"CU": ["a", "c"]}}, [5, 7]),
        ("year,spawners,use\n2000,5,T\n2001,6,no\n", {"keep": {"use": True}}, [5]),
        ("year,spawners,area\n2000,5,12.0\n2001,6,13\n", {"drop": {"area": 12}}, [6]),
        ("year,spawners\n1,1\nyear,spawners\n2000,5\n", {"header_row": 3}, [5]),
    ],
)
def test_settings(file, content, settings, spawners):
    assert prepared(file(content), settings).series["spawners"].to_list() == spawners


def test_a_misspelt_filter_does_not_pass_unnoticed(file):
    path = file(HEADER + "Alder,2000,5\nBirch,2000,6\n")
    assert 'Did you mean "Birch"' in refusal(path, {"keep": {"cu": ["Alder", "Brich"]}})
    assert failed(prepared(path, {"drop": {"cu": "Brich"}})) == {"reading"}
    assert "no row is left" in refusal(path, {"drop": {"cu": ["Alder", "Birch"]}})


def test_a_misspelt_header_gets_a_suggestion(file):
    message = refusal(file(HEADER + "A,2000,5\n"), {"columns": {"spawners": "spawner"}})
    assert "data.columns.spawners" in message
    assert 'Did you mean "spawners"' in message


def test_a_lone_distant_year_is_flagged(file):
    result = prepared(file(HEADER + "A,1997,5\nA,1898,6\nA,1999,6\n"))
    assert "between 1898 and 1997" in advice(result, "reading")


def test_an_assumed_code_page_is_reported_and_can_be_set(file):
    content = HEADER + "Rivière,2000,5\n"
    assert "Windows-1252" in advice(prepared(file(content.encode("cp1252"))), "reading")
    series = prepared(file(content.encode("mac-roman")), {"encoding": "mac-roman"}).series
    assert series["cu"].to_list() == ["Rivière"]


def test_files_of_two_encodings_pasted_together(file):
    content = (HEADER + "Rivière,2000,5\n").encode() + "Rivière,2001,6\n".encode("cp1252")
    assert prepared(file(content)).series["cu"].to_list() == ["Rivière"] * 2


def test_cu_names_take_the_spelling_of_the_spec(file):
    path = file(HEADER + "ALDER  CREEK,2000,5\nalder creek,2001,6\n")
    series = prepared(path, cu={"Alder Creek": {"stock": {"generation": 3}}}).series
    assert series["cu"].to_list() == ["Alder Creek"] * 2


def test_sheets(tmp_path):
    def counts(number):
        return [["year", "spawners"], [2000, number]]

    path = workbook(tmp_path / "book.xlsx", Old=counts(1), New=counts(2), Notes=[["Read me"]])
    assert '"Old", "New"' in refusal(path)
    assert prepared(path, {"sheet": "new"}).series["spawners"].to_list() == [2]
    assert 'Did you mean "New"' in refusal(path, {"sheet": "Neww"})


def test_a_workbook_keeps_every_digit_and_its_row_numbers(tmp_path):
    rows = [[], ["Title"], ["year", "spawners"], [2000, 1234.567890123456], [2001, "1,200"]]
    series = prepared(workbook(tmp_path / "book.xlsx", Data=rows)).series
    assert series["spawners"].to_list() == [1234.567890123456, 1200]
    assert "row 6" in refusal(workbook(tmp_path / "book.xlsx", Data=[*rows, [2002, True]]))


@pytest.mark.parametrize(("value", "shown"), [("#REF!", '"#REF!"'), ("", "UNCALCULATED")])
def test_a_broken_formula_is_not_taken_for_a_blank(tmp_path, value, shown):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["year", 2000, 2001, 2002])
        sheet.write(0, 1, "spawners")
        for row, result in enumerate([5, "#N/A", value], start=1):
            sheet.write_formula(row, 1, "=C1", None, result)
    assert 'row 4, column "spawners": ' in (message := refusal(tmp_path / "book.xlsx"))
    assert shown in message
    series = prepared(tmp_path / "book.xlsx", {"years": [2000, 2001]}).series
    assert series["spawners"].to_list() == [5, None]


def test_settings_that_cannot_act_are_refused(file):
    path = file(HEADER + "A,2000,5\n")
    assert "`sheet` does not apply" in refusal(path, {"sheet": "Data"})
    assert "no age columns" in refusal(path, {"blank_ages": "zero"})


@pytest.mark.parametrize(
    "content",
    [
        "cu,1998,1999*,Mean,Notes\nA,5,6,5.5,fine\n",
        "cu,Area,X1998,X1999\nA,12,5,6\n",
        "cu,Esc 1999,Esc 1998,Target 2020\nA,6,5,100\n",
        "Year,A,Total,Comments\n1998,5,5,\n1999,6,6,late\n",
        ",year,A\n0,1998,5\n1,1999,6\n",
    ],
)
def test_wide_tables_skip_what_is_not_a_count(file, content):
    series = prepared(file(content), {"layout": "wide"}).series
    assert series.select("cu", "year", "spawners").rows() == [("A", 1998, 5), ("A", 1999, 6)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("cu,1997,19988\nA,5,6\n", '"19988" is not a year'),
        ("cu,1997,l998,1999\nA,5,6,7\n", '"l998" is not a year'),
        ("cu,1997,1997\nA,5,6\n", '2 columns for "1997"'),
        ("cu,1997,1998\nA,5,6\nB,5,six\n", 'row 3, column "1998"'),
        ("cu,1997\nA,5\nBirch Creek,six\n", 'row 3, column "1997"'),
        ("year,A,B\n1997,5,6\n1998,5,-6\n", 'row 3, column "B"'),
        ("year,A,\n1997,5,6\n1998,5,9\n", "no header"),
        ("cu,area\nA,5\n", "no header that is a year"),
    ],
)
def test_faults_in_wide_tables(file, content, words):
    assert words in refusal(file(content), {"layout": "wide"})


def test_a_pandas_frame_reads_as_a_polars_one():
    columns = {"CU": ["A", "A"], "Year": [2000.0, 2001.0], "Spawners": [float("nan"), 6.0]}
    spec = spec_from_dict({"data": {}})
    frames = pl.DataFrame(columns), pd.DataFrame(columns), pd.DataFrame(columns).set_index("Year")
    for frame in frames:
        series = prepare(spec, {"data": frame}).series
        assert series.select("year", "spawners").rows() == [(2000, None), (2001, 6)]


def test_series_csv_reads_back_as_data(tmp_path):
    data = {"cu": "A", "year": range(2000, 2004), "spawners": [1.5, None, 3, 4], "catch": 2.0}
    first = prepared(data, steps={"brood": {"age_shares": {"1": 0.5, "2": 0.5}}}).series
    first.write_csv(tmp_path / "series.csv")
    assert prepared(tmp_path / "series.csv").series.equals(first)


def test_a_spec_saved_by_notepad_finds_its_data(file):
    file((HEADER + "Rivière,2000,5\n").encode("cp1252"), "été.csv")
    text = "[data]\r\npath = 'été.csv'\r\nkeep = { cu = 'Rivière' }\r\n"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        results = salmonspec.run(file(text.encode(encoding), "spec.toml"), jobs=1)
        assert results.tables["series"]["cu"].to_list() == ["Rivière"]


def test_a_stray_byte_spoils_no_other_name_in_a_spec(file):
    content = 'name = "Rivière"\n'.encode() + "# café\n".encode("cp1252")
    assert salmonspec.load_spec(file(content, "spec.toml")).name == "Rivière"


def test_a_spec_in_another_script_must_be_unicode(file):
    content = 'seed = 1\nname = "Пинело"\n'.encode("cp1251")
    with pytest.raises(salmonspec.SpecError, match=r"line 2.*UTF-8"):
        salmonspec.load_spec(file(content, "spec.toml"))


def test_read_table_types_its_columns(file):
    frame = read_table(file("ID;Name;Size\n1;a;2,5\n2;NA;\n"), text=["id"], row_numbers="row")
    assert frame.to_dict(as_series=False) == {
        "id": ["1", "2"],
        "Name": ["a", None],
        "Size": [2.5, None],
        "row": [2, 3],
    }


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("MAX_FILE_BYTES", 20, "20 bytes"),
        ("MAX_ROWS", 2, "2 rows"),
        ("MAX_COLUMNS", 2, "2 columns"),
        ("MAX_CELLS", 8, "8 cells"),
    ],
)
def test_limits(file, tmp_path, monkeypatch, limit, value, words):
    frame = pl.DataFrame({"cu": "A", "year": range(2000, 2005), "spawners": 1})
    frame.write_parquet(tmp_path / "counts.parquet")
    frame.write_excel(tmp_path / "counts.xlsx")
    monkeypatch.setattr(limits, limit, value)
    for path in (file(frame.write_csv()), tmp_path / "counts.parquet", tmp_path / "counts.xlsx"):
        assert f"limit of {words}" in refusal(path)


def test_sparse_rows_may_not_expand_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    message = refusal({"cu": ["A", "A", "B", "B"], "year": [1990, 2020] * 2, "spawners": 1})
    assert "limit of 50 rows" in message


def test_a_stray_cell_in_the_far_corner_is_refused_before_loading(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["year", "spawners"])
        sheet.write(1_000_000, 4000, 1)
    with pytest.raises(DataError, match="cells"):
        read_table(tmp_path / "book.xlsx")
