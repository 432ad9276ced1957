"""Stock-recruit curves, their reference points, and the fits."""

from salmonspec import _moved

_moved.serve(__name__)
