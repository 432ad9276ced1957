"""The sections of an assessment of real data."""
