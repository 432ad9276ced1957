"""One closed-loop simulation engine and its parts."""

from salmonspec import _moved

_moved.serve(__name__)
