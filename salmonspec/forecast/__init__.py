"""Forecasts of the return, for real data and inside simulations."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.forecast.returns import curve_forecast

__all__ = ["curve_forecast"]

_moved.serve(__name__)
