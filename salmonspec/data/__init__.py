"""From files as people save them to tidy series, one per Conservation Unit."""

from salmonspec.data.reader import read_table

__all__ = ["read_table"]
