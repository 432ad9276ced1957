"""A spec's own assessment, as the simulated managers run it."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from salmonspec.core.arrays import Floats
from salmonspec.core.quantity import Quantity
from salmonspec.recruitment.estimates import Estimates
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import STATUS, lrp_key, smu_status_key
from salmonspec.simulation.management.estimators import Parameters
from salmonspec.simulation.management.records import calendar_year, on_file
from salmonspec.spec.root import Spec
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History

if TYPE_CHECKING:
    from salmonspec.simulation.management.assessed import Assessed


@attrs.frozen(eq=False)
class OwnAssessment:
    """The `[benchmarks]`, `[status]`, `[smu]` and `[lrp.logistic]` of `spec`, for `Assess`.

    They rest on the curve of any estimator. `FittedCurve(own.estimate)` gives that of the `[fit]`.

    >>> from salmonspec import simulation as sim
    >>> from salmonspec.spec import spec_from_dict
    >>> from salmonspec.stock import CuFacts
    >>> spec = spec_from_dict({"data": {}, "fit": {}, "benchmarks": {"method": "stock_recruit"}})
    >>> own = sim.OwnAssessment(spec, [CuFacts(cu="CU 1", generation=4)])
    >>> managers = sim.Management(
    ...     assessment=sim.Assess(estimator=sim.TrueCurve(), own=own),
    ...     rule=sim.EscapementGoal(sim.parse_quantity("upper benchmark")),
    ... )
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000)
    >>> loop = sim.Scenario(population=fish, observation=sim.Counts(), management=managers, years=8)
    >>> round(loop.sample().spawners[-1].item())  # 80% of Smsy
    3175
    """

    spec: Spec
    facts: Sequence[CuFacts]
    """Those of the simulated CUs, in the block's order."""

    @property
    def smus(self) -> dict[str, tuple[int, ...]]:
        """The places of each SMU's simulated CUs."""
        names = dict.fromkeys(name for cu in self.facts for name in cu.smus)
        return {
            name: tuple(place for place, cu in enumerate(self.facts) if name in cu.smus)
            for name in names
        }

    @property
    def probabilities(self) -> tuple[float, ...]:
        """Those that have a logistic LRP."""
        logistic = self.spec.lrp.logistic if self.spec.lrp else None
        return logistic.probabilities if logistic else ()

    def estimate(self, history: History, map: Callable[..., Iterable[Any]] = map) -> Estimates:
        """The spec's `[fit]`. `map` shares out the fits that go trial by trial."""
        from salmonspec.recruitment.estimation import estimate

        return estimate(history, self.facts, self.spec, map=map)

    def assess(
        self,
        block: Block,
        year: int,
        curve: Parameters,
        *,
        window: int | None = None,
        standing: "Assessed | None" = None,
    ) -> "Assessed":
        """The assessment before `year`'s fishery. Given a `standing` one, only status is new."""
        from salmonspec.simulation.management.assessed import assess

        return assess(
            on_file(block, year, window),
            self.facts,
            self.spec,
            estimates=Estimates.of(curve) if curve else None,
            standing=standing,
            years=[calendar_year(block, year - 1)],
        )

    def findings(self, assessed: "Assessed", quantities: Iterable[Quantity]) -> dict[str, Floats]:
        """By their names in `block.estimates`: [cu, trial], or [1, trial] for an SMU.

        They include those of `quantities` that are shares of a finding.
        """
        found = {lrp_key(*key): lrp[None] for key, lrp in assessed.lrps.items()}
        if self.spec.uses("benchmarks"):
            found |= {"lower benchmark": assessed.lower, "upper benchmark": assessed.upper}
        colours = {smu_status_key(smu): own for smu, own in assessed.smu_status.items()}
        colours |= {smu_status_key(*key): own for key, own in assessed.aggregate_status.items()}
        if self.spec.uses("status"):
            colours[STATUS] = assessed.status[0]
            found["generational mean"] = assessed.generational_mean[0]
            found |= {"long trend": assessed.long_trend[0], "short trend": assessed.short_trend[0]}
        shares = [own for own in quantities if own.share != 1 and own.name in found]
        found |= {quantity.key: quantity.share * found[quantity.name] for quantity in shares}
        return found | {name: own.astype(float) for name, own in colours.items()}
