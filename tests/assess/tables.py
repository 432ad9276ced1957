"""Holds what `assess` finds to the result tables of a run on the same data."""

import numpy as np
import polars as pl

from salmonspec.simulation import assess
from salmonspec.status import Colour
from salmonspec.stock import CuFacts, History

SMU_COLOURS = {
    "below": Colour.RED,
    "above_provisional": Colour.AMBER,
    "above": Colour.GREEN,
    "data_deficient": Colour.DATA_DEFICIENT,
}
CU_COLOURS = {colour.label: colour for colour in Colour}


def _same(found, right, name):
    right = np.array(right.to_list() if isinstance(right, pl.Series) else right, dtype=float)
    np.testing.assert_allclose(found, right, rtol=1e-6, atol=1e-12, err_msg=str(name))


def _groups(results, table, *keys, **where):
    if table not in results:
        return {}
    rows = results[table].filter(**where) if where else results[table]
    return rows.partition_by(*keys, as_dict=True)


def status_years(results):
    if "status" in results:
        return results.status["year"].unique().sort().to_numpy()
    if "aggregate_status" in results:
        return results["aggregate_status"]["year"].unique().sort().to_numpy()
    return np.array([], dtype=int)


def same_as_tables(assessed, results, cus, trial=0):
    """`assessed` must be for the `status_years` of `results`."""
    fits = _groups(results, "fit", "cu")
    benchmarks, statuses = _groups(results, "benchmarks", "cu"), _groups(results, "status", "cu")
    assert (assessed.estimates is None) == ("fit" not in results)
    assert {(cu,) for cu in assessed.benchmarks} == benchmarks.keys()
    for place, cu in enumerate(cus):
        if assessed.estimates is not None:
            _same_fit(assessed.estimates.cu(place), fits.get((cu,)), cu, trial)
        row = benchmarks[cu,].row(0, named=True) if (cu,) in benchmarks else {}
        for name in ("lower", "upper"):
            _same(getattr(assessed, name)[place, trial], row.get(name), (cu, name))
        for name in ("advised", "fallback"):
            if row.get(name) is not None:
                found = getattr(assessed.benchmarks[cu], name)
                assert np.broadcast_to(found, assessed.lower[0].shape)[trial] == row[name], cu
        if (rows := statuses.get((cu,))) is None:
            assert (assessed.status[:, place, trial] == Colour.DATA_DEFICIENT).all()
            continue
        _same(assessed.status[:, place, trial], [CU_COLOURS[s] for s in rows["status"]], cu)
        for name in ("generational_mean", "long_trend", "short_trend"):
            _same(getattr(assessed, name)[:, place, trial], rows[name], (cu, name))
    _same_smus(assessed, results, trial)


def _same_fit(estimates, rows, cu, trial):
    right = {} if rows is None else dict(zip(rows["parameter"], rows["estimate"], strict=True))
    if right.get("p_alpha_le_1", 0) > 0.5:
        # fit.csv summarises the few draws that have these, but no assessment may use them.
        right |= dict.fromkeys(("sgen", "smsy", "umsy", "seq"))
    for name in {"log_alpha", "beta", "sigma", "sgen", "smsy"} | (estimates.keys() & right.keys()):
        _same(estimates[name][trial], right.get(name), (cu, name))


def _same_smus(assessed, results, trial):
    smus = _groups(results, "smu", "smu")
    assert {(smu,) for smu in assessed.smu_status} == smus.keys()
    for (smu,), rows in smus.items():
        _same(assessed.smu_status[smu][:, trial], [SMU_COLOURS[s] for s in rows["status"]], smu)
    lrps = _groups(results, "lrp", "smu", "probability", method="logistic")
    statuses = _groups(results, "aggregate_status", "smu", "probability", method="logistic")
    assert assessed.lrps.keys() == assessed.aggregate_status.keys() == lrps.keys()
    for key, rows in lrps.items():
        _same(assessed.lrps[key][trial], rows["lrp"].item(), key)
        right = statuses[key]["status"] if key in statuses else ["data_deficient"]
        found = assessed.aggregate_status[key][:, trial]
        _same(found, np.broadcast_to([SMU_COLOURS[s] for s in right], found.shape), key)


def assess_as_run(results):
    """Assess a run's own series, in every year and in the last alone, and compare."""
    spec, years = results.spec, status_years(results)
    facts = CuFacts.of(spec, results.series)
    history = History.of(facts)
    assessed = assess(history, facts, spec, years=years)
    same_as_tables(assessed, results, [cu.cu for cu in facts])
    last = assess(history, facts, spec, standing=assessed, years=years[-1:])
    np.testing.assert_array_equal(last.status, assessed.status[-1:])
    for key, colours in last.aggregate_status.items():
        np.testing.assert_array_equal(colours, assessed.aggregate_status[key][-1:])
    return assessed
