"""The spec keys of a release, held by loading tables that set them.

Each variant of each section is recorded with its shortest table. Each key has its default, and a
table that loads for each of its choices, kinds of value, variants and closed bounds:

    section salmonspec.spec.lrp.Logistic {}
      default level 0.95
      takes abundance {"abundance": "generational_mean"}
"""

import json
import pkgutil
from collections.abc import Iterator, Mapping

from salmonspec.errors import SpecError
from salmonspec.spec.structure import structure
from tests.compatibility.outline import Entry

_ABSENT = object()


def holds(loaded, written) -> bool:
    """Whether a loaded value has all that was written, under the names it was written with."""
    if isinstance(written, dict):
        if isinstance(loaded, Mapping):
            return len(loaded) == len(written) and all(
                holds(loaded.get(key, _ABSENT), value) for key, value in written.items()
            )
        return hasattr(loaded, "problems") and all(
            holds(getattr(loaded, key, _ABSENT), value) for key, value in written.items()
        )
    if isinstance(written, list):
        alike = isinstance(loaded, tuple | list) and len(loaded) == len(written)
        return alike and all(map(holds, loaded, written))
    return loaded == written


def _table_breaks(cls: type, table: dict) -> Iterator[str]:
    try:
        loaded = structure(table, cls)
    except SpecError as error:
        yield f"refuses {json.dumps(table)}: {error}"
        return
    if not holds(loaded, table):
        yield f"does not keep {json.dumps(table)}"
    elif cls(**{key: getattr(loaded, key) for key in table}) != loaded:
        yield f"reads {json.dumps(table)} otherwise as keywords"


def section_breaks(section: Entry) -> Iterator[tuple[str, str]]:
    """Each key of a recorded section that is refused, lost or has another default."""
    cls, least = pkgutil.resolve_name(section.name), json.loads(section.detail)
    if faults := list(_table_breaks(cls, least)):
        yield section.name, faults[0]
        return
    loaded = structure(least, cls)
    for key in section.members:
        where, value = f"{section.name}({key.name})", json.loads(key.detail)
        if key.kind == "takes":
            yield from ((where, fault) for fault in _table_breaks(cls, value))
        elif not hasattr(loaded, key.name):
            yield where, "is gone"
        elif not holds(now := getattr(loaded, key.name), value):
            yield where, f"defaults to {now!r}, not {value!r}"
