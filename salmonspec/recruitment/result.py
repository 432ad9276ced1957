"""The outcome of a stock-recruit fit, whatever the method."""

from collections.abc import Mapping, Sequence

import attrs

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.outputs import Outputs
from salmonspec.recruitment.curves import Curve


@attrs.frozen(kw_only=True)
class Estimate:
    """A row of fit.csv. NaN and None are written empty, and `note` then says why."""

    parameter: str
    estimate: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    note: str | None = None


@attrs.frozen(kw_only=True, eq=False)
class CuFit:
    """One CU's fit.

    `point` and `draws` hold `log_alpha`, `beta` and `sigma`; as the model has them, `rho`,
    `gamma_<covariate>` and `beta_lag<k>`; and `sgen`, `smsy`, `umsy`, `seq` and `smax`, which are
    NaN where they do not exist. `log_alpha` is that of median recruitment, at the covariates'
    reference values and, if it varies, for recent broods. The reference points carry any bias
    correction. The draws of CUs that were fitted together are aligned.
    """

    cu: str
    model: str
    method: str
    curve: Curve = "ricker"
    point: Mapping[str, float]
    draws: Mapping[str, Floats]
    estimates: Sequence[Estimate]
    years: Ints
    """The brood years that were fitted; the arrays below follow them."""
    spawners: Floats
    recruits: Floats
    fitted: Floats
    """Median recruits from the curve, with that brood's covariates and productivity."""
    residuals: Floats
    """ln(recruits / fitted)."""


@attrs.frozen(kw_only=True)
class FitOutputs:
    """The fits of several CUs, the reason for each CU that has none, and tables and checks."""

    fits: Mapping[str, CuFit] = attrs.field(factory=dict)
    notes: Mapping[str, str] = attrs.field(factory=dict)
    outputs: Outputs = attrs.field(factory=Outputs)
