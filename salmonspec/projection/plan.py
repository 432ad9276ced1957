"""A projection that is ready to run, and the making of its results."""

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools, Floats
from salmonspec.core.outputs import Outputs, combine
from salmonspec.core.workers import Runner
from salmonspec.lrp.aggregate import status_table
from salmonspec.projection import tables as tables
from salmonspec.projection.bins import ProjectionLrp, projection_lrps
from salmonspec.projection.checks import projection_checks
from salmonspec.projection.tally import GROUPS, ProjectionMeasure, Tally
from salmonspec.simulation.engine import BLOCK_SIZE, Scenario, run_trials, simulate
from salmonspec.simulation.noise import Noise
from salmonspec.spec.assessment.projection import Projection
from salmonspec.stock.context import Context


@attrs.frozen(kw_only=True, eq=False)
class ModelPlan:
    """One model of one SMU. `name` is None where it is the only one."""

    name: str | None
    weight: float
    """Those of an SMU's models add up to 1."""
    scenario: Scenario
    measure: ProjectionMeasure
    benchmark_kinds: tuple[str, ...]
    """For each CU, "sgen", "distribution", or the method of its assessed benchmark."""
    block_size: int
    description: Outputs

    def sample(self, trials: int, seed: int) -> tuple[Floats, Bools]:
        """Spawners in the years that count, and whether they are above the benchmark.

        Both are [year, cu, trial], and are those of a run of as many trials with that seed.
        """
        spawners, above = [], []
        for index, first in enumerate(range(0, trials, self.block_size)):
            noise = Noise(seed=seed, index=index, trials=min(self.block_size, trials - first))
            block = simulate(self.scenario, noise)
            spawners.append(block.spawners[block.measured].copy())
            above.append(self.measure.above(block, block.measured))
        return np.concatenate(spawners, axis=2), np.concatenate(above, axis=2)


@attrs.frozen(kw_only=True, eq=False)
class SmuPlan:
    """One SMU's models. `note` says why it has none, or which CUs are left out."""

    name: str
    cus: tuple[str, ...]
    models: tuple[ModelPlan, ...] = ()
    note: str | None = None


@attrs.frozen(kw_only=True, eq=False)
class ProjectionPlan:
    """The projections of all SMUs, checked and ready to run."""

    ctx: Context
    section: Projection
    smus: tuple[SmuPlan, ...]

    @property
    def trials(self) -> int:
        return self.section.trials * max(sum(len(smu.models) for smu in self.smus), 1)

    def pilot(self) -> "ProjectionPlan":
        trials = min(self.section.trials, 2 * BLOCK_SIZE)
        return attrs.evolve(self, section=attrs.evolve(self.section, trials=trials))

    def run(self, runner: Runner) -> Outputs:
        return combine(self._run_smu(smu, runner) for smu in self.smus)

    def _run_smu(self, smu: SmuPlan, runner: Runner) -> Outputs:
        section = self.section
        if not smu.models:
            return Outputs(tables={"lrp": tables.no_lrps(smu.name, section, smu.note)})
        tallies = [
            run_trials(
                model.scenario,
                model.measure,
                trials=section.trials,
                seed=self.ctx.spec.seed,
                block_size=model.block_size,
                runner=runner,
                label="Projecting",
            )
            for model in smu.models
        ]
        pooled, *rest = (t.scaled(m.weight) for m, t in zip(smu.models, tallies, strict=True))
        for tally in rest:
            pooled = pooled.merge(tally)
        measure, step = smu.models[0].measure, smu.models[0].scenario.population.step
        width, lrps = measure.bin_width, self._lrps(pooled, measure.bin_width)
        by_cu = zip(*(model.benchmark_kinds for model in smu.models), strict=True)
        kinds = [" and ".join(dict.fromkeys(own)) for own in by_cu]
        found = {
            "lrp": tables.lrps(smu.name, section, lrps, width, smu.note),
            "projection": tables.cu_summaries(smu.name, smu.cus, pooled, measure.typical, kinds),
            "projection_smu": tables.smu_summary(smu.name, section, pooled),
            "projection_curve": tables.curve(smu.name, section, pooled, width),
            "projection_correlation": tables.correlations(smu.name, smu.cus, pooled),
            "projection_years": tables.years(smu.name, pooled, step),
        }
        if len(self.ctx.series):
            chosen = {lrp.probability: getattr(lrp, section.rule) for lrp in lrps}
            found["aggregate_status"] = status_table(
                self.ctx, smu.name, "projection", chosen, cus=smu.cus
            )
        checks = projection_checks(smu.name, smu.cus, pooled, lrps, section.rule, width)
        parts = [Outputs(tables=found, checks=checks)]
        for model, tally in zip(smu.models, tallies, strict=True):
            parts += [model.description, self._model_tables(smu.name, model, tally)]
        return combine(parts)

    def _lrps(self, tally: Tally, width: float) -> list[ProjectionLrp]:
        used = slice(min(self.section.trials, GROUPS))
        return projection_lrps(
            tally.points[used],
            tally.successes[used],
            self.section.probabilities,
            bin_width=width,
            min_points=self.section.min_points,
            rng=self.ctx.rng("projection resamples"),
        )

    def _model_tables(self, smu: str, model: ModelPlan, tally: Tally) -> Outputs:
        if model.name is None:
            return Outputs()
        width, name = model.measure.bin_width, pl.lit(model.name).alias("model")
        lrps = tables.lrps(smu, self.section, self._lrps(tally, width), width, None)
        lrps = lrps.drop("method", "lower", "upper")
        return Outputs(
            tables={
                "projection_models": lrps.select(name, pl.lit(model.weight).alias("weight"), "*"),
                "projection_model_curves": tables.curve(smu, self.section, tally, width).select(
                    name, "*"
                ),
            }
        )
