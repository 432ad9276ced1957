import functools
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import salmonspec
from salmonspec.importers.samsim import import_samsim
from tests.validation.claim import Claim

CASES = ("ar1", "coho", "wcvi", "wcvi_draws")
THEIR_TRIALS = 2000
# K. Holt et al. (2023), WCVI Chinook base case.
PUBLISHED = {0.5: 11_300, 0.66: 18_700}

_FILES = {
    "sim_pars": "simPars.csv",
    "cu_pars": "cuPars.csv",
    "corr": "corrMat.csv",
    "draws": "ricPars.csv",
    "sr_data": "srDat.csv",
}
_OUR_NAMES = {"frac_zero": "p_zero", "er_mean": "exploitation_mean", "er_sd": "exploitation_sd"}


def input_files(shared, case):
    folder = shared / "reference" / "samsim" / case
    return {key: folder / name for key, name in _FILES.items() if (folder / name).exists()}


@functools.cache
def run_case(shared, case, trials):
    with tempfile.TemporaryDirectory() as folder:
        spec = import_samsim(**input_files(shared, case), trials=trials, out=Path(folder, "s.toml"))
        return salmonspec.run(spec, jobs=1)


def _ours(results, names, place, statistic):
    """Our value of one of the reference's statistics, which it places by CU number."""
    if statistic.startswith("lrp_"):
        _, rule, probability = statistic.split("_")
        row = results["lrp"].filter(probability=float(probability))
        return row["lrp_nearest" if rule == "nearest" else "lrp_monotone"].item()
    if place == "all":
        return results["projection_smu"][statistic.replace("agg_", "aggregate_")].item()
    if "-" in place:
        pair = [names[int(stk) - 1] for stk in place.split("-")]
        both = pl.col("cu").is_in(pair) & pl.col("other_cu").is_in(pair)
        return results["projection_correlation"].filter(both)["correlation"].item()
    row = results["projection"].filter(cu=names[int(place) - 1])
    return row[_OUR_NAMES.get(statistic, statistic)].item()


def comparison(shared, case, trials):
    """Each of samSim's statistics beside ours, with the difference in Monte Carlo SDs.

    The SD is that of the difference, from the reference's SD of one 2,000-trial run. It is no less
    than the rounding of the reference, or for an LRP than that of a value to its bin. An LRP in the
    tail has none there; ours stands in, if we have one.
    """
    folder = shared / "reference" / "samsim" / case
    names = pl.read_csv(folder / "cuPars.csv")["stkName"].to_list()
    theirs = pl.read_csv(folder / "numpy_check.csv", null_values="NA", infer_schema_length=None)
    uncrossed = pl.read_csv(folder / "lrp.csv").filter(~pl.col("crossed"))["p"].to_list()
    results, rows = run_case(shared, case, trials), []
    for place, statistic, value, sd in theirs.select("cu", "stat", "samsim", "numpy_sd").rows():
        ours, z = _ours(results, names, place, statistic), None
        if statistic.startswith("lrp_") and float(statistic.split("_")[2]) in uncrossed:
            value = None
        if sd is None and statistic.startswith("lrp_isotonic"):
            sd = results["lrp"].filter(probability=float(statistic.split("_")[2]))["se"].item()
        if value is not None and ours is not None and sd is not None:
            least = 200 / 12**0.5 if statistic.startswith("lrp_") else max(5e-6 * abs(value), 1e-5)
            z = (ours - value) / (max(sd, least) * (1 + THEIR_TRIALS / trials) ** 0.5)
        rows.append({"place": place, "statistic": statistic, "theirs": value, "ours": ours, "z": z})
    return pl.DataFrame(rows)


def fresh_draws(shared, count):
    """More draws of the law behind the reference's 2,000, as the case study made them.

    ln alpha is normal with SD 0.5, between sigma^2 / 2 and 2. Srep is log-normal, with the moments
    of the 2,000, and beta is (ln alpha - sigma^2 / 2) / Srep.
    """
    files, rng = input_files(shared, "wcvi_draws"), np.random.default_rng(1)
    means, parts = pl.read_csv(files["cu_pars"])["alpha"], []
    for rows, mean in zip(pl.read_csv(files["draws"]).partition_by("stk"), means, strict=True):
        half = rows["sigma"][0] ** 2 / 2
        log_srep = ((rows["alpha"] - half) / rows["beta"]).log()
        alpha = stats.truncnorm(2 * (half - mean), 2 * (2 - mean), mean, 0.5).rvs(count, rng)
        beta = (alpha - half) / rng.lognormal(log_srep.mean(), log_srep.std(), count)
        same = {name: rows[name][0] for name in ("stk", "sigma")}
        parts.append(pl.DataFrame({"alpha": alpha, "beta": beta} | same))
    return pl.concat(parts)


def published_lrps(shared, *, fresh):
    """The rows of lrp.csv at 50,000 trials, with the reference's draws or one for each trial."""
    files = input_files(shared, "wcvi_draws")
    with tempfile.TemporaryDirectory() as folder:
        if fresh:
            files["draws"] = Path(folder, "ricPars.csv")
            fresh_draws(shared, 50_000).write_csv(files["draws"])
        spec = import_samsim(**files, trials=50_000, out=Path(folder, "s.toml"))
        lrps = salmonspec.run(spec, jobs=1)["lrp"]
    return {p: lrps.filter(probability=p).row(0, named=True) for p in PUBLISHED}


def claims(shared):
    for case in CASES:
        rows = comparison(shared, case, THEIR_TRIALS).drop_nulls("z")
        worst = rows["z"].abs().max()
        quantity = f"{len(rows)} statistics: log spawners, exploitation, correlations, status, LRPs"
        ours = f"largest difference {worst:.1f} SDs"
        source = f"samSim, {case} case, through `import samsim`"
        yield Claim(source, quantity, "within 4 Monte Carlo SDs", ours, worst < 4)
    for fresh in (True, False):
        draws = "a parameter draw for each trial" if fresh else "the 2,000 draws of wcvi_draws"
        for p, row in published_lrps(shared, fresh=fresh).items():
            agrees = abs(row["lrp"] / PUBLISHED[p] - 1) <= 0.05
            note = f"Within 5%, at 50,000 trials. Nearest bin: {row['lrp_nearest']:,.0f}."
            if not agrees and not fresh:
                note = "More trials do not remove the sampling error of so few draws: see below."
            yield Claim(
                "K. Holt et al. 2023, WCVI Chinook",
                f"Projection LRP at p = {p}, with {draws}",
                f"{PUBLISHED[p]:,}",
                f"{row['lrp']:,.0f} (Monte Carlo SD {row['se']:,.0f})",
                agrees,
                note,
            )
