"""CU benchmarks, metrics and status."""

from salmonspec import _moved

_moved.serve(__name__)
