"""Every command and flag of a release is still taken, with the same default."""

from pathlib import Path

import pytest
from cyclopts import App

from salmonspec.cli import app, execute
from tests.compatibility.commands import command_breaks, record_commands
from tests.compatibility.outline import parse_outline
from tests.compatibility.releases import assert_unbroken, entries


@pytest.mark.parametrize(("release", "command"), entries("commands.txt"))
def test_a_released_command_takes_its_flags(release, command):
    assert_unbroken(release, command_breaks(app, command))


@pytest.mark.parametrize("flag", ["--help", "-h", "--version"])
def test_the_flags_of_the_program_itself(flag, capsys):
    assert execute([flag]) == 0
    assert capsys.readouterr().out.strip()


def released(spec: Path, /, *, rtol: float = 0.1): ...
def grown(spec: Path, /, *, jobs: int = 1, rtol: float = 0.1): ...
def renamed(spec: Path, /, *, tolerance: float = 0.1): ...
def changed(spec: Path, /, *, rtol: float = 0.2): ...
def stricter(spec: Path, /, *, jobs: int, rtol: float = 0.1): ...


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (grown, []),
        (renamed, [("run --rtol", "is refused")]),
        (changed, [("run --rtol", "defaults to 0.2, not 0.1")]),
        (stricter, [("run a", "is refused")]),
    ],
)
def test_a_break_is_caught_and_growth_is_allowed(later, breaks):
    old, new = App(), App()
    old.command(released, name="run")
    new.command(later, name="run")
    assert list(command_breaks(new, parse_outline(record_commands(old))["run"])) == breaks
