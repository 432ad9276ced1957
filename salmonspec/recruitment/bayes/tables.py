"""The result tables of a Bayesian fit, other than those that every fit has."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.core.intervals import interval
from salmonspec.core.outputs import without_nan
from salmonspec.recruitment.bayes.posterior import Posterior, States, spaced
from salmonspec.recruitment.bayes.profiles import probability_profiles
from salmonspec.recruitment.bayes.summary import percent, share_without_points
from salmonspec.recruitment.bayes.updating import comparison_tables
from salmonspec.recruitment.reference_points import mean_log_alpha
from salmonspec.recruitment.result import CuFit, why_undefined
from salmonspec.recruitment.varying_tables import varying_tables
from salmonspec.spec.assessment.fit import FitBase

FRACTIONS = (0.7, 0.8, 0.9)
_PROFILE_DRAWS = 2000
_PROFILE_LEVELS = 80
_UNBOUNDED = 1e100
"""A ratio above this has no limit. Quantiles cannot interpolate between true infinities."""


def posterior_tables(
    fit: CuFit, posterior: Posterior, series: pl.DataFrame, section: FitBase, *, saved_draws: int
) -> dict[str, pl.DataFrame]:
    """One CU's tables. `series` is its data, in which the Kobe plot finds exploitation rates."""
    tables = {
        "draws": _draws(fit, posterior, saved_draws),
        "priors": cu_frame(
            fit.cu, {"parameter": list(posterior.priors), "prior": list(posterior.priors.values())}
        ),
        **comparison_tables(fit.cu, posterior, section.level),
    }
    if not np.isnan(fit.point["smax"]):
        tables["profiles"] = _profiles(fit, section)
    if posterior.productivity is not None:
        tables |= varying_tables(fit, posterior.productivity, section)
    if (kobe := _kobe(fit, posterior.states, series, section.level)) is not None:
        tables["kobe"] = kobe
    return tables


def cu_frame(cu: str, columns: Mapping[str, object]) -> pl.DataFrame:
    """A table of `columns`, with the CU before them and NaN made empty."""
    frame = without_nan(pl.DataFrame(dict(columns)))
    return frame.insert_column(0, pl.Series("cu", [cu]).new_from_index(0, len(frame)))


def limits(name: str, values: Floats) -> dict[str, Floats]:
    """The three columns of an `interval`."""
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))


def _draws(fit: CuFit, posterior: Posterior, most: int) -> pl.DataFrame:
    kept = spaced(len(fit.draws["beta"]), most)
    chain, draw = np.divmod(kept, posterior.chains["beta"].shape[1])
    values = {name: draws[kept] for name, draws in fit.draws.items()}
    frame = cu_frame(fit.cu, {"chain": chain + 1, "draw": draw + 1, **values})
    reasons = pl.Series("note", [None, why_undefined(fit.draws)], dtype=pl.String)
    return frame.hstack([reasons.gather(np.isnan(values["smsy"]).astype(np.uint32))])


def _profiles(fit: CuFit, section: FitBase) -> pl.DataFrame:
    kept = spaced(len(fit.draws["beta"]), _PROFILE_DRAWS)
    log_alpha = fit.draws["log_alpha"][kept]
    if section.bias_correction:
        rho = fit.draws["rho"][kept] if "rho" in fit.draws else 0.0
        log_alpha = mean_log_alpha(log_alpha, fit.draws["sigma"][kept], rho)
    # Closer together near 0, where an unproductive stock's whole yield curve lies.
    spawners = 3 * fit.point["smax"] * np.linspace(0, 1, _PROFILE_LEVELS + 1) ** 2
    with np.errstate(all="ignore"):
        found = probability_profiles(log_alpha, fit.draws["beta"][kept], spawners, FRACTIONS)
    return cu_frame(
        fit.cu,
        {
            "fraction": np.repeat(FRACTIONS, len(spawners)),
            "spawners": np.tile(spawners, len(FRACTIONS)),
            "p_yield": found.p_yield.ravel(),
            "p_recruitment": found.p_recruitment.ravel(),
            "p_overfished": found.p_overfished.ravel(),
        },
    )


def _kobe(
    fit: CuFit, states: States | None, series: pl.DataFrame, level: float
) -> pl.DataFrame | None:
    """S / Smsy and U / Umsy by year; None without exploitation rates or reference points.

    A draw with alpha <= 1 is below Smsy at any spawners, and above Umsy at any catch.
    """
    if np.isnan(fit.point["smsy"]):
        return None
    per_smsy = np.nan_to_num(1 / fit.draws["smsy"][:, None], nan=0.0)
    per_umsy = np.nan_to_num(1 / fit.draws["umsy"][:, None], nan=_UNBOUNDED**2)
    if states is not None:
        years, spawners, catch = states.years, states.spawners, states.catch
        abundance = interval(spawners * per_smsy, level)
        pressure = interval(catch / (catch + spawners) * per_umsy, level)
    else:
        if "exploitation_rate" not in series.columns:
            return None
        rates, spawners = series["exploitation_rate"].to_numpy(), series["spawners"].to_numpy()
        if not (known := np.isfinite(rates + spawners)).any():
            return None
        years = series["year"].to_numpy()[known]
        abundance = spawners[known] * interval(per_smsy, level)
        pressure = rates[known] * interval(per_umsy, level)
    note = None
    if share := share_without_points(fit.draws):
        note = (
            f"the {percent(share)} of draws with {why_undefined(fit.draws)} count as below Smsy "
            "and above Umsy, and a limit that falls among them is 0 or empty"
        )
    return cu_frame(
        fit.cu,
        {
            "year": years,
            **limits("spawners_ratio", abundance),
            **limits("exploitation_ratio", np.where(pressure < _UNBOUNDED, pressure, np.nan)),
            "note": pl.Series([note] * len(years), dtype=pl.String),
        },
    )


_moved.serve(__name__)
