"""The measures that score a spec's own assessment: its statuses, benchmarks and LRPs."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from salmonspec.core.arrays import Floats
from salmonspec.core.quantity import Quantity, parse_quantity
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import CuLevel, lrp_key
from salmonspec.simulation.management.own import OwnAssessment
from salmonspec.simulation.management.setting import Setting, fault
from salmonspec.simulation.measures.kinds import EstimationError
from salmonspec.simulation.measures.status import Confusion, WrongStatus
from salmonspec.simulation.parts import Measure
from salmonspec.spec.assessment.benchmarks import StockRecruitBenchmarks
from salmonspec.spec.loop import measures as keys
from salmonspec.stock.units import common_units


class Scored(NamedTuple):
    """A measure, under the name that its rows have in the table `performance`."""

    name: str
    section: keys.Measure
    measure: Measure[Any]
    units: tuple[str, ...] = ()
    """Those of each row, if it is an abundance."""
    smu: str | None = None


def generations(where: str, setting: Setting) -> tuple[int, ...]:
    """The steps in each CU's generation."""
    if any(cu.generation is None for cu in setting.facts):
        raise fault(where, "it needs the length of a generation", "Set stock.generation")
    return tuple(cu.spawnings * cu.step // setting.population.step for cu in setting.facts)


def true_status(where: str, own: keys.MisclassificationMeasure, setting: Setting) -> dict[str, Any]:
    """The fields of `AgainstTrueStatus`. No override of the managers' assessment changes them."""
    return {
        "true": (setting.abundance(own.true_lower), setting.abundance(own.true_upper)),
        "steps": generations(where, setting),
        "direction": own.direction,
        "undefined": own.undefined,
        "dominant": setting.dominant_lines(setting.facts),
    }


def confusion(setting: Setting) -> Confusion | None:
    """Every status that managers assess, against the truth of the first `misclassification`."""
    if (own := setting.own) is None or not own.spec.uses("status"):
        return None
    default = keys.MisclassificationMeasure(method="misclassification")
    sections = setting.section.measures.values()
    first = next((m for m in sections if isinstance(m, keys.MisclassificationMeasure)), default)
    truth = true_status("assessment", first, setting)
    of_smus = (WrongStatus(smu=smu, places=at, probability=p, **truth) for smu, at, p in _lrps(own))
    return Confusion((WrongStatus(**truth), *of_smus))


def truth(
    where: str, own: keys.ErrorMeasure, setting: Setting
) -> CuLevel | Callable[[Block], Floats]:
    """What an estimate for each CU is set against."""
    estimate = parse_quantity(own.estimate)
    if isinstance(own.truth, str):
        return parse_quantity(own.truth)
    if own.truth is not None:
        return setting.number(own.truth) if estimate.kind == "abundance" else own.truth
    if estimate.source == "curve":
        return estimate
    assert setting.own is not None
    if estimate.name == "lower benchmark":
        return Quantity("sgen", estimate.share)
    if estimate.name == "upper benchmark":
        return Quantity("smsy", estimate.share * _upper_share(where, setting.own))
    from salmonspec.simulation.measures.truths import TrueMetric

    return TrueMetric(setting.own, estimate)


def _upper_share(where: str, own: OwnAssessment) -> float:
    usual = StockRecruitBenchmarks().upper_share
    sections = (own.spec.for_cu(cu.cu).benchmarks for cu in own.facts)
    if len(shares := {getattr(each, "upper_share", usual) for each in sections if each}) > 1:
        cause = "the CUs' upper benchmarks stand for different shares of Smsy"
        raise fault(f"{where}.truth", cause, 'Give one, such as "80% of Smsy"')
    return max(shares, default=usual)


def of_smus(name: str, own: keys.Measure, setting: Setting) -> Iterator[Scored]:
    """The rows that the measure `name` has for SMUs."""
    if (assessment := setting.own) is None:
        return
    for smu, places, p in _lrps(assessment):
        row = name + ("_smu" if p is None else f"_logistic_p{100 * p:.10g}")
        row += f"_{smu}" * (len(assessment.smus) > 1)
        if isinstance(own, keys.MisclassificationMeasure) and setting.section.scores_status(own):
            status = true_status("assessment", own, setting)
            wrong = WrongStatus(smu=smu, places=places, probability=p, **status)
            yield Scored(row, own, wrong, smu=smu)
        elif isinstance(own, keys.ErrorMeasure) and own.of_lrp and p is not None:
            from salmonspec.simulation.measures.truths import TrueLrp

            true = own.truth if isinstance(own.truth, int | float) else TrueLrp(assessment, smu, p)
            units = common_units(assessment.spec, [assessment.facts[i] for i in places])
            error = EstimationError(quantities=(lrp_key(smu, p), true), statistic=own.statistic)
            yield Scored(row, own, error, (units.units,) * (own.statistic != "mpe"), smu)


def _lrps(own: OwnAssessment) -> Iterator[tuple[str, tuple[int, ...], float | None]]:
    """Each SMU and its CUs' places, for the LRP on CU status and then each logistic probability."""
    return ((smu, at, p) for smu, at in own.smus.items() for p in (None, *own.probabilities))
