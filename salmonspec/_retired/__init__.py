"""Thin adapters for released names whose work is done elsewhere. Only `_moved` leads here."""
