"""The modules and names that a release offers, as text, and what of them is broken.

A record has a block for each module, with a line for each name and each member of a class:

    module salmonspec.errors
      class Problem(where, cause, fix='')
        attribute where
        method under(key)
      function suggest(name, options, *, most=8)
      value LIMIT
"""

import ast
import enum
import functools
import importlib
import inspect
import pkgutil
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

from tests.compatibility.calls import call_breaks, parse_signature, signature_of
from tests.compatibility.outline import Entry

_OPERATOR = re.compile(
    r"__(call|getitem|contains|iter|len|bool|enter|exit|add|sub|mul|or|and)__|_repr_html_"
)


def _public(name: str) -> bool:
    return not name.startswith("_") or name == "__version__"


def _defined(body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = (n for target in targets for n in ast.walk(target) if isinstance(n, ast.Name))
            yield from (n.id for n in names if isinstance(n.ctx, ast.Store))
        elif isinstance(node, ast.If | ast.Try):
            yield from _defined(node.body + node.orelse)


@functools.cache
def _instance_attributes(cls: type) -> frozenset[str]:
    """What the class itself declares for its instances, or assigns to `self`."""
    names = set(inspect.get_annotations(cls))
    for member in vars(cls).values():
        if inspect.isfunction(member) and member.__code__.co_filename.endswith(".py"):
            names |= {
                node.attr
                for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(member))))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", None) == "self"
            }
    return frozenset(names)


def _is_method(member) -> bool:
    return inspect.isfunction(inspect.unwrap(member)) and callable(member)


def _class_lines(cls: type, packages: tuple[str, ...]) -> Iterator[str]:
    own = [cls]
    for base in cls.__mro__[1:]:
        ours = base.__module__.partition(".")[0] in packages
        if ours and not _public(base.__name__):
            own.append(base)
        elif ours or issubclass(base, Exception):
            yield f"inherits {base.__module__}.{base.__name__}"
    if issubclass(cls, tuple):
        yield f"unpacks {len(cls._fields)}"
    names = {name for part in own for name in (*vars(part), *_instance_attributes(part))}
    for name in sorted(name for name in names if _public(name) or _OPERATOR.fullmatch(name)):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, classmethod | staticmethod):
            yield f"function {name}{signature_of(getattr(cls, name))}"
        elif _is_method(member):
            yield f"method {name}{signature_of(member, bound=True)}"
        else:
            yield f"attribute {name}"


def _constructor(cls: type) -> str:
    if issubclass(cls, enum.Enum) or typing.Protocol in cls.__bases__:
        return ""
    try:
        return str(signature_of(cls))
    except ValueError:  # The constructor of a built-in type.
        return ""


def _module_lines(name: str, packages: tuple[str, ...]) -> Iterator[str]:
    module = importlib.import_module(name)
    defined = set(filter(_public, _defined(ast.parse(Path(module.__file__).read_bytes()).body)))
    exported = set(getattr(module, "__all__", ()))
    yield f"module {name}"
    for item in sorted(exported | {n for n in defined if hasattr(module, n)}):
        value = getattr(module, item)
        if inspect.isclass(value) and value.__module__.partition(".")[0] in packages:
            yield f"  class {item}{_constructor(value)}"
            if value.__module__ == name:
                yield from (f"    {line}" for line in _class_lines(value, packages))
            else:
                yield f"    inherits {value.__module__}.{value.__name__}"
        elif _is_method(value) or hasattr(value, "_dispatcher"):
            yield f"  function {item}{signature_of(value)}"
        else:
            yield f"  value {item}"
        if item in exported:
            yield f"  exports {item}"


def record_api(*packages: str) -> str:
    """Every module of `packages`, with the public names that it defines or exports."""
    names = list(packages)
    for package in packages:
        found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        names += [module.name for module in found]
    return "".join(f"{line}\n" for name in sorted(names) for line in _module_lines(name, packages))


def _call_breaks(where: str, entry: Entry, function, *, bound=False) -> Iterator[tuple[str, str]]:
    if not callable(function):
        yield where, "cannot be called"
    elif entry.detail:
        for argument, how in call_breaks(parse_signature(entry.detail), function, bound=bound):
            yield f"{where}({argument})", how


def _members(entry: Entry, record: dict[str, Entry]) -> Iterator[Entry]:
    """The members of a recorded class, its own first."""
    yield from entry.members
    for base in (member.name for member in entry.members if member.kind == "inherits"):
        module, _, name = base.rpartition(".")
        for other in record[module].members if module in record else ():
            if other.kind == "class" and other.name == name:
                yield from _members(other, record)


def _member_breaks(where: str, entry: Entry, cls: type) -> Iterator[tuple[str, str]]:
    if entry.kind == "inherits":
        module, _, name = entry.name.rpartition(".")
        base = getattr(importlib.import_module(module), name, None)
        caught = inspect.isclass(base) and issubclass(base, Exception)
        if caught and not issubclass(cls, base):
            yield where, f"is not caught as {name}"
        return
    if entry.kind == "unpacks":
        if len(getattr(cls, "_fields", ())) != int(entry.name) and (
            not hasattr(cls, "__iter__") or cls.__iter__ is tuple.__iter__
        ):
            yield where, f"does not unpack into {entry.name} values"
        return
    where = f"{where}.{entry.name}"
    homes = [vars(part) for part in cls.__mro__ if entry.name in vars(part)]
    if not homes:
        declared = any(entry.name in _instance_attributes(part) for part in cls.__mro__)
        # What an adapter forwards shows only on an instance.
        if not declared and not hasattr(cls, "__getattr__"):
            yield where, "is gone"
        return
    member = homes[0][entry.name]
    static = isinstance(member, classmethod | staticmethod)
    if entry.kind == "attribute":
        if static or _is_method(member):
            yield where, "is a method"
    elif entry.kind == "function" and not static:
        yield where, "cannot be called on the class"
    else:
        function = getattr(cls, entry.name) if static else member
        yield from _call_breaks(where, entry, function, bound=not static)


def _class_breaks(where: str, entry: Entry, value, record) -> Iterator[tuple[str, str]]:
    yield from _call_breaks(where, entry, value)
    # A function may stand in for a class, if it says which class it returns.
    cls = value if inspect.isclass(value) else getattr(value, "__annotations__", {}).get("return")
    if not inspect.isclass(cls):
        yield where, "is not a class"
        return
    seen = set()
    for member in _members(entry, record):
        if member.name not in seen:
            seen.add(member.name)
            yield from _member_breaks(where, member, cls)


def module_breaks(name: str, record: dict[str, Entry]) -> Iterator[tuple[str, str]]:
    """Each thing of a recorded module that cannot be used as before, and why."""
    try:
        module = importlib.import_module(name)
    except ImportError as error:
        yield name, f"cannot be imported ({error})"
        return
    package, *path = name.split(".")
    if (
        functools.reduce(lambda at, n: getattr(at, n, None), path, sys.modules[package])
        is not module
    ):
        yield name, "is not an attribute of its package"
    for entry in record[name].members:
        where = f"{name}.{entry.name}"
        if entry.kind == "exports":
            if entry.name not in getattr(module, "__all__", ()):
                yield where, "is not in __all__"
        elif not hasattr(module, entry.name):
            yield where, "is gone"
        elif entry.kind == "class":
            yield from _class_breaks(where, entry, getattr(module, entry.name), record)
        elif entry.kind == "function":
            yield from _call_breaks(where, entry, getattr(module, entry.name))
