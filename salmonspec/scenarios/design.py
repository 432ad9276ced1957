"""All the scenarios of a spec."""

from salmonspec.scenarios import grid
from salmonspec.spec import Spec


def scenarios(spec: Spec) -> list[grid.Scenario]:
    """The grid, crossed with any sensitivity design. A plain spec has one scenario."""
    factors = grid.factors(spec)
    if spec.sensitivity is not None:
        from salmonspec.scenarios import sensitivity

        return sensitivity.scenarios(spec, factors)
    return grid.cross(factors)
