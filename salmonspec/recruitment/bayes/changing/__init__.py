"""Bayesian Ricker curves whose productivity or capacity changes: random walks, and two regimes."""
