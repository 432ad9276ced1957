"""A spec's own assessment, as the simulated managers run it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.estimates import Estimates
from salmonspec.simulation.levels import STATUS, lrp_key, smu_status_key
from salmonspec.spec.root import Spec
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History

if TYPE_CHECKING:
    from salmonspec.simulation.management.assessed import Assessed


@attrs.frozen(eq=False)
class OwnAssessment:
    """The `[benchmarks]`, `[status]`, `[smu]` and `[lrp.logistic]` of `spec`, for `Assess`.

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

    def assess(
        self, history: History, year: int, curve: Mapping[str, Floats], standing: "Assessed | None"
    ) -> "Assessed":
        """The assessment of the calendar `year`. Given a `standing` one, only status is new."""
        from salmonspec.simulation.management.assessed import assess

        estimates = Estimates.of(curve) if curve else None
        return assess(
            history, self.facts, self.spec, estimates=estimates, standing=standing, years=[year]
        )

    def findings(self, assessed: "Assessed") -> dict[str, Floats]:
        """By their names in `block.estimates`: [cu, trial], or [1, trial] for an SMU."""
        found = {lrp_key(*key): lrp[None] for key, lrp in assessed.lrps.items()}
        if self.spec.uses("benchmarks"):
            found |= {"lower benchmark": assessed.lower, "upper benchmark": assessed.upper}
        colours = {smu_status_key(smu): own for smu, own in assessed.smu_status.items()}
        colours |= {smu_status_key(*key): own for key, own in assessed.aggregate_status.items()}
        if self.spec.uses("status"):
            colours[STATUS] = assessed.status[0]
            found["generational mean"] = assessed.generational_mean[0]
            found |= {"long trend": assessed.long_trend[0], "short trend": assessed.short_trend[0]}
        return found | {name: own.astype(float) for name, own in colours.items()}
