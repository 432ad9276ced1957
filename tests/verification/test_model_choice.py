"""samEst's criteria and leave-future-out scores, through a spec."""

import polars as pl
import pytest

import salmonspec
from tests.recruitment.samest import MODELS, section

SCORED = ("static", "ar1", "rw_alpha", "rw_smax", "hmm_alpha")


def run(shared, priors, names, **keys):
    columns = {"cu": "stock", "year": "brood_year", "spawners": "spawners", "recruits": "recruits"}
    compare = [{"name": name, **section(name, priors, bounds=True)} for name in names]
    fit = section("static", priors) | {"compare": compare, **keys}
    data = {"path": str(shared / "data" / "regimes" / "spawners_recruits.csv"), "columns": columns}
    return salmonspec.run({"data": data, "fit": fit}, jobs=1)


def reference(shared, name, priors):
    rows = pl.read_csv(shared / "reference" / "regimes" / f"{name}.csv", infer_schema_length=None)
    return rows.filter(priors=priors).rename({"stock": "cu"})


@pytest.mark.parametrize("priors", ["none", "samest"])
def test_criteria(shared, priors):
    ours = run(shared, priors, MODELS)["model_selection"]
    both = reference(shared, "fits", priors).join(ours, on=["cu", "model"], suffix="_ours")
    assert len(both) == 24
    for row in both.to_dicts():
        assert (row["n_ours"], row["k_ours"]) == (row["n"], row["k"])
        for name in ("aicc", "bic"):
            assert row[f"{name}_ours"] == pytest.approx(row[name], abs=0.05), row


@pytest.mark.parametrize("priors", ["none", "samest"])
@pytest.mark.parametrize("score", ["predictive", "plug_in"])
def test_leave_future_out(shared, priors, score):
    results = run(shared, priors, SCORED, leave_future_out=10, score=score)
    theirs = reference(shared, "leave_future_out", priors).rename({"brood_year": "year"})
    both = theirs.join(results["model_scores"], on=["cu", "model", "year"])
    assert len(both) == len(theirs) == 150
    # The reference has no predictive score for a walk in Smax.
    both = both.drop_nulls(f"score_{score}")
    assert both["score"].to_list() == pytest.approx(both[f"score_{score}"].to_list(), abs=0.01)
    sums = both.group_by("cu", "model").agg(theirs=pl.sum(f"score_{score}"))
    sums = sums.join(results["model_selection"], on=["cu", "model"])
    assert len(sums) == (15 if score == "plug_in" else 12)
    assert sums["score"].to_list() == pytest.approx(sums["theirs"].to_list(), abs=0.1)
