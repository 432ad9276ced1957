"""The faults of `numba-cache`. tests/verification/test_compiled.py edits the package itself."""

import os
import re
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import salmonspec
from salmonspec.core import cache
from salmonspec.recruitment import compiled as compiling
from salmonspec.recruitment import machine_code
from salmonspec.recruitment.bayes import steps

PACKAGE = Path(salmonspec.__file__).parent


def triple(x):
    return 3 * x


def anew(x=7):
    """The result in what might be a new process, and whether the cache served."""
    function = compiling.compiled(triple)
    return function(x), bool(function.stats.cache_hits)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SALMONSPEC_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-40], flipped])
def test_a_damaged_entry_is_compiled_afresh_and_mended(folder, damage):
    assert anew() == (21, False)
    (entry,) = folder.rglob("*.nbc")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [anew(), anew()] == [(21, False), (21, True)]


def test_the_entry_of_other_types_is_not_taken_for_this_one(folder):
    anew(7), anew(0.5)
    first, second = folder.rglob("*.nbc")
    first.rename(spare := folder / "spare"), second.rename(first), spare.rename(second)
    assert [anew(7), anew(0.5)] == [(21, False), (1.5, False)]


def test_other_code_has_a_cache_of_its_own(monkeypatch):
    assert [anew(), anew()] == [(21, False), (21, True)]
    monkeypatch.setattr(machine_code, "_VERSION", "0" * 16)
    assert anew() == (21, False)


def test_a_cache_that_cannot_be_written_stops_nothing(folder):
    folder.write_text("a file")
    assert [anew(), anew()] == [(21, False), (21, False)]


def test_a_c_function_is_kept_too():
    made = [compiling.c_function.__wrapped__(triple, "intc(intc)") for _ in range(2)]
    assert [(own.ctypes(7), own.cache_hits) for own in made] == [(21, 0), (21, 1)]


def test_other_internals_of_numba_only_cost_the_cache(monkeypatch):
    assert (
        machine_code.Cache(triple, "njit").load_overload("more", "arguments", than="before") is None
    )
    monkeypatch.setattr(machine_code, "serialize", None)
    assert [anew(), anew()] == [(21, False), (21, False)]
    monkeypatch.setitem(sys.modules, machine_code.__name__, None)  # It cannot be imported.
    assert anew() == (21, False)
    assert compiling.c_function.__wrapped__(triple, "intc(intc)").ctypes(7) == 21


def test_a_part_compiles_with_a_numba_that_always_counts_references(monkeypatch):
    def ones(count):
        return np.ones(count).sum()

    monkeypatch.setitem(sys.modules, "numba.core.cpu", None)
    making = compiling.part(ones)  # It makes an array, which only counted references allow.
    monkeypatch.undo()
    assert numba.njit(lambda count: making(count))(4) == 4


def test_only_our_own_oldest_folders_are_pruned(folder):
    names = [f"{age:016x}" for age in range(12)]
    for age, name in enumerate([*names, "notes"]):
        (folder / name).mkdir(parents=True)
        os.utime(folder / name, (10**9 - age, 10**9 - age))
    cache.prune(folder / names[-1])
    assert sorted(path.name for path in folder.iterdir()) == [*names[:7], names[-1], "notes"]


def test_compiled_code_imports_only_from_the_folders_that_its_cache_follows():
    texts = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    compiled = "".join(text for text in texts if "recruitment.compiled import" in text)
    imported = set(re.findall(r"^from salmonspec\.(\w+)", compiled, re.MULTILINE))
    assert imported - {"errors"} == set(machine_code.SOURCES)


def test_the_samplers_of_two_densities_have_different_names():
    assert steps._slice_at_fixed_alpha.__qualname__ != steps._slice_at_fixed_seq.__qualname__
