"""Bayesian and state-space stock-recruit fits."""
