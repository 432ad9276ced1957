"""Limit reference points (LRPs) for a Stock Management Unit (SMU)."""
