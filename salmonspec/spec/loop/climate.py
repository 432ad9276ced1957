"""The climate-driven patterns of `[population.productivity]`."""

from collections.abc import Iterator
from typing import Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting


@attrs.frozen(kw_only=True)
class ClimateCovariate(Section):
    """An index of each brood's productivity, such as sea temperature, that managers can see.

    It drives nothing. Only the assessment models with a covariate read it.
    """

    correlation: float = setting(
        0.6, doc="Its correlation over the years with the CU's `log_alpha`.", ge=-1, le=1
    )
    decay: float | None = setting(
        None,
        doc="Its errors in CUs d km apart have the correlation exp(-decay d). By default none.",
        ge=0,
    )


@attrs.frozen(kw_only=True)
class ClimateProductivity(Section):
    """The four patterns of Dorner et al. (2009), added to each CU's `log_alpha`."""

    method: Literal["climate"] = setting("climate", doc="Regimes and slow drift, alike nearby.")
    pattern: Literal["constant", "step", "ar1", "step_ar1"] = setting(
        "step_ar1",
        doc='"constant" draws a level once. "step" draws one for each of alternating high and low '
        'regimes. "ar1" and "step_ar1" add autocorrelated drift to these.',
    )
    sd: float = setting(0.5, doc="The SD of each level that is drawn.", ge=0, le=5)
    step_size: float | None = setting(
        None,
        doc="The mean level of high regimes less that of low ones. By default 0.5.",
        ge=0,
        le=5,
    )
    regime_years: int | None = setting(None, doc="Years in a regime. By default 30.", ge=1)
    first_regime: Literal["high", "low"] | None = setting(
        None, doc='The regime in which the warm-up starts. By default "high".'
    )
    drift_sd: float | None = setting(
        None, doc="The stationary SD of the drift. By default `sd`.", ge=0, le=5
    )
    drift_rho: float | None = setting(
        None, doc="The autocorrelation of the drift, brood to brood. By default 0.8.", gt=-1, lt=1
    )
    decay: float | None = setting(
        None,
        doc="Levels and drift of CUs d km apart have the correlation exp(-decay d), which needs "
        "their places under `[stock]`. By default CUs are independent.",
        ge=0,
    )
    covariate: ClimateCovariate | None = setting(None, doc="An index of this productivity.")

    @property
    def steps(self) -> bool:
        return self.pattern in ("step", "step_ar1")

    @property
    def drifts(self) -> bool:
        return self.pattern in ("ar1", "step_ar1")

    def problems(self) -> Iterator[Problem]:
        unused = [] if self.steps else ["step_size", "regime_years", "first_regime"]
        for key in unused + ([] if self.drifts else ["drift_sd", "drift_rho"]):
            if getattr(self, key) is not None:
                yield Problem(key, f'the "{self.pattern}" pattern has no use for it', "Remove it")
