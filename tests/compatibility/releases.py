"""Where the records of the releases are, and the corrections made since."""

import functools
import tomllib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from tests.compatibility.outline import Entry, parse_outline

HERE = Path(__file__).parent
RECORDS = HERE / "records"
RELEASES = sorted(path.name for path in RECORDS.iterdir() if path.is_dir())
CORRECTIONS = tomllib.loads((HERE / "corrections.toml").read_text(encoding="utf-8"))


def read(release: str, name: str) -> str:
    return (RECORDS / release / name).read_text(encoding="utf-8")


@functools.cache
def outline(release: str, name: str) -> dict[str, Entry]:
    return parse_outline(read(release, name))


def entries(name: str) -> list:
    """Test parameters: each release, with each entry of its record of this name."""
    return [
        pytest.param(release, entry, id=f"{release}-{entry.name}")
        for release in RELEASES
        for entry in outline(release, name).values()
    ]


def corrected(kind: str, release: str, **what: str) -> bool:
    """Whether corrections.toml lists this departure from `release`."""
    return any(
        release in entry["releases"] and all(fnmatchcase(what[key], entry[key]) for key in what)
        for entry in CORRECTIONS.get(kind, ())
    )


def assert_unbroken(release: str, breaks: Iterable[tuple[str, str]]) -> None:
    """Fail on any break but a default that is listed as corrected."""
    found = [
        f"{where} {how}"
        for where, how in breaks
        if not (how.startswith("defaults to") and corrected("default", release, name=where))
    ]
    assert not found, "\n".join(found)
