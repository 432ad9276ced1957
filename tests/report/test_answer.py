"""The words that open a report say what the tables say."""

import numpy as np
import pytest

import salmonspec
from salmonspec.report.content import reasons, tree
from salmonspec.report.content.answer import verdicts
from salmonspec.report.content.blocks import Table, plain
from salmonspec.report.content.tables import status_table
from salmonspec.report.outline import outline
from salmonspec.report.sections.steps import steps
from salmonspec.status import rapid
from tests.report.stocks import answer, assess, cautions

EVIDENCE = dict.fromkeys(("threats", "environment", "life_history", "capacity"), "Alike.")
LAPSED = [500] * 4 + [None] * 4


def test_a_red_cu_is_named_with_its_numbers():
    text = answer(assess({"Low": [9000] * 4 + [400] * 5, "High": [9000] * 9}))
    assert "In 2020, Test is below its limit reference point: 1 of its 2" in text
    assert "Low. Its generational mean, 400 fish, is below its lower benchmark of 1,000." in text
    assert "High" not in text
    assert "below LRP since 2018" in text  # The first mean of 9000, 400, 400 and 400 is 871.


def test_a_mean_just_under_the_benchmark_is_not_rounded_onto_it():
    assert "999.7 fish, is below its lower benchmark of 1,000" in answer(assess({"A": [999.7] * 4}))


def test_an_smu_with_an_unassessed_cu_is_not_called_above():
    results = assess({"Fine": [9000] * 8, "Lapsed": LAPSED})
    assert "Test is data deficient: no assessed CU is red, but 1 CU has no status" in answer(
        results
    )
    assert "last had a status in 2019: below LRP" in answer(results)
    assert "Red when last assessed, and data deficient since: Lapsed, in 2019." in cautions(results)
    assert steps(results)[2] == ("Not done", "The spec gives evidence for 0 of 1.")


def test_a_represented_cu_makes_the_status_provisional():
    smu = {"Test": {"represented": {"Lapsed": EVIDENCE}}}
    results = assess({"Fine": [9000] * 8, "Lapsed": LAPSED}, smu=smu)
    assert "is provisionally above" in answer(results)
    assert steps(results)[2][0] == "Done"


def test_an_extinct_cu_is_left_out_and_said_to_be():
    results = assess(
        {"Fine": [9000] * 4, "Gone": [0] * 4}, cu={"Gone": {"stock": {"extinct": True}}}
    )
    assert "Test is above its limit" in answer(results)
    assert "Left out as extinct: Gone." in answer(results)
    assert "red Gone" not in answer(results)


def test_a_reviewed_status_is_not_explained_by_the_data():
    status = {"reviewed": {"2020": "red"}, "review_source": "a workshop"}
    results = assess({"A": [9000] * 4}, status=status)
    assert "reviewed status, entered in the spec (a workshop). The data give green" in answer(
        results
    )
    assert "differs from the computed one: A, red, not green" in cautions(results)


def test_a_thin_generation_is_a_caution_but_a_pink_line_is_not():
    assert "A, with 1 of 4 counted" in cautions(assess({"A": [9000, 9000, None, None, None]}))
    assert not cautions(assess({"A": [9000, None] * 4}, stock={"generation": 2}))


def test_each_smu_has_its_own_verdict_until_there_are_many():
    counts = {f"CU {n}": [300 * n] * 4 for n in range(1, 7)}
    two = assess(counts, smu={"West": {"cus": ["CU 1"]}, "East": {"cus": ["CU 5", "CU 6"]}})
    assert [verdict.status for verdict in verdicts(two)] == ["below", "above"]
    six = assess(counts, smu={f"Unit {cu}": {"cus": [cu]} for cu in counts})
    assert "3 of 6 Stock Management Units (SMUs) are below" in answer(six)


def test_a_grid_gives_each_scenario_its_own_status_and_methods():
    results = assess({"A": [1500] * 4}, grid={"benchmarks.lower": [1000.0, 2000.5]})
    (verdict,) = verdicts(results)
    assert "depends on the scenario" in verdict.headline
    (table,) = verdict.blocks
    assert isinstance(table, Table)
    assert [(row[0], plain(row[2])) for row in table.rows] == [
        ("1000", "above LRP"),
        ("2000.5", "below LRP"),
    ]
    pages = [page for chapter in outline(results).chapters for page in chapter.chapters]
    assert [page.scenario for page in pages] == [
        f"{results.factors[0]} = {x}" for x in (1000, 2000.5)
    ]
    assert [plain(page.blocks[0].line).split()[0] for page in pages] == ["amber", "red"]


