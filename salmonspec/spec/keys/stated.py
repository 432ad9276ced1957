"""The keys whose default differs among models, where the spec states them at that default.

Such a key keeps its value when the model changes, while one that was left out takes the new model's
default. A section cannot tell the two apart, so the spec lists the first kind in `stated`.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from salmonspec.errors import SpecError
from salmonspec.spec.keys.carry import Path, value_at
from salmonspec.spec.keys.fields import Section, hints_of

DIFFERING: tuple[Path, ...] = (
    ("fit", "recent_broods"),
    ("fit", "starts"),
    ("fit", "priors", "log_alpha"),
    ("fit", "priors", "sigma"),
    ("fit", "priors", "sigma_alpha"),
    ("benchmarks", "draws"),
    ("simulation", "assessment", "window"),
)


def paths(cus: Iterable[str]) -> Iterator[Path]:
    """Each of those keys, in the base sections and under each of `cus`."""
    yield from DIFFERING
    yield from (("cu", cu, *path) for cu in cus for path in DIFFERING)


def is_default(section: Section, path: Path) -> bool:
    """Whether `path` is at the default of its model, which also sets those of its priors."""
    cut = path.index("priors") if "priors" in path else len(path) - 1
    owner, (key, *inner) = value_at(section, path[:cut]), path[cut:]
    if (value := value_at(section, path)) is None:
        return False
    return bool(value == value_at(attrs.fields_dict(type(owner))[key].default, tuple(inner)))


def with_value(section: Any, path: Path, value: Any) -> Any:
    """`section` with `value` at `path`, if it has such a key and can take that value."""
    if not path:
        return value
    if not isinstance(section, Section) or path[0] not in hints_of(type(section)):
        return section
    try:
        inner = with_value(getattr(section, path[0]), path[1:], value)
        return attrs.evolve(section, **{path[0]: inner})
    except SpecError:
        return section
