"""Choosing among stock-recruit models."""
