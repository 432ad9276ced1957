"""Give the engine a harvest rule and fisheries of your own. The stocks are invented.

A strong and a weak CU are caught together at sea, and then each in its own river. What does the
sea fishery cost the weak one? Arrays are [cu, trial].
"""

from dataclasses import dataclass

import numpy as np

from salmonspec import simulation as sim


@dataclass
class ShareOfSurplus:
    """Aim to catch a share of what each CU is expected to bring above its Smsy."""

    share: float

    def start(self, block):
        smsy = block.truth.reference["smsy"]
        return lambda year, expected: self.share * (1 - smsy / np.maximum(expected, smsy))


@dataclass
class SeaThenRiver:
    """The sea fishery cannot tell CUs apart, and takes a share of the highest target from each."""

    sea_share: float

    def start(self, block):
        def rates(year, target):
            sea = np.broadcast_to(self.sea_share * target.max(axis=0), block.shape)
            river = np.maximum(1 - (1 - target) / (1 - sea), 0)  # The rest of the CU's own target.
            return np.stack([sea, river])

        return rates


fish = sim.Population.ricker(log_alpha=[2.0, 0.8], seq=[100_000, 10_000], sigma=0.6)
measures = sim.Together(
    (sim.TimeBeyond(level=sim.parse_quantity("Sgen")), sim.TrialSummary(variable="catch"))
)

for sea_share in (0.0, 0.4, 0.8):
    managers = sim.Management(
        forecast=sim.NoisyForecast(sim.LognormalError(sd=0.3)),
        rule=ShareOfSurplus(0.9),
        fisheries=SeaThenRiver(sea_share),
        outcome=sim.BetaError(sd=0.05),
    )
    scenario = sim.Scenario(population=fish, management=managers, years=40)
    tallies = sim.run_trials(scenario, measures, trials=1000, seed=1).items
    below, catch = (next(tally.scores()).value for tally in tallies)
    print(
        f"With {sea_share:.0%} at sea, the weak CU is below Sgen in {below[1]:.0%} of years, "
        f"and the yearly catch is {catch[:2].sum():,.0f}"
    )
