"""Compiling with numba, under a cache that cannot go stale.

numba checks a cached function against its own file alone. After an edit or upgrade of another file
that it calls, it would run the old code. So the cache is kept under a digest of this whole folder.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def compiled(function: _Function, /) -> _Function: ...
@overload
def compiled(**options: Any) -> Callable[[_Function], _Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, with or without options. A division by zero gives infinity or NaN."""
    if function is None:
        return functools.partial(compiled, **options)
    return numba.njit(cache=True, error_model="numpy", **options)(_stamped(function))


@functools.cache
def c_function(function: Callable[..., int], signature: str) -> Any:
    """The same as a C function, which lasts as long as the process."""
    return numba.cfunc(signature, cache=True, error_model="numpy")(_stamped(function))


def _stamped(function: Callable[..., Any]) -> Callable[..., Any]:
    function.__qualname__ += f"_{_digest()}"  # numba names its cache files after this.
    return function


@functools.cache
def _digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
