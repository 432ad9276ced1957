"""From a spec's table of multi-stock priors to what the sampler takes."""

from collections.abc import Iterable, Sequence

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.spatial.priors import Priors
from salmonspec.spec.assessment.fit_spatial import MultiStockPriors

_NAMES = {
    "log_alpha": "mu_0",
    "sd_log_alpha": "sd_0",
    "sigma": "sigma",
    "rho": "rho",
    "dependence": "dependence",
}


def multi_stock_priors(
    table: MultiStockPriors | None,
    covariates: Iterable[str] = (),
    cus: Sequence[tuple[MultiStockPriors, Floats]] = (),
) -> Priors:
    """`cus` has each CU's own table, which may state its capacity, and its fitted spawners."""
    if table is None:
        return Priors()
    from salmonspec.recruitment.bayes.stated import prior_of

    stated = {name: prior_of(table, key) for key, name in _NAMES.items() if getattr(table, key)}
    for k, name in enumerate(sorted(covariates), start=1):
        for key, kind in (("covariates", "mu"), ("sd_covariates", "sd")):
            if name in getattr(table, key):
                stated[f"{kind}_{k}"] = prior_of(table, key, name=name)
    for i, (own, spawners) in enumerate(cus):
        if own.capacity is not None:
            stated[f"beta_{i}"] = prior_of(own, "capacity", spawners=spawners)
    return Priors(**table.given(), stated=stated)
