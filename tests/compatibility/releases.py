"""Where the records of the releases are, and the corrections made since."""

import tomllib
from fnmatch import fnmatchcase
from pathlib import Path

HERE = Path(__file__).parent
RECORDS = HERE / "records"
RELEASES = sorted(path.name for path in RECORDS.iterdir() if path.is_dir())
CORRECTIONS = tomllib.loads((HERE / "corrections.toml").read_text(encoding="utf-8"))


def read(release: str, name: str) -> str:
    return (RECORDS / release / name).read_text(encoding="utf-8")


def corrected(kind: str, release: str, **what: str) -> bool:
    """Whether corrections.toml lists this departure from `release`."""
    return any(
        release in entry["releases"] and all(fnmatchcase(what[key], entry[key]) for key in what)
        for entry in CORRECTIONS.get(kind, ())
    )