def test_methods_name_their_scenario_only_where_they_differ():
    methods = outline(assess({"A": [1500] * 4}, grid={"stock.generation": [3, 4]})).methods
    labelled = [(label, method.text[-8:]) for label, method in methods if label]
    assert labelled == [("stock.generation = 3", "3 years."), ("stock.generation = 4", "4 years.")]
    assert [method.title for _, method in methods].count("SMU status") == 1


def test_a_failed_check_is_a_caution(shared, specs_dir):
    results = salmonspec.run(specs_dir / "isc_chum_lrp.toml", data_dir=shared / "data" / "chum")
    assert "Logistic LRP: The fit is poor (p = 0.13)" in cautions(results)
    findings = [plain(line) for _, line in outline(results).findings]
    assert "The logistic LRP is 1.74 million fish (SE 708,000), for a 50% chance" in findings[0]


# For each node, a series that reaches it, whether it has benchmarks, and words of its reason.
CASES = {
    3: ([900] * 20, True, "900 fish, is below the 1,500"),
    23: ([2500] * 20, True, "2,500 fish, is below its lower benchmark of 3,000"),
    22: ([9000] * 20, True, "fewer than 10,000 fish cannot be green"),
    21: ([9000] * 16 + [3000] * 4, False, "is 42% of its long-term mean, which is below 79%"),
    20: ([9000] * 20, False, "is 100% of its long-term mean, which is not below 79%"),
    19: ([12_000] * 20, True, "12,000 fish, is below its lower benchmark of 15,000"),
    36: ([45_000] * 20, True, "at least 1.1 times its upper benchmark of 40,000"),
    37: ([43_000] * 20, True, "but not 1.1 times its upper one of 40,000"),
    17: ([90_000] * 16 + [30_000] * 4, False, "is 42% of its long-term mean"),
    33: ([11_000] * 14 + list(np.geomspace(2e5, 4e4, 12)), False, "by \N{MINUS SIGN}80%"),
    64: ([11_000] * 16 + [99_000] * 4, False, "is 580% of its long-term mean, which reaches 233%"),
    65: ([20_000] * 20, False, "between 79% and 233%"),
}


@pytest.fixture(scope="module")
def every_node():
    fixed = {
        str(node): {
            "benchmarks": {
                "method": "fixed",
                "lower": 3000 if counts[0] < 1e4 else 15_000,
                "upper": 40_000,
            }
        }
        for node, (counts, has_benchmarks, _) in CASES.items()
        if has_benchmarks
    }
    counts = {str(node): case[0] for node, case in CASES.items()}
    return assess(counts, benchmarks=None, status={"method": "rapid"}, cu=fixed)


@pytest.mark.parametrize("node", rapid.NODES)
def test_every_node_has_its_reason_and_its_path(every_node, node):
    row = reasons.latest_status(every_node).filter(cu=str(node)).row(0, named=True)
    assert row["node"] == node
    assert CASES[node][2] in reasons.reason(every_node, row)
    branches = [tree.BRANCHES[place] for place in tree.path(node)]
    assert branches[-1].node == node
    if node != 3:
        assert branches[0].text.startswith("Below") == (row["absolute"] < 10_000)
        assert (branches[1].text == "With benchmarks") == CASES[node][1]


def test_cus_in_different_units_each_show_theirs():
    cu = {"B": {"stock": {"units": "redds"}}}
    table = status_table(assess({"A": [9000] * 4, "B": [900] * 4}, cu=cu), brief=True)
    assert [row[-1] for row in table.rows] == ["fish", "redds"]


def test_a_cu_that_is_red_without_benchmarks_has_its_reason():
    text = answer(assess({"A": [900, 0]}, benchmarks={"method": "percentile"}))
    assert "A. A count of zero makes the abundance zero, below any benchmark." in text
