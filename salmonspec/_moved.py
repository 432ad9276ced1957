"""Where released modules and names live today, and the means by which their old paths import.

An old path gives the very module that the new path gives, so patching and pickling work through
either. Add a row here whenever a released module or name moves.
"""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "salmonspec."

MODULES: dict[str, str] = {
    "arrays": "core.arrays",
    "cache": "core.cache",
    "decoding": "core.decoding",
    "folder": "core.folder",
    "intervals": "core.intervals",
    "limits": "core.limits",
    "outputs": "core.outputs",
    "provenance": "core.provenance",
    "timeseries": "core.timeseries",
    "workers": "core.workers",
    "simulation.quantity": "core.quantity",
    "spec.fields": "spec.keys.fields",
    "spec.structure": "spec.keys.structure",
    "spec.merge": "spec.keys.merge",
    "spec.files": "spec.keys.files",
    "spec.ages": "spec.keys.ages",
    "spec.quantities": "spec.keys.quantities",
    "spec.simulation": "spec.loop.simulation",
    "spec.population": "spec.loop.population",
    "spec.population_parts": "spec.loop.population_parts",
    "spec.climate": "spec.loop.climate",
    "spec.management": "spec.loop.management",
    "spec.harvest": "spec.loop.harvest",
    "spec.harvest_base": "spec.loop.harvest_base",
    "spec.refits": "spec.loop.refits",
    "spec.measures": "spec.loop.measures",
    "spec.sensitivity": "spec.loop.sensitivity",
    "spec.benchmarks": "spec.assessment.benchmarks",
    "spec.data": "spec.assessment.data",
    "spec.expected": "spec.assessment.expected",
    "spec.fit": "spec.assessment.fit",
    "spec.fit_bayes": "spec.assessment.fit_bayes",
    "spec.fit_spatial": "spec.assessment.fit_spatial",
    "spec.forecast": "spec.assessment.forecast",
    "spec.lrp": "spec.assessment.lrp",
    "spec.prepare": "spec.assessment.prepare",
    "spec.priors": "spec.assessment.priors",
    "spec.projection": "spec.assessment.projection",
    "spec.retrospective": "spec.assessment.retrospective",
    "spec.smu": "spec.assessment.smu",
    "spec.status": "spec.assessment.status",
    "spec.stock": "spec.assessment.stock",
    "grid": "scenarios.grid",
    "simulation.sensitivity": "scenarios.sensitivity",
    "context": "stock.context",
    "lrp.units": "stock.smus",
    "forecast.history": "stock.history",
    "data.reader": "data.tables.reader",
    "data.table": "data.tables.table",
    "data.cells": "data.tables.cells",
    "data.numbers": "data.tables.numbers",
    "data.header": "data.tables.header",
    "data.delimited": "data.tables.delimited",
    "data.workbook": "data.tables.workbook",
    "data.frames": "data.tables.frames",
    "recruitment.ml_analysis": "recruitment.ml.analysis",
    "recruitment.likelihood": "recruitment.ml.likelihood",
    "recruitment.newton": "recruitment.ml.newton",
    "recruitment.least_squares": "recruitment.ml.least_squares",
    "recruitment.autocorrelated": "recruitment.ml.autocorrelated",
    "recruitment.moments": "recruitment.ml.moments",
    "recruitment.capacity_penalty": "recruitment.ml.capacity_penalty",
    "recruitment.kalman": "recruitment.ml.kalman",
    "recruitment.kalman_analysis": "recruitment.bayes.kalman_analysis",
    "forecast.estimators": "recruitment.presets",
    "simulation.build": "simulation.population.build",
    "simulation.climate": "simulation.population.climate",
    "simulation.describe": "simulation.population.describe",
    "simulation.draws_file": "simulation.population.draws_file",
    "simulation.from_data": "simulation.population.from_data",
    "simulation.parameters": "simulation.population.parameters",
    "simulation.productivity": "simulation.population.productivity",
    "simulation.sources": "simulation.population.sources",
    "simulation.start": "simulation.population.start",
    "simulation.variation": "simulation.population.variation",
    "simulation.managers": "simulation.management.build",
    "simulation.observation": "simulation.management.observation",
    "simulation.assessment": "simulation.management.assessment",
    "simulation.estimators": "simulation.management.estimators",
    "simulation.forecasting": "simulation.management.forecasting",
    "simulation.refits": "simulation.management.refits",
    "simulation.rules": "simulation.management.rules",
    "simulation.escapement": "simulation.management.escapement",
    "simulation.outcomes": "simulation.management.outcomes",
    "simulation.exploitation": "simulation.management.exploitation",
    "simulation.variable_rate": "simulation.management.variable_rate",
    "simulation.tallies": "simulation.measures.tallies",
    "simulation.scoring": "simulation.measures.scoring",
    "simulation.trajectories": "simulation.measures.trajectories",
    "simulation.summaries": "simulation.measures.summaries",
    "lrp.projection": "projection.bins",
    "lrp.projection_analysis": "projection.analysis",
    "lrp.projection_checks": "projection.checks",
    "lrp.projection_plan": "projection.plan",
    "lrp.projection_tables": "projection.tables",
    "lrp.projection_tally": "projection.tally",
    "report.html": "report.formats.html",
    "report.page": "report.formats.page",
    "report.svg": "report.formats.svg",
    "report.index": "report.formats.index",
    "report.terminal": "report.formats.terminal",
    "report.notebook": "report.formats.notebook",
    "report.workbook": "report.formats.workbook",
    "report.files": "report.formats.files",
    "report.answer": "report.content.answer",
    "report.blocks": "report.content.blocks",
    "report.citations": "report.content.citations",
    "report.digest": "report.content.digest",
    "report.lookup": "report.content.lookup",
    "report.performance": "report.content.performance",
    "report.reasons": "report.content.reasons",
    "report.record": "report.content.record",
    "report.scenarios": "report.content.scenarios",
    "report.simulation_methods": "report.content.simulation_methods",
    "report.tables": "report.content.tables",
    "report.tree": "report.content.tree",
    "report.words": "report.content.words",
    "pipeline": "workflow.pipeline",
    "stages": "workflow.stages",
    "runs": "workflow.runs",
    "batch": "workflow.batch",
    "checkpoints": "workflow.checkpoints",
    "cluster": "workflow.cluster",
    "console": "cli.console",
    "status.methods": "_retired.status",
    "status.timeline": "_retired.status",
}
"""The old and new path of each module that moved."""

