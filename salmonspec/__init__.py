"""Benchmarks, status, limit reference points and closed-loop simulation for Pacific salmon."""

from typing import TYPE_CHECKING

from salmonspec import _moved
from salmonspec._version import __version__
from salmonspec.errors import (
    DataError,
    NoResult,
    Problem,
    ResultsError,
    SalmonspecError,
    SetupError,
    SpecError,
)

if TYPE_CHECKING:
    from salmonspec.results import Results
    from salmonspec.spec import Spec, load_spec
    from salmonspec.workflow.batch import run_batch
    from salmonspec.workflow.runs import check, run

__all__ = [
    "DataError",
    "NoResult",
    "Problem",
    "Results",
    "ResultsError",
    "SalmonspecError",
    "SetupError",
    "Spec",
    "SpecError",
    "__version__",
    "check",
    "load_spec",
    "run",
    "run_batch",
]

_moved.install()
_moved.serve(__name__)
