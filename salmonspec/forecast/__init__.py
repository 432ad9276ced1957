"""Forecasts of the return, for real data and inside simulations."""

from salmonspec import _moved

_moved.serve(__name__)
