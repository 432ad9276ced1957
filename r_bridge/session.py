"""One embedded R for each process, and calls into it.

Only the files in `sources` are ever parsed as R code. Everything else crosses as data.
"""

import functools
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from r_bridge.convert import Converter
from r_bridge.installation import SOURCES, require_r, rpy2_advice
from salmonspec.errors import Problem, SalmonspecError, SetupError

_LIBRARY = ("session.R", "base.R", "tmb.R", "penalties.R", "penalised.R", "changing.R", "samsim.R")
_LIBRARY_PATH = "LD_LIBRARY_PATH"

# R has one thread.
_LOCK = threading.RLock()


class RError(SalmonspecError):
    """R stopped with an error."""

    @property
    def cause(self) -> str:
        return self.problems[0].cause


@attrs.frozen
class Session:
    """The embedded R, with the bridge's functions in an environment of their own."""

    functions: Any
    converter: Converter

    def call(self, function: str, *arguments: Any, **named: Any) -> Any:
        with _LOCK:
            values = self.converter.to_r([*arguments, *named.values()])
            names = self.converter.to_r([""] * len(arguments) + list(named))
            reply = self.functions["guarded"](self.converter.to_r(function), values, names)
            outcome = self.converter.from_r(reply)
        if "interrupt" in outcome:
            raise KeyboardInterrupt
        if "error" in outcome:
            cause = f"R stopped with: {' '.join(outcome['error'][0].split())}"
            raise RError(Problem(f"{function}()", cause, ""))
        return outcome["value"]


@contextmanager
def _keeping_library_path() -> Iterator[None]:
    """rpy2 exports R's library path, under which a Python that is started later, such as a worker,
    can load the system's libpython in place of its own. R's own programs set that path anew.
    """
    before = os.environ.get(_LIBRARY_PATH)
    try:
        yield
    finally:
        os.environ.pop(_LIBRARY_PATH, None)
        if before is not None:
            os.environ[_LIBRARY_PATH] = before


@functools.cache
def session() -> Session:
    """Start R, once."""
    rscript, on_interrupt = require_r(), signal.getsignal(signal.SIGINT)
    try:
        from rpy2 import rinterface
        from rpy2.rinterface_lib import embedded

        if not embedded.isinitialized():
            # A saved workspace in the working directory has no business in a cross-check.
            embedded.set_initoptions(("salmonspec", "--quiet", "--no-save", "--no-restore"))
            with warnings.catch_warnings(), _keeping_library_path():
                # A worker inherits the variables that R set in its parent, and R sets them again.
                warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
                rinterface.initr()
    except Exception as error:  # A mismatch of rpy2 and R shows as almost any kind of exception.
        fix = rpy2_advice(rscript.version(), replace=True)
        raise SetupError(Problem("rpy2", f"it cannot load R ({error})", fix)) from error
    # rpy2 puts in its own choice, but a worker must go on leaving Ctrl-C to its parent.
    if on_interrupt is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)
    base = rinterface.baseenv
    # With base R as its parent, nothing in a user's workspace can mask what the bridge calls.
    functions = base["new.env"](parent=base)
    for name in _LIBRARY:
        base["sys.source"](rinterface.StrSexpVector([str(SOURCES / name)]), envir=functions)
    return Session(functions, Converter(rinterface, functions))


def call(function: str, /, *arguments: Any, **named: Any) -> Any:
    """Call an R function by name, such as "stats::quantile", and return its value.

    Numbers, text, lists, dicts, numpy arrays and polars frames go to R as data. A data frame comes
    back as a polars frame, a list as a dict or list, and a vector as a polars series. What R prints
    is discarded, and an R error is raised as `RError`.
    """
    with _LOCK:
        return session().call(function, *arguments, **named)


def has_package(name: str) -> bool:
    return bool(call("requireNamespace", name, quietly=True)[0])
