"""The engine against plain loops, with enough trials to show a difference of a few percent."""

from tests.loop.test_runs import check_holt2009, check_holt2018


def test_holt_2009(specs_dir):
    check_holt2009(specs_dir, 5000)


def test_holt_2018(specs_dir):
    check_holt2018(specs_dir, 2000, years=50)
