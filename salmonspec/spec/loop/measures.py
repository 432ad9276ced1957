"""`[simulation.measures]`: what to report of the trials. Each table's name labels its rows."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias

import attrs

from salmonspec.core.quantity import parse_quantity
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting
from salmonspec.spec.keys.quantities import quantity_problems

Variable = Literal["spawners", "catch", "returns", "exploitation"]
Statistic = Literal[
    "mean", "median", "sd", "variance", "cv", "stability", "median_stability", "contrast"
]
ErrorStatistic = Literal["mpe", "mre", "rmse"]
Direction = Literal["any", "optimistic", "pessimistic"]
Undefined = Literal["below", "skip", "zero"]

_UNDEFINED = (
    "A trial whose stock cannot replace itself has no benchmarks. It counts as below them, and as "
    'above Umsy if it is fished. "skip" leaves it out, and "zero" gives it benchmarks of zero, as '
    "in Glaser et al. (2025); both flatter the stock."
)


@attrs.frozen(kw_only=True)
class MeasureBase(Section):
    """One measure of performance."""

    def estimated(self) -> Mapping[str, float | str]:
        """The keys that may name a quantity for the assessment to estimate, with their values."""
        return {}

    def true_levels(self) -> tuple[float | str, ...]:
        """The numbers or true benchmarks that a trial is held against."""
        return ()


@attrs.frozen(kw_only=True)
class ExtirpationMeasure(MeasureBase):
    """The share of trials in which spawners stay below a threshold for a run of years."""

    method: Literal["extirpation"] = setting(doc="The probability of extirpation.")
    threshold: float = setting(
        doc="Spawners, in the stock's units. Holt (2009) uses 100 fish.", gt=0
    )
    years: int | None = setting(None, doc="Years in the run. By default a generation.", ge=1)

    def true_levels(self) -> tuple[float | str, ...]:
        return (self.threshold,)


@attrs.frozen(kw_only=True)
class RecoveryMeasure(MeasureBase):
    """The share of trials in which spawners exceed a threshold at least once in the first years."""

    method: Literal["recovery"] = setting(doc="The probability of recovery.")
    threshold: float | str = setting(
        "Smsy", doc="Spawners, or a true benchmark.", gt=0, was="target"
    )
    generations: int = setting(doc="Generations allowed.", ge=1)
    undefined: Undefined = setting("below", doc=_UNDEFINED)

    def true_levels(self) -> tuple[float | str, ...]:
        return (self.threshold,)

    def problems(self) -> Iterator[Problem]:
        yield from quantity_problems("threshold", self.threshold, "abundance", true=True)
        if not isinstance(self.threshold, str):
            yield from self.idle("a number is never undefined", "undefined")


@attrs.frozen(kw_only=True)
class ThresholdMeasure(MeasureBase):
    """The share of years in which a variable is strictly below, or above, a threshold."""

    method: Literal["below", "above"] = setting(doc="The side of the threshold that counts.")
    of: Variable = setting("spawners", doc="The variable.")
    threshold: float | str = setting(
        doc='A number, or a true benchmark such as "Sgen".', ge=0, was="level"
    )
    undefined: Undefined = setting("below", doc=_UNDEFINED)

    def true_levels(self) -> tuple[float | str, ...]:
        return (self.threshold,)

    def problems(self) -> Iterator[Problem]:
        rate = self.of == "exploitation"
        yield from quantity_problems(
            "threshold", self.threshold, "rate" if rate else "abundance", true=True
        )
        if self.undefined == "zero" and not isinstance(self.threshold, str):
            yield Problem("undefined", "a number is never undefined", "Remove it")


@attrs.frozen(kw_only=True)
class SummaryMeasure(MeasureBase):
    """A statistic of each trial's years, and its mean or quantiles over the trials."""

    method: Literal["summary"] = setting(doc="A summary of a variable.")
    of: Variable = setting(doc="The variable.")
    statistic: Statistic = setting(
        "mean",
        doc='Over a trial\'s years. "stability" is mean / SD, "median_stability" is median / SD, '
        'and "contrast" is maximum / minimum. SDs have the divisor n - 1.',
    )
    quantiles: tuple[float, ...] | None = setting(
        None,
        doc="Report these quantiles over trials rather than the mean, as NAME_q10 and so on.",
        gt=0,
        lt=1,
        min_items=1,
    )

    def problems(self) -> Iterator[Problem]:
        if self.quantiles and len(set(self.quantiles)) < len(self.quantiles):
            yield Problem("quantiles", "one is repeated", "List each once")


