"""What is known of the CUs, which every analysis reads."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.stock.facts import CuFacts
    from salmonspec.stock.history import History

__all__ = ["CuFacts", "History"]

_moved.serve(__name__)
