"""Real reports in Chromium, at desktop and phone width and on paper."""

import pytest

import salmonspec
from salmonspec.importers.scanner import import_scanner
from salmonspec.spec import with_overrides
from tests.report.browser import layout_faults, opened, page_faults

pytestmark = pytest.mark.browser


def test_the_demo(demo, tmp_path):
    assert layout_faults(demo.save(tmp_path / "demo") / "report.html") == []


def test_the_chum_spec(shared, specs_dir, tmp_path):
    results = salmonspec.run(specs_dir / "isc_chum_lrp.toml", data_dir=shared / "data" / "chum")
    assert layout_faults(results.save(tmp_path / "chum") / "report.html") == []


def test_the_scanner_cus(shared, tmp_path):
    files = shared / "data" / "scanner"
    spec = import_scanner(
        data=files / "MERGED_ESC_BY_CU_SUB.csv",
        specs=files / "MOD_MAIN_CU_LOOKUP_FOR_SOS.csv",
        cyclic=files / "FRSK_Cycle_Rel_BMs.csv",
        out=tmp_path / "scanner.toml",
    )
    with opened(salmonspec.run(spec).save(tmp_path / "out") / "report.html") as (page, requests):
        assert page.locator("article").count() == 23
        assert page.locator("article svg").count() == 2 * 23  # The series and the tree.
        assert page_faults(page) + requests == []


def test_a_retrospective_in_a_grid(specs_dir, tmp_path):
    overrides = {
        "data.keep": {"cu": ["Dogwood Inlet", "Elder Sound", "Birch River"]},
        "fit": False,
        "benchmarks": {"method": "percentile", "bootstrap": "none", "fallback": False},
        "retrospective": {
            "years": [2019, 2024],
            "leave_out": 1,
            "methods": {"as set": {}, "stricter": {"benchmarks.lower": 40}},
        },
        "grid": {"stock.generation": [3, 4]},
    }
    spec = with_overrides(salmonspec.load_spec(specs_dir / "demo.toml"), overrides)
    report = salmonspec.run(spec, jobs=1).save(tmp_path / "out") / "report.html"
    assert report.read_text(encoding="utf-8").count("The logistic LRP with CUs left out") == 2
    assert layout_faults(report) == []


def test_a_batch_index_leads_to_its_reports(tmp_path):
    (tmp_path / "counts.csv").write_text("year,spawners\n2019,5\n2020,6\n")
    (tmp_path / "bad.toml").write_text("<b>")
    (tmp_path / "north #1 é.toml").write_text(
        'name = "<i>North</i>"\ndata.path = "counts.csv"\nstock.generation = 2\n'
        'status.method = "rapid"\n'
    )
    salmonspec.run_batch(tmp_path, tmp_path / "out", jobs=1)
    with opened(tmp_path / "out" / "index.html") as (page, requests):
        text = page.inner_text("main")
        assert "2 specs, of which 1 failed. Below their limit reference point: 1 of 1 SMU." in text
        assert "not valid TOML" in text
        assert page_faults(page) + requests == []
        page.unroute_all()
        page.get_by_text("<i>North</i>").click()
        assert page.inner_text("h1") == "<i>North</i>"


def test_the_check_itself_finds_each_kind_of_fault(tmp_path):
    (path := tmp_path / "bad.html").write_text(
        '<!doctype html><p>one</p><p style="margin-top: -34px">two</p><a href="#gone">link</a>'
        '<svg width="90" height="60"><text y="20">far too long for its frame</text>'
        '<text y="50" font-size="4">tiny</text></svg><img src="missing.png">'
        f'<p style="white-space: nowrap">{"wide " * 20}</p>'
    )
    faults = "\n".join(layout_faults(path))
    for expected in (
        'desktop: overlap: "one" and "two"',
        'desktop: clipped: "far too long',
        "desktop: too small",
        "desktop: broken link: #gone",
        "phone: the page scrolls sideways",
        "request: file:",
    ):
        assert expected in faults
    assert "desktop: the page scrolls" not in faults
