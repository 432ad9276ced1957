"""The commands and flags of a release, held by parsing command lines.

Each command is recorded with its shortest line, and each flag with its default and a use:

    command import/samsim ["--out", "a"]
      default --trials 10000
      takes --trials ["--trials", "7"]
"""

import json
import types
import typing
from collections.abc import Iterator
from pathlib import PurePath

from cyclopts import App, CycloptsError

from tests.compatibility.outline import Entry


def _words(argument) -> list[str]:
    """A use of the argument, twice over if it takes several values."""
    hint = argument.hint
    if isinstance(hint, types.UnionType):
        hint = typing.get_args(hint)[0]
    several = typing.get_origin(hint) is list
    flag = [argument.name] if argument.name.startswith("-") else []
    if hint is bool:
        return flag
    values = ["a", "b"] if several else [{int: "7", float: "0.5"}.get(hint, "a")]
    return [word for value in values for word in (*flag, value)]


def _plain(value):
    return json.loads(json.dumps(value, default=PurePath.as_posix))


def _command_lines(app: App, path: tuple[str, ...]) -> Iterator[str]:
    if path and app.default_command is not None:
        arguments = app.assemble_argument_collection()
        least = [word for argument in arguments if argument.required for word in _words(argument)]
        yield f"command {'/'.join(path)} {json.dumps(least)}"
        for argument in (argument for argument in arguments if not argument.required):
            yield f"  default {argument.name} {json.dumps(_plain(argument.field_info.default))}"
            yield f"  takes {argument.name} {json.dumps(_words(argument))}"
    for name in sorted(name for name in app if not name.startswith("-")):
        yield from _command_lines(app[name], (*path, name))


def record_commands(app: App) -> str:
    return "".join(f"{line}\n" for line in _command_lines(app, ()))


def _parse(app: App, words: list[str]) -> dict:
    _, bound, _ = app.parse_args(words, exit_on_error=False, print_error=False)
    bound.apply_defaults()
    return bound.arguments


def command_breaks(app: App, command: Entry) -> Iterator[tuple[str, str]]:
    """Each use of a recorded command that is refused, ignored or has another default."""
    path = command.name.split("/")
    least = [*path, *json.loads(command.detail)]
    try:
        defaults = _parse(app, least)
    except CycloptsError:
        yield " ".join(least), "is refused"
        return
    was = {flag.name: json.loads(flag.detail) for flag in command.members if flag.kind == "default"}
    for flag in (flag for flag in command.members if flag.kind == "takes"):
        where = " ".join([*path, flag.name])
        try:
            given = _parse(app, [*least, *json.loads(flag.detail)])
        except CycloptsError:
            yield where, "is refused"
            continue
        changed = [_plain(value) for name, value in defaults.items() if given[name] != value]
        if not changed:
            yield where, "has no effect"
        elif was[flag.name] not in changed:
            yield where, f"defaults to {changed[0]!r}, not {was[flag.name]!r}"
