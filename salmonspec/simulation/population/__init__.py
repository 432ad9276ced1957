"""The simulated fish, and how they are built from the spec, the data and the fit."""

from salmonspec import _moved

_moved.serve(__name__)
