"""Conditions in order of precedence, stated once for both the verdict and its note."""

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from salmonspec.core.arrays import Bools, Ints
from salmonspec.errors import NoResult

Reasons: TypeAlias = dict[str, Any]
"""Where each reason holds, as one value or [trial]. The words may have fields for `str.format`."""


def any_of(reasons: Mapping[str, Any]) -> Bools:
    """Where some reason holds."""
    return np.asarray(functools.reduce(operator.or_, reasons.values(), False))


def first_case(cases: Sequence[tuple[Any, int]], otherwise: int) -> Ints:
    """The code of the first condition that holds. On short series `np.select` is far slower."""
    found = np.asarray(otherwise, dtype=np.int64)
    for holds, code in reversed(cases):
        found = np.where(holds, int(code), found)
    return found


def first_of(reasons: Mapping[str, Any]) -> str | None:
    """The words of the first reason that holds, in a single trial."""
    return next((why for why, holds in reasons.items() if holds), None)


def require(reasons: Mapping[str, Any]) -> None:
    """Raise `NoResult` with the first reason that holds, in a single trial."""
    if why := first_of(reasons):
        raise NoResult(why)
