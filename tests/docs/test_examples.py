import runpy

import pytest

from benchmarks.harness import ROOT

SAYS = {
    "assess_a_frame.py": "2023: red, at a generational mean of 1,419",  # Of 1400, 1700 and 1200.
    "assessment_in_the_loop.py": "With counts of SD 0.6, a CU's status is wrong in 2",
    "compare_benchmarks.py": "Elder Sound: red against Sgen",
    "figures.py": "elder_sound.svg",
    "formulas.py": "A generational mean of 2,673 is green",
    "own_rule_and_fisheries.py": "With 80% at sea, the weak CU is below Sgen in 5",
}
_NOT_EXAMPLES = {"make_demo_data.py"}


@pytest.mark.parametrize(
    "script", sorted({path.name for path in (ROOT / "examples").glob("*.py")} - _NOT_EXAMPLES)
)
def test_an_example_runs(script, checkout, capsys):
    runpy.run_path(str(checkout / "examples" / script), run_name="__main__")
    assert SAYS[script] in capsys.readouterr().out
