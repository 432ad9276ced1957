"""The measures that score a spec's own assessment: its statuses, benchmarks and LRPs."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs

from salmonspec.core.arrays import Floats
from salmonspec.core.quantity import Quantity, parse_quantity
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import CuLevel, lrp_key
from salmonspec.simulation.management.own import OwnAssessment
from salmonspec.simulation.management.setting import Setting, fault
from salmonspec.simulation.measures.kinds import EstimationError
from salmonspec.simulation.measures.status import Confusion, Subject, TrueStatus, WrongStatus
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


def wrong_status(where: str, own: keys.MisclassificationMeasure, setting: Setting) -> WrongStatus:
    """The measure of each CU's assessed status."""
    truth = TrueStatus(
        benchmarks=(setting.abundance(own.true_lower), setting.abundance(own.true_upper)),
        steps=generations(where, setting),
        undefined=own.undefined,
        dominant=setting.dominant_lines(),
    )
    return WrongStatus(truth=truth, direction=own.direction)


def confusion(setting: Setting) -> Confusion | None:
    """Every status that managers assess, against the truth of the first `misclassification`."""
    if setting.own is None or not setting.own.spec.uses("status"):
        return None
    sections = (*setting.section.measures.values(), keys.ANY_MISCLASSIFICATION)
    first = next(own for own in sections if isinstance(own, keys.MisclassificationMeasure))
    of_cus = wrong_status("assessment", first, setting)
    subjects = (None, *_subjects(setting.own))
    return Confusion(tuple(attrs.evolve(of_cus, subject=subject) for subject in subjects))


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
    for subject in _subjects(assessment):
        smu, probability = subject.smu, subject.probability
        row = name + keys.smu_suffix(smu if len(assessment.smus) > 1 else None, probability)
        if isinstance(own, keys.MisclassificationMeasure) and setting.section.scores_status(own):
            wrong = attrs.evolve(wrong_status("assessment", own, setting), subject=subject)
            yield Scored(row, own, wrong, smu=smu)
        elif isinstance(own, keys.ErrorMeasure) and own.of_lrp and probability is not None:
            from salmonspec.simulation.measures.truths import TrueLrp

            true = own.truth if isinstance(own.truth, int | float) else TrueLrp(assessment, subject)
            pair = lrp_key(smu, probability), true
            units = common_units(assessment.spec, [assessment.facts[i] for i in subject.places])
            error = EstimationError(quantities=pair, statistic=own.statistic)
            yield Scored(row, own, error, (units.units,) * (own.statistic != "mpe"), smu)


def _subjects(own: OwnAssessment) -> Iterator[Subject]:
    for smu, places in own.smus.items():
        for probability in (None, *own.probabilities):
            yield Subject(smu=smu, places=places, probability=probability)
