"""The parts of the report. Each module here that defines a `PART` is one."""

import pkgutil
from importlib import import_module

from salmonspec.report.blocks import Part


def all_parts() -> list[Part]:
    """The parts, in their order."""
    modules = [
        import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    return sorted((m.PART for m in modules if hasattr(m, "PART")), key=lambda part: part.order)
