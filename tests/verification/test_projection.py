"""Slow checks of projections: their errors, their burn-in check, and samSim itself."""

import numpy as np
import polars as pl
import pytest

import salmonspec
from salmonspec.core.workers import SERIAL
from salmonspec.importers.samsim import import_samsim
from salmonspec.workflow.stages import Stages
from tests.projection.test_projection import run
from tests.validation.samsim import PUBLISHED, input_files, published_lrps


def test_monte_carlo_errors_match_the_spread_among_seeds():
    runs = [run({"seed": seed}, trials=2000, burn_in=120) for seed in range(40)]
    for table, value, error in (
        ("lrp", "lrp_monotone", "se_monotone"),
        ("lrp", "lrp_nearest", "se_nearest"),
        ("projection", "p_above", "p_above_se"),
        ("projection", "log_mean", "log_mean_se"),
    ):
        values, errors = (np.array([r[table][c].to_numpy() for r in runs]) for c in (value, error))
        ratios = errors.mean(axis=0) / values.std(axis=0, ddof=1)
        # A resample has its own noise on top of the run's, and the nearest bin chases both.
        assert ((ratios > 0.7) & (ratios < (2.2 if value == "lrp_nearest" else 1.4))).all()
    checks = pl.concat(r["checks"] for r in runs).filter(pl.col("check").str.starts_with("burn_in"))
    assert checks["passed"].mean() > 0.97


def test_the_published_wcvi_lrps(shared):
    for probability, row in published_lrps(shared, fresh=True).items():
        assert row["lrp"] == pytest.approx(PUBLISHED[probability], rel=0.05)


QUIET_SIM = {"cvERSMU": 0.0, "simYears": 20}
QUIET_CU = {"sigma": 1e-7, "tauCycAge": 0.0, "cvER": 0.0, "sig_logCovar1": 0.0}
OLD_FISH = {"meanRec2": 0.1, "meanRec3": 0.5, "meanRec4": 0.39, "meanRec5": 0.01}


@pytest.mark.samsim
@pytest.mark.parametrize(
    ("case", "sim", "cu", "data"),
    [
        ("ar1", {"usER": 0.1, "canER": 0.5}, {"usERScalar": 1.5}, False),
        ("wcvi", {"rCap": 0.9, "canER": 0.1}, {}, False),
        ("wcvi", {"canER": 0.65, "extinctThresh": 60}, {"Sinit": 500.0}, False),
        ("coho", {"usER": 0.05}, {}, True),
        ("coho", {}, OLD_FISH, True),
        ("coho", {}, {}, False),
    ],
)
def test_without_noise_an_import_follows_samsim_year_by_year(shared, tmp_path, case, sim, cu, data):
    from r_bridge.samsim import SamsimInputs, run_samsim

    files, frames = input_files(shared, case), {}
    files.pop("draws", None)
    for key, changes in (
        ("sim_pars", QUIET_SIM | sim),
        ("cu_pars", QUIET_CU | cu),
        ("sr_data", {}),
    ):
        if key != "sr_data" or data:
            frames[key] = pl.read_csv(files[key], null_values="NA").with_columns(**changes)
            files[key] = tmp_path / f"{key}.csv"
            frames[key].write_csv(files[key], null_value="NA")
        else:
            files.pop(key, None)
    inputs = SamsimInputs(
        sim_par=frames["sim_pars"],
        cu_par=frames["cu_pars"],
        correlation=np.loadtxt(files["corr"], delimiter=","),
        ric_pars=None,
        sr_dat=frames.get("sr_data"),
    )
    try:
        theirs = run_samsim(inputs, trials=2, seed=1).spawners
    except salmonspec.SetupError as error:
        pytest.skip(str(error))
    spec = salmonspec.load_spec(import_samsim(**files, out=tmp_path / "spec.toml"))
    stages = Stages(spec, SERIAL)
    (smu,) = stages.plans(stages.assessed([stages.locate(spec)])[0][0])[0].smus
    ours, _ = smu.models[0].sample(2, seed=1)
    order = [smu.cus.index(name) for name in frames["cu_pars"]["stkName"]]
    np.testing.assert_allclose(ours[:, order], theirs[-len(ours) :], rtol=1e-3)
