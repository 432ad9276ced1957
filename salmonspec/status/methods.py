"""The ways to judge a CU, called with a `Timeline`."""

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.spec.assessment.status import (
    AbundanceStatus,
    DistributionStatus,
    RapidStatus,
    StatusSection,
)
from salmonspec.status import yearly
from salmonspec.status.generations import generational_mean
from salmonspec.status.judgement import Columns, judge
from salmonspec.status.timeline import Timeline


def mean_spawners(line: Timeline, spawners: Floats, *, allow_gaps: bool) -> Floats:
    """The generational mean in every year, the off years of a pink line included."""
    own = spawners[line.spawning]
    return line.yearly(generational_mean(own, line.generation, allow_gaps=allow_gaps))


def on_abundance(line: Timeline, section: AbundanceStatus) -> Columns:
    return _judge(line, section)


def rapid(line: Timeline, section: RapidStatus) -> Columns:
    return _judge(line, section)


def on_distribution(line: Timeline, section: DistributionStatus) -> Columns:
    return _judge(line, section)


def subpopulations(line: Timeline, section: DistributionStatus) -> tuple[Floats, Floats]:
    """Spawners as [year, sub-population], and the threshold of each."""
    facts = line.ctx.facts[line.cu]
    spawners, thresholds = yearly.subpopulations(line.ctx, facts, section)
    return np.transpose([facts.at(line.years, own) for own in spawners.T]), thresholds


def _judge(line: Timeline, section: StatusSection) -> Columns:
    return judge(line.ctx, line.cu, section, line.years)
