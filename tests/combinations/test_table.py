import pytest

import salmonspec
from tests.combinations.runs import inputs
from tests.combinations.table import ANALYSES, cells


@pytest.mark.parametrize(("analysis", "kind", "company"), cells(slow=False))
def test_cell(analysis, kind, company):
    analysis.verify(kind, company)


@pytest.mark.fails("projection.one_species")
def test_a_projection_questions_a_sum_of_species():
    for company, passed in (("mixed", False), ("alike", True)):
        _, spec, frames = inputs(ANALYSES["projection"], "chinook", company)
        checks = salmonspec.run(spec, frames, jobs=1).checks
        assert checks.filter(analysis="projection", check="one_species")["passed"].item() is passed
