"""State-space Ricker models of spawners, catch and ages that are observed with error.

They are those of Fleischman et al. (2013), and with one age at return those of Glaser et al.
(2025). `density.py` has the equations.
"""

from salmonspec import _moved
from salmonspec.recruitment.bayes.observations import Observations as Observations
from salmonspec.recruitment.bayes.observations import SpawnerSeries as SpawnerSeries
from salmonspec.recruitment.bayes.state_space.model import Ar1 as Ar1
from salmonspec.recruitment.bayes.state_space.model import Dirichlet as Dirichlet
from salmonspec.recruitment.bayes.state_space.model import EstimatedBeta as EstimatedBeta
from salmonspec.recruitment.bayes.state_space.model import FirstBroods as FirstBroods
from salmonspec.recruitment.bayes.state_space.model import LogisticNormal as LogisticNormal
from salmonspec.recruitment.bayes.state_space.model import RandomWalk as RandomWalk
from salmonspec.recruitment.bayes.state_space.model import StateSpaceModel as StateSpaceModel
from salmonspec.recruitment.bayes.state_space.model import capacity_prior as capacity_prior
from salmonspec.recruitment.bayes.state_space.sampler import (
    sample_state_space as sample_state_space,
)

_moved.serve(__name__)
