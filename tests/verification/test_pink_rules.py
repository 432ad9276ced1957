import pytest

from tests.validation import pink_rules


@pytest.mark.parametrize("variant", pink_rules.SPECS)
def test_table_5_from_the_raw_counts(shared, variant):
    results = pink_rules.run(shared, variant)
    found = list(pink_rules.misses(results, pink_rules.reference(shared, variant)))
    assert len(found) == 54 and max(found) <= 1
