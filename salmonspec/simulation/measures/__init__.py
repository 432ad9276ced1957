"""What is measured of the trials."""

from salmonspec import _moved

_moved.serve(__name__)
