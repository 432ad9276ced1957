"""Short ways from the keys of `[population]` to a simulated block."""

from salmonspec.core.workers import SERIAL
from salmonspec.simulation.engine import Management, Scenario, simulate
from salmonspec.simulation.management.rules import ConstantRate
from salmonspec.simulation.noise import Noise
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import population_outputs
from salmonspec.spec import spec_from_dict
from salmonspec.workflow.stages import Stages

BASE = {"log_alpha": 1.5, "seq": 10_000.0, "sigma": 0.0, "ages": [3, 4], "age_shares": [0.3, 0.7]}


def context(table, data=None):
    spec = spec_from_dict({"lrp": {"projection": {"exploitation": {"rate": 0.3}}}} | table)
    stages = Stages(spec, SERIAL, frames=None if data is None else {"data": data})
    return stages.assessed([stages.locate(spec)])[0][0]


def population(cus=None, **keys):
    """`BASE` with `keys` changed, where None removes one. `cus` maps names to their own keys."""
    section = {key: value for key, value in (BASE | keys).items() if value is not None}
    own = {cu: {"population": keys} for cu, keys in (cus or {}).items()}
    return build_population(context({"population": section, "cu": own}))


def run(population, *, rate=0.3, years=30, warm_up=0, trials=3, seed=1):
    rule = ConstantRate(rate) if isinstance(rate, float) else rate
    management = Management(rule=rule)
    scenario = Scenario(population=population, management=management, years=years, warm_up=warm_up)
    return simulate(scenario, Noise(seed=seed, trials=trials))


def verdicts(ctx, population, check):
    """Whether each check of this name passes. A projection must agree with a simulation."""
    simulation, projection = (
        [c.passed for c in population_outputs(ctx, population, name).checks if c.check == check]
        for name in ("simulation", "projection")
    )
    assert projection == ([] if check == "start_level" else simulation)
    return simulation
