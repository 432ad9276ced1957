import pytest

from tests.combinations.table import cells


@pytest.mark.parametrize(("analysis", "kind", "company"), cells(slow=False))
def test_cell(analysis, kind, company):
    analysis.verify(kind, company)
