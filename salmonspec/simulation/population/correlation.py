"""The correlation of recruitment deviations among CUs, as `[population.deviations]` asks."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.simulation.population.from_data import residual_correlation
from salmonspec.simulation.population.variation import EIGENVALUE_TOLERANCE
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.loop.population import Population
from salmonspec.stock.context import Context


def chosen_correlation(
    sections: Mapping[str, Population],
) -> float | str | Mapping[str, Sequence[float]] | None:
    """`deviations.correlation` or its default, where None leaves the CUs independent."""
    given = next(iter(sections.values())).deviations.correlation
    if given is None and all(section.chosen_source == "fit" for section in sections.values()):
        return "residuals"
    return given


def build_correlation(ctx: Context, sections: Mapping[str, Population], step: int) -> Floats | None:
    """The matrix, in the order of `sections`, or None if the CUs are independent."""
    cus, where = list(sections), "population.deviations.correlation"
    given = chosen_correlation(sections)
    if len(ctx.cus) == 1 and given not in (None, "residuals", 0):
        fix = "Remove it. Within a CU, use population.subpopulations.correlation"
        raise SpecError(Problem(where, "there is only one CU", fix))
    if len(cus) == 1 or given is None:
        return None
    if isinstance(given, str):
        return residual_correlation(ctx, cus, step)
    if isinstance(given, Mapping):
        matrix = _named_matrix(given, cus, ctx.cus, where)
        fix = "Estimate all pairs from the same years, or move the entries towards 0"
    else:
        matrix = np.where(np.eye(len(cus), dtype=bool), 1.0, given)
        fix = f"With {len(cus)} CUs, give at least {-1 / (len(cus) - 1):.3g}"
    if (least := np.linalg.eigvalsh(matrix)[0]) < -EIGENVALUE_TOLERANCE:
        cause = (
            "no set of CUs can have these correlations: the matrix is not positive semi-definite "
            f"(its least eigenvalue is {least:.3g})"
        )
        raise SpecError(Problem(where, cause, fix))
    return matrix


def _named_matrix(
    rows: Mapping[str, Sequence[float]], cus: Sequence[str], known: Sequence[str], where: str
) -> Floats:
    problems = [
        Problem(f"{where}.{toml_key(name)}", "there is no such CU", suggest(name, known))
        for name in rows
        if name not in known
    ] or [Problem(where, f'the CU "{cu}" has no row', "Add it") for cu in cus if cu not in rows]
    if problems:
        raise SpecError(*problems)
    order = [list(rows).index(cu) for cu in cus]
    return np.array(list(rows.values()), dtype=float)[np.ix_(order, order)]
