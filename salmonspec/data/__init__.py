"""From files as people save them to tidy series, one per Conservation Unit."""

from salmonspec import _moved
from salmonspec.data.tables.reader import read_table

__all__ = ["read_table"]

_moved.serve(__name__)
