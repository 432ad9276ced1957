"""Fits by maximum likelihood and least squares."""

from salmonspec import _moved

_moved.serve(__name__)
