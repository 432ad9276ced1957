"""Where downloads and compiled code are kept for this user."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """SALMONSPEC_CACHE_DIR if it is set, or else the platform's cache folder."""
    chosen = os.environ.get("SALMONSPEC_CACHE_DIR")
    return Path(chosen).absolute() if chosen else platformdirs.user_cache_path("salmonspec")
