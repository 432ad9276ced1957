"""The sections of a simulation."""
