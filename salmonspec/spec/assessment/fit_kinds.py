"""Every kind of `[fit]` section."""

from typing import TypeAlias

from salmonspec.spec.assessment.fit_bayes import BayesRicker, HierarchicalRicker
from salmonspec.spec.assessment.fit_state_space import StateSpaceAr1, StateSpaceRandomWalk
from salmonspec.spec.assessment.fit_varying import (
    KalmanFit,
    RandomWalkRicker,
    RegimesFit,
    RegimesRicker,
)

# Each maximum-likelihood fit precedes its Bayesian twin so that,
# as elsewhere, the default method is "ml".
BayesSection: TypeAlias = (
    BayesRicker
    | HierarchicalRicker
    | KalmanFit
    | RandomWalkRicker
    | RegimesFit
    | RegimesRicker
    | StateSpaceAr1
    | StateSpaceRandomWalk
)
