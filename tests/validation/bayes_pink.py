import functools

import numpy as np
import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import with_overrides
from tests.validation.claim import Claim

TOLERANCES = {"sigma_alpha": (0.05, 0.10), "phi": (0.015, 0.03)}
"""Of the median, and of the 10% and 90% points; by default 2% and 5%. Those of phi are absolute."""
PAPER_TOLERANCE = 0.04
"""The paper's medians are of 1,000 draws, so that of Sgen has a standard error of 1.5%."""


@functools.cache
def run(shared):
    spec = salmonspec.load_spec(ROOT / "specs" / "fraser_pink.toml")
    spec = with_overrides(spec, {"fit.saved_draws": spec.fit.draws})
    return salmonspec.run(spec, data_dir=shared / "data" / "pink", jobs=1)


def _quantiles(results, model):
    """The 10, 50 and 90% points of the reference's quantities, in millions of fish.

    The reference counts a reference point as 0 in the draws where it does not exist.
    """
    draws = results["draws"].filter(process=model)
    recent = "_recent" if model == "tv_alpha" else ""
    own = {"sigma_alpha": draws["sigma_alpha"]} if recent else {"phi": draws["rho"]}
    values = own | {
        f"ln_alpha{recent}": draws["log_alpha"],
        f"alpha{recent}": draws["log_alpha"].exp(),
        "beta": draws["beta"] * 1e6,
        "process_sd": draws["sigma"],
        "sigma_r_raw": (2 * draws["sigma"]).sqrt(),
        "sgen": draws["sgen"] / 1e6,
        "smsy80": 0.8 * draws["smsy"] / 1e6,
        "umsy": draws["umsy"],
        "seq": draws["seq"] / 1e6,
        "final_spawners": draws["last_spawners"] / 1e6,
    }
    found = {name: np.quantile(v.fill_null(0), [0.1, 0.5, 0.9]) for name, v in values.items()}
    first = results["productivity"].select("lower", "alpha", "upper").row(0)
    return found | {"ln_alpha_first": np.log(first)}


def posterior_errors(shared, model):
    """For each quantity, its worst error as a share of the tolerance."""
    theirs = pl.read_csv(shared / "reference" / "fits" / "pink_posterior.csv")
    theirs = theirs.filter(model=model, run="long").select("quantity", "q10", "q50", "q90")
    ours, errors = _quantiles(run(shared), model), {}
    for name, *points in theirs.iter_rows():
        median, tails = TOLERANCES.get(name, (0.02, 0.05))
        error = np.abs(ours[name] - points) / (1 if name == "phi" else np.array(points))
        errors[name] = (error / [tails, median, tails]).max()
    return errors


def yearly_errors(shared):
    """The largest relative errors in alpha by brood: of the median, and of the limits."""
    theirs = pl.read_csv(shared / "reference" / "fits" / "pink_alpha_by_year.csv")
    ours = run(shared)["productivity"]
    assert ours["year"].to_list() == theirs["brood_year"].to_list()
    ratios = ours.select("lower", "alpha", "upper").to_numpy() / theirs[:, 1:].to_numpy()
    lower, median, upper = np.abs(ratios - 1).max(axis=0)
    return median, max(lower, upper)


def published(shared):
    """Glaser et al. (2025, Table 4) and ours: Sgen and 0.8 Smsy in millions, and Umsy."""
    benchmarks = run(shared).benchmarks.filter(process="ar1")
    umsy = run(shared).fit.filter(process="ar1", parameter="umsy")["estimate"].item()
    return {
        "Sgen, million": (1.72, benchmarks["lower"].item() / 1e6),
        "0.8 Smsy, million": (4.60, benchmarks["upper"].item() / 1e6),
        "Umsy": (0.56, umsy),
    }


def claims(shared):
    source = "Stan, Fraser pink"
    for model, name in (("ar1", "AR(1)"), ("tv_alpha", "Time-varying")):
        worst = max(posterior_errors(shared, model).values())
        yield Claim(
            source,
            f"{name} model: medians; 80% limits",
            "within 2%; 5%",
            f"at most {worst:.2f} of the tolerance",
            worst <= 1,
            "For rho, 0.015; 0.03" if model == "ar1" else "For sigma_alpha, 5%; 10%",
        )
    median, tails = yearly_errors(shared)
    quantity, agrees = "Alpha of each brood: medians; 80% limits", median <= 0.02 and tails <= 0.05
    yield Claim(source, quantity, "within 2%; 5%", f"{median:.1%}; {tails:.1%}", agrees)
    for name, (theirs, ours) in published(shared).items():
        agrees = abs(ours / theirs - 1) <= PAPER_TOLERANCE
        yield Claim("Glaser et al. 2025, Table 4", name, f"{theirs:.2f}", f"{ours:.2f}", agrees)