@attrs.frozen(kw_only=True)
class ErrorMeasure(MeasureBase):
    """The error of an estimate against the truth, over all years and trials."""

    method: Literal["error"] = setting(doc="An estimation error.")
    estimate: str = setting(
        doc='Any quantity that managers assess, such as "Smsy", "log_alpha", "25th percentile", '
        '"lower benchmark", "generational mean" or "LRP"; or "forecast".'
    )
    truth: float | str | None = setting(
        None,
        doc="The number or true quantity that it stands for. By default the quantity of the same "
        "name; Sgen for the lower benchmark, and the spec's share of Smsy for the upper.",
    )
    statistic: ErrorStatistic = setting(
        "mpe", doc="Mean percent error, mean raw error, or root mean square error."
    )

    @property
    def of_lrp(self) -> bool:
        """Whether the estimate is of each SMU, and not of each CU."""
        return self.estimate != "forecast" and parse_quantity(self.estimate).source == "logistic"

    def estimated(self) -> Mapping[str, float | str]:
        return {} if self.estimate == "forecast" else {"estimate": self.estimate}

    def problems(self) -> Iterator[Problem]:
        if self.estimate == "forecast":
            if self.truth is not None:
                yield Problem("truth", "a forecast is set against the true return", "Remove it")
        elif faults := list(quantity_problems("estimate", self.estimate, None)):
            yield from faults
        elif self.of_lrp and parse_quantity(self.estimate).share != 1:
            yield Problem("estimate", "only the whole LRP can be scored", 'Write "LRP"')
        elif self.truth is not None or parse_quantity(self.estimate).empirical:
            truth = self.estimate if self.truth is None else self.truth
            yield from quantity_problems(
                "truth", truth, parse_quantity(self.estimate).kind, true=True
            )
            if truth == 0 and self.statistic == "mpe":
                yield Problem("truth", "a percent error divides by it", 'Set statistic = "mre"')


@attrs.frozen(kw_only=True)
class MisclassificationMeasure(MeasureBase):
    """The share of years in which assessed status differs from true status.

    True status sets the generational geometric mean of true spawners against true benchmarks. Under
    `as_assessed` or a rule by status, assessed status is that of `[status]`, and further rows score
    each SMU. Otherwise, or if `lower` or `upper` is changed, it sets the same mean of observed
    spawners against those two. A cyclic CU is judged on its latest dominant year instead.
    """

    method: Literal["misclassification"] = setting(doc="Wrong status.")
    lower: float | str = setting("Sgen", doc="The estimated lower benchmark.", ge=0)
    upper: float | str = setting("80% of Smsy", doc="The estimated upper benchmark.", ge=0)
    true_lower: float | str = setting("Sgen", doc="The true lower benchmark.", ge=0)
    true_upper: float | str = setting("80% of Smsy", doc="The true upper benchmark.", ge=0)
    direction: Direction = setting(
        "any", doc='Count only status that is too good ("optimistic"), or too poor ("pessimistic").'
    )
    undefined: Undefined = setting("below", doc=_UNDEFINED)

    @property
    def names_no_benchmarks(self) -> bool:
        """Whether `lower` and `upper` are left as they are by default."""
        return not any(self.idle("", "lower", "upper"))

    def true_levels(self) -> tuple[float | str, ...]:
        return self.true_lower, self.true_upper

    def estimated(self) -> Mapping[str, float | str]:
        return {"lower": self.lower, "upper": self.upper}

    def problems(self) -> Iterator[Problem]:
        for key in ("lower", "upper", "true_lower", "true_upper"):
            true = key.startswith("true")
            yield from quantity_problems(key, getattr(self, key), "abundance", true=true)
        if not any(isinstance(level, str) for level in (self.lower, *self.true_levels())):
            yield from self.idle("a number is never undefined", "undefined")


Measure: TypeAlias = (
    ExtirpationMeasure
    | RecoveryMeasure
    | ThresholdMeasure
    | SummaryMeasure
    | ErrorMeasure
    | MisclassificationMeasure
)

DEFAULT_MEASURES: Mapping[str, Measure] = {
    "p_below_lower": ThresholdMeasure(method="below", threshold="Sgen"),
    "p_above_upper": ThresholdMeasure(method="above", threshold="80% of Smsy"),
    "mean_spawners": SummaryMeasure(method="summary", of="spawners"),
    "mean_catch": SummaryMeasure(method="summary", of="catch"),
}
