"""One CU's habitat benchmarks: a Ricker curve from its capacity and productivity."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.reference_points import ricker_reference_points
from salmonspec.spec.assessment.benchmarks import HabitatBenchmarks
from salmonspec.status import habitat
from salmonspec.status.benchmarks import CuBenchmarks, from_curve
from salmonspec.stock.context import Context


def habitat_benchmarks(ctx: Context, cu: str, section: HabitatBenchmarks) -> CuBenchmarks:
    rng, count = ctx.rng("habitat", cu), section.draws
    if section.area is not None and section.life_history is not None:
        areas = list(section.area.values()) if isinstance(section.area, Mapping) else [section.area]
        fish = ctx.stock(cu).fish_per_unit
        smsy, srep = habitat.habitat_capacity(
            areas, section.life_history, bias_correction=section.bias_correction
        )
        smsy_draws, srep_draws = habitat.draw_habitat_capacity(
            areas, section.life_history, count, rng
        )
        log_alpha = float(habitat.implied_log_alpha(smsy, srep))
        log_alpha_draws = habitat.implied_log_alpha(smsy_draws, srep_draws)
        srep, srep_draws = srep / fish, srep_draws / fish
        source = f"{sum(areas):,.4g} km2 of {section.life_history}-type habitat"
    elif section.srep is not None:
        srep, source = section.srep, "the given Srep"
        srep_draws = srep * rng.lognormal(0, math.sqrt(math.log1p(section.srep_cv**2)), count)
    else:
        raise NoResult("the spec gives the CU neither a watershed area nor Srep")
    if section.alpha is not None:
        log_alpha, source = math.log(section.alpha), f"{source} and alpha {section.alpha:.3g}"
        log_alpha_draws = rng.normal(log_alpha, section.log_alpha_sd, count)

    uncertain = section.area is not None or section.srep_cv > 0 or section.log_alpha_sd > 0
    return from_curve(
        cu,
        section,
        source,
        point={name: float(value) for name, value in _curve(log_alpha, srep).items()},
        draws=_curve(log_alpha_draws, srep_draws) if uncertain else {},
    )


def _curve(log_alpha: ArrayLike, srep: ArrayLike) -> dict[str, Floats]:
    log_alpha, srep = np.asarray(log_alpha, dtype=float), np.asarray(srep, dtype=float)
    beta = log_alpha / srep
    points = ricker_reference_points(log_alpha, beta)
    curve = {"log_alpha": log_alpha, "beta": beta, "srep": srep}
    return curve | {"smsy": points.smsy, "sgen": points.sgen}
