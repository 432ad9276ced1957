import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.retrospective.agreement import agreement
from salmonspec.spec import with_overrides

DEMO = salmonspec.load_spec(ROOT / "specs" / "demo.toml")
DATA = pl.read_csv(ROOT / "examples" / "demo_synthetic.csv")
PERCENTILE = {"fit": False, "benchmarks": {"method": "percentile", "lower": 25, "fallback": False}}


def run(data=DATA, **overrides):
    return salmonspec.run(with_overrides(DEMO, overrides), data, jobs=1)


def test_a_year_is_assessed_as_if_the_data_ended_then():
    looked_back = run(retrospective={"years": [2021, 2021], "recruit_lag": 5})
    known = pl.when(pl.col("year") <= 2016).then("recruits")
    then = run(DATA.filter(pl.col("year") <= 2021).with_columns(known))
    for name, rows, columns in [
        ("benchmarks", then.benchmarks, ["cu", "lower", "upper", "lower_low"]),
        ("status", then.status.filter(year=2021), ["cu", "status", "p_red"]),
        ("smu", then.smu.filter(year=2021), ["smu", "status"]),
        ("lrp", then.lrp, ["probability", "lrp", "se"]),
    ]:
        assert_frame_equal(looked_back[f"retrospective_{name}"][columns], rows[columns])
    assert then.lrp["lrp"].count() == 4


def test_too_few_known_broods_give_no_fit():
    rows = run(retrospective={"years": [1992, 1993]})["retrospective_benchmarks"]
    kinds = rows.filter(cu="Cedar Lake").select("year", "benchmark").rows()
    assert kinds == [(1992, "percentile"), (1993, "stock_recruit")]


def test_reviewed_statuses_are_not_known_in_retrospect():
    review = {"Cedar Lake": {"status": {"reviewed": {"2024": "red"}}}}
    results = run(cu=review, retrospective={"years": [2024, 2024]})
    assert results.status.filter(cu="Cedar Lake")["status"][-1] == "red"
    assert results["retrospective_status"].filter(cu="Cedar Lake")["status"].item() == "green"


def test_methods_are_compared():
    section = {"years": [2020, 2024], "methods": {"ricker": {}, "percentile": PERCENTILE}}
    results = run(retrospective=section)
    assert set(results["retrospective_benchmarks"]["benchmark"]) == {"stock_recruit", "percentile"}
    assert results["retrospective_agreement"]["years"].to_list() == [5] * 10


def test_agreement_by_hand():
    status = pl.DataFrame(
        {
            "method": ["p"] * 5 + ["r"] * 5,
            "cu": "a",
            "year": [1, 2, 3, 4, 5] * 2,
            "status": [
                "red",
                "red",
                "green",
                "amber",
                "red",
                "red",
                "green",
                "amber",
                "data_deficient",
                "red",
            ],
        }
    )
    unadvised = status.filter(method="r", year=5).with_columns(
        benchmark=pl.lit("stock_recruit"), advised=False
    )
    row = agreement(status, unadvised).row(0, named=True)
    assert (row["method"], row["reference"], row["years"]) == ("p", "r", 3)
    assert (row["same"], row["same_or_lower"]) == pytest.approx((1 / 3, 2 / 3))


def test_leaving_cus_out_is_running_without_them():
    rows = run(retrospective={"years": [2024, 2024], "leave_out": 2})["lrp_left_out"]
    assert rows["left_out"].n_unique() == 1 + 5 + 10
    without = run(DATA.filter(~pl.col("cu").is_in(["Alder Creek", "Cedar Lake"])))
    assert rows.filter(left_out="Alder Creek; Cedar Lake")["lrp"].equals(without.lrp["lrp"])
    assert without.lrp["lrp"].count() == 4


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"years": [1900, 2000]}, "from 1980 to 2024"),
        ({"methods": {"m": {"fit.modle": "larkin"}}}, "retrospective.methods.m.fit.modle"),
        ({"methods": {"m": {"data.years": [1990, 2000]}}}, "cannot change this"),
    ],
)
def test_faults_are_refused(section, message):
    with pytest.raises(salmonspec.SpecError, match=message):
        run(retrospective=section)
