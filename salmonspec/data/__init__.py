"""From files as people save them to tidy series, one per Conservation Unit."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.data.brood_table import recruits_at_age
    from salmonspec.data.infill import infill
    from salmonspec.data.tables.reader import read_table

__all__ = ["infill", "read_table", "recruits_at_age"]

_moved.serve(__name__)