PACKAGES: dict[str, str] = {
    "recruitment.ml": "recruitment.ml.fit",
    "simulation.population": "simulation.population.dynamics",
    "simulation.measures": "simulation.measures.kinds",
}
"""Modules whose path a package has taken, each with the module that holds its names."""

NAMES: dict[str, str] = {
    "data.roles.by_age": "stock.columns.by_age",
    "data.roles.recorded_ages": "stock.columns.recorded_ages",
    "lrp.aggregate.summed_spawners": "_retired.status.summed_spawners",
    "simulation.population.sources.fitted_covariate": "_retired.status.fitted_covariate",
    "simulation.population.start.History": "simulation.population.start.StartFromData",
    "stock.history.paired_sums": "recruitment.ml.least_squares.paired_sums",
    "workflow.pipeline.scenarios": "scenarios.design.scenarios",
    "status.percentiles.percentile": "core.percentiles.percentile",
}
"""Names that left a module, by that module's present path."""


class _OldPaths:
    """An import finder and loader that answers an old path with the module at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MODULES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever it finds in sys.modules afterwards.
        sys.modules[module.__name__] = _load(MODULES[module.__name__.removeprefix(_PACKAGE)])


def install() -> None:
    """Make the old paths importable."""
    if not any(isinstance(finder, _OldPaths) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPaths())


def serve(module: str, homes: Mapping[str, str] | None = None) -> None:
    """Let `module` give the names that left it, and those of `homes`, each loaded on first use.

    `homes` maps a name to the module that defines it, by its path within salmonspec.
    """
    own = module.removeprefix(_PACKAGE)

    def __getattr__(name: str) -> Any:  # noqa: N807
        path = f"{module}.{name}".removeprefix(_PACKAGE)
        if homes and name in homes:
            return getattr(_load(homes[name]), name)
        if path in MODULES:
            return _load(MODULES[path])
        if path in NAMES:
            home, _, new = NAMES[path].rpartition(".")
            return getattr(_load(home), new)
        if name == "__all__":
            if own in PACKAGES:
                return _public(_load(PACKAGES[own]))
            if left := [k.rpartition(".")[2] for k in NAMES if k.rpartition(".")[0] == own]:
                return [*_public(sys.modules[module]), *left]
        # `from package import submodule` asks first, and must not start a circular import.
        inherited = own in PACKAGES and name[:1] != "_" and not _is_submodule(f"{module}.{name}")
        if inherited and hasattr(heir := _load(PACKAGES[own]), name):
            return getattr(heir, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    vars(sys.modules[module])["__getattr__"] = __getattr__


def _load(path: str) -> ModuleType:
    return import_module(_PACKAGE + path)


def _public(module: ModuleType) -> list[str]:
    return [name for name in vars(module) if name[0] != "_"]


def _is_submodule(name: str) -> bool:
    from importlib.util import find_spec

    return name in sys.modules or find_spec(name) is not None
