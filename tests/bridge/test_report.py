"""The sections of the report on cross-checks and comparisons. They need no R."""

import attrs
import pytest

from r_bridge.findings import CROSSCHECK, Subject
from salmonspec.compare import compare
from salmonspec.core.outputs import table
from salmonspec.report import render_report
from salmonspec.results import Results
from salmonspec.spec import spec_from_dict
from tests.bridge.test_compare import FIT, OURS
from tests.report.browser import layout_faults

FITS = Subject("fit", "TMB", "<b>Rivière</b>")
AGREEING = [FITS.judge("sgen", 4100.5, 4100.5001, rtol=1e-5), FITS.judge("smax", None, None)]
WRONG = FITS.judge("beta", 1.01e-5, 1e-5, rtol=1e-5)
UNCHECKED = Subject("projection", "samSim").unchecked("population.depensation", "samSim has none.")


def results(*findings, **tables):
    if findings:
        tables["crosscheck"] = table(map(attrs.asdict, findings), CROSSCHECK)
    return Results(spec=spec_from_dict({}), tables=tables)


def test_the_report_gives_the_outcome_and_what_was_not_checked():
    page = render_report(results(*AGREEING, WRONG, UNCHECKED))
    assert "2 of 3 values agree with R. Items not checked: 1." in page
    assert "R did not check: population.depensation." in page
    assert "R gives other values for beta" in page
    assert "population.depensation" in page
    assert "<b>Rivière" not in page
    assert "run again in samSim" not in page


def test_nothing_checked_is_not_called_agreement():
    page = render_report(results(UNCHECKED))
    assert "Nothing could be checked against R" in page
    assert "agree with R" not in page


def test_the_report_of_a_comparison():
    assert "results agree with" in render_report(results(comparison=compare(OURS, "fit", FIT)))
    page = render_report(results(comparison=compare(OURS, "fit", FIT.head(3))))
    assert "results differ from" in page
    assert "cu = 007, model = ricker, parameter = sgen" in page


@pytest.mark.browser
def test_the_layout(tmp_path):
    both = results(*AGREEING, WRONG, UNCHECKED, comparison=compare(OURS, "fit", FIT.head(3)))
    assert layout_faults(both.save(tmp_path / "out") / "report.html") == []
