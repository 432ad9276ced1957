"""Signatures as text, and whether every call that bound to an old one binds to a callable."""

import ast
import inspect
from collections.abc import Iterator
from inspect import Parameter, Signature
from pathlib import PurePath

_BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_OPEN = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


class _Unrecorded:
    def __repr__(self):
        return "..."


UNRECORDED = _Unrecorded()
"""A default that is no literal. The argument must stay optional."""


def _literal(value):
    if value is Parameter.empty:
        return value
    if isinstance(value, PurePath):
        return value.as_posix()
    try:
        return ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        return UNRECORDED


def signature_of(function, *, bound=False) -> Signature:
    """Names, kinds and literal defaults. `bound` leaves out the instance."""
    compiled = getattr(function, "_dispatcher", function)
    found = list(inspect.signature(getattr(compiled, "py_func", function)).parameters.values())
    if bound and found and found[0].kind in _BY_PLACE:
        del found[0]
    return Signature(
        [p.replace(annotation=Parameter.empty, default=_literal(p.default)) for p in found]
    )


def parse_signature(text: str) -> Signature:
    """The inverse of `str(signature_of(function))`."""
    found = inspect.signature(eval(f"lambda {text[1:-1]}: None", {"__builtins__": {}}))
    return Signature(
        [
            p.replace(default=UNRECORDED) if p.default is ... else p
            for p in found.parameters.values()
        ]
    )


def _translates(function, name: str, bound: bool) -> bool:
    """Whether a wrapper takes a keyword that its signature does not show.

    Python names the first keyword that it cannot bind, so the body never runs.
    """
    try:
        function(*[None] * bound, **{name: None, "no_such_argument": None})
    except TypeError as error:
        return "no_such_argument" in str(error)
    return False


def call_breaks(old: Signature, function, *, bound=False) -> Iterator[tuple[str, str]]:
    """Each argument of `old` that `function` does not take as before, and how."""
    new = signature_of(function, bound=bound).parameters
    kinds = {p.kind for p in new.values()}
    places = [p for p in new.values() if p.kind in _BY_PLACE]
    supplied, translated = set(), 0
    for place, was in enumerate(old.parameters.values()):
        if was.kind in _OPEN:
            if was.kind not in kinds:
                yield was.name, "is gone"
            continue
        now = named = new.get(was.name) if was.kind in _BY_NAME else None
        hidden = False
        if was.kind in _BY_NAME and (named is None or named.kind not in _BY_NAME):
            now = named = None
            hidden = Parameter.VAR_KEYWORD not in kinds
            if hidden and not _translates(function, was.name, bound):
                yield was.name, "is gone or renamed"
                continue
        if was.kind in _BY_PLACE:
            now = places[place] if place < len(places) else None
            moved = named is not None and named is not now
            if moved or (now is None and Parameter.VAR_POSITIONAL not in kinds):
                yield was.name, f"is not argument {place + 1}"
                continue
        if now is None:
            translated += hidden and was.default is Parameter.empty
            continue
        supplied.add(now.name)
        if was.default is Parameter.empty:
            continue
        if now.default is Parameter.empty:
            yield was.name, "is required"
        elif was.default is not UNRECORDED and now.default != was.default:
            yield was.name, f"defaults to {now.default!r}, not {was.default!r}"
    required = [
        p.name
        for p in new.values()
        if p.default is Parameter.empty and p.kind not in _OPEN and p.name not in supplied
    ]
    if len(required) > translated:
        yield from ((name, "is required") for name in required if name not in old.parameters)
