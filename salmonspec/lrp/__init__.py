"""Limit reference points (LRPs) for a Stock Management Unit (SMU)."""

from salmonspec import _moved

_moved.serve(__name__)
