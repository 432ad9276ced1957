"""A CU's benchmarks in one trial or many: those of its first method, or of a fallback."""

from typing import Any

import numpy as np

from salmonspec.recruitment.estimates import Estimates
from salmonspec.spec.assessment import benchmarks as sections
from salmonspec.status.benchmarks import VALUES, Benchmarks, fitted_values
from salmonspec.status.percentile_benchmarks import percentile_values
from salmonspec.stock.facts import CuFacts


def benchmark_values(
    facts: CuFacts, section: sections.BenchmarksSection, estimates: Estimates | None
) -> Benchmarks:
    """A CU's benchmarks in each trial of `facts`, without draws. `estimates` are the CU's own."""
    found = method_values(facts, section, estimates)
    if section.fallback is not None and not np.all(found.advised):
        found = choose(found, benchmark_values(facts, section.fallback, estimates))
    trials = facts.spawners.shape[1:]
    return Benchmarks(**{name: np.broadcast_to(getattr(found, name), trials) for name in VALUES})


def method_values(
    facts: CuFacts, section: sections.BenchmarksSection, estimates: Estimates | None
) -> Benchmarks:
    """Those of the section's own method, whatever its fallback would give."""
    match section:
        case sections.PercentileBenchmarks():
            return percentile_values(facts, section, estimates)
        case sections.HabitatBenchmarks():
            from salmonspec.status.habitat_benchmarks import habitat_values

            return habitat_values(facts, section)
        case sections.StockRecruitBenchmarks():
            return Benchmarks() if estimates is None else fitted_values(section, estimates)
        case sections.FixedBenchmarks():
            if section.lower is None:  # An upper benchmark counts for nothing alone.
                return Benchmarks()
            return Benchmarks(lower=section.lower, upper=section.upper or np.nan, advised=True)


def choose(first: Benchmarks, second: Benchmarks) -> Benchmarks:
    """In each trial the fallback, `second`, if it does better than `first`."""
    better = _worth(second) > _worth(first)
    values = {n: np.where(better, getattr(second, n), getattr(first, n)) for n in VALUES}
    # That the CU has crashed is undone only by the first benchmarks, or by an advised fallback.
    alone = np.where(better, second.advised, first.exist)
    red_below = np.where(alone, values["red_below"], np.maximum(first.red_below, second.red_below))
    return Benchmarks(**values | {"fallback": better, "red_below": red_below})


def _worth(own: Benchmarks) -> Any:
    """Only advised benchmarks outweigh the finding that a CU cannot replace itself."""
    return np.where(own.advised, 2, own.exist | own.always_red)
