"""The priors of the multi-stock models, which can be set without loading the compiler."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.recruitment.bayes.prior import Prior

FEWEST_CUS = 3
"""With fewer, the data say next to nothing about the spread among CUs."""


@attrs.frozen(kw_only=True)
class Priors:
    """Weak priors that do not depend on the units of the data. rho and dependence are uniform."""

    log_alpha_mean: float = 1.5
    log_alpha_sd: float = 2.5
    """The mean log_alpha of the CUs is normal."""
    log_alpha_spread: float = 1.0
    """The scale of the half-normal prior on the spread of log_alpha."""
    gamma_sd: float = 1.0
    gamma_spread: float = 0.5
    """Likewise for each gamma, about 0, per SD of its covariate."""
    beta_sd: float = 10.0
    """The scale of the half-normal prior on beta times the CU's mean spawners."""
    sigma_guess: float = 0.5
    """sigma has the conjugate prior that is worth one brood with a residual of this size."""
    stated: Mapping[str, "Prior"] = attrs.field(factory=dict, hash=False)
    """Any priors in place of those, on `sigma`, `rho`, `dependence`, `mu_<k>` and `sd_<k>` of the
    effect k (0 is ln alpha, and a gamma's is per unit), and `beta_<i>` of the CU i."""


_moved.serve(__name__)
