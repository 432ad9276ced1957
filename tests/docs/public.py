"""The public API: the names in each package's `__all__`."""

import inspect
from importlib import import_module
from typing import Any

PACKAGES = {
    "salmonspec": "Running a spec",
    "salmonspec.spec": "Specs",
    "salmonspec.data": "Data",
    "salmonspec.stock": "What is known of a CU",
    "salmonspec.recruitment": "Stock and recruitment",
    "salmonspec.recruitment.bayes": "Bayesian fits",
    "salmonspec.recruitment.spatial": "Multi-stock fits",
    "salmonspec.status": "Benchmarks and status",
    "salmonspec.lrp": "Limit reference points",
    "salmonspec.forecast": "Forecasts",
    "salmonspec.simulation": "Simulation",
    "salmonspec.report": "The report",
    "salmonspec.compare": "Comparing with another analysis",
    "salmonspec.workflow": "Workers and clusters",
}
"""Each package with public names, and its topic."""


def exported(package: str) -> dict[str, Any]:
    """The functions, classes and modules that a package offers, by name."""
    module = import_module(package)
    names = (name for name in module.__all__ if name != "__version__")
    return {name: _defined(getattr(module, name)) for name in names}


def _defined(value: Any) -> Any:
    # `data.infill` is a module that stands for its function.
    return value.__wrapped__ if inspect.ismodule(value) and callable(value) else value


def is_public(dotted: str) -> bool:
    """Whether a dotted path is a package above, a name that it exports, or a part of that name."""
    package = max((p for p in PACKAGES if f"{dotted}.".startswith(f"{p}.")), key=len)
    value = import_module(package)
    for name in dotted.removeprefix(package).split(".")[1:]:
        if name not in (value.__all__ if inspect.ismodule(value) else dir(value)):
            return False
        value = _defined(inspect.getattr_static(value, name, None) or getattr(value, name))
    return True
