"""A name that looks like markup, a formula or a path stays text everywhere."""

import io
import zipfile
from xml.etree import ElementTree

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from rich.console import Console

from salmonspec.report import figures, save_figures
from salmonspec.report.formats.terminal import print_summary
from salmonspec.report.formats.workbook import write_workbook
from salmonspec.report.style import to_svg
from tests.report.browser import opened, page_faults
from tests.report.stocks import AWKWARD, assess, visible


@pytest.mark.browser
def test_in_the_page(awkward, tmp_path):
    with opened(awkward.save(tmp_path / "out") / "report.html") as (page, requests):
        assert page.title() == awkward.spec.name
        assert sorted(page.locator("article h3").all_text_contents()) == sorted(AWKWARD)
        assert page.locator("script, img, body style, h1 b").count() == 0
        assert page_faults(page) + requests == []


def test_in_a_notebook(awkward):
    fragment = awkward._repr_html_()
    assert "<script" not in fragment
    assert all(name in visible(fragment) for name in AWKWARD)
    # Jupyter would otherwise typeset whatever lies between two dollar signs.
    assert "tex2jax_ignore" in fragment


@pytest.mark.parametrize("cu", AWKWARD[:4])
def test_in_a_figure(awkward, cu):
    svg = ElementTree.fromstring(to_svg(figures.plot_series(awkward, cu)))
    text = " ".join(x.text for x in svg.iter("{http://www.w3.org/2000/svg}text"))
    assert f"{cu}: spawners" in text


def test_in_the_terminal(tmp_path):
    results = assess({"[bold red]A[/]": [5] * 4, "B\x1b[2Jb": [5] * 4})
    print_summary(results, tmp_path, Console(file=(out := io.StringIO()), width=100))
    assert "[bold red]A[/]" in out.getvalue()
    assert "\x1b" not in out.getvalue()


def test_in_the_workbook(awkward, tmp_path):
    write_workbook(awkward, path := tmp_path / "results.xlsx")
    with zipfile.ZipFile(path) as book:
        sheets = "".join(book.read(name).decode() for name in book.namelist() if "sheet" in name)
    assert "<f>" not in sheets
    assert "<hyperlink" not in sheets
    found = pl.read_excel(path, sheet_id=0, drop_empty_cols=False, infer_schema_length=None)
    assert list(found) == list(awkward.tables)
    for name, frame in awkward.tables.items():
        assert_frame_equal(found[name].cast(frame.schema), frame, rel_tol=1e-14, abs_tol=0)


def test_in_file_names(tmp_path):
    names = ["../../a/b", "..\\..\\a\\b", "A:B", "Rivière $1", "CON", "x" * 300]
    results = assess({name: [5, 6] for name in names}, status=None, benchmarks=None)
    saved = save_figures(results, tmp_path / "deep" / "figures")
    assert sorted(path for path in tmp_path.rglob("*") if path.is_file()) == sorted(saved)
    assert {path.parent for path in saved} == {tmp_path / "deep" / "figures"}
    assert {path.stem.casefold() for path in saved} == {
        *("series-a-b", "series-a-b-2", "series-a-b-3"),
        *("series-rivière-1", "series-con", "series-" + "x" * 93),
    }
