"""Forecasts of the return, for real data and inside simulations."""
