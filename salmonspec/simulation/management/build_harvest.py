"""From `[simulation.harvest]` and `[simulation.outcome]` to the parts that fish."""

import functools
import math
from collections.abc import Callable

import numpy as np

from salmonspec.core.quantity import level
from salmonspec.recruitment.curves import Curve
from salmonspec.simulation.levels import smu_status_key
from salmonspec.simulation.management import outcomes, rules
from salmonspec.simulation.management.escapement import AssessedOptimum, EscapementError
from salmonspec.simulation.management.setting import Setting, fault
from salmonspec.simulation.management.status_rule import ByStatus
from salmonspec.simulation.parts import HarvestRule, Outcome
from salmonspec.spec.loop import harvest
from salmonspec.spec.loop import outcomes as keys
from salmonspec.spec.loop.status_rules import SmuStatusRule


def build_rule(
    setting: Setting, section: harvest.RuleBase, curves: tuple[Curve, ...]
) -> HarvestRule:
    """The rule of `section`. `curves` are those that managers assess, one for each CU."""
    return _nested(setting, section, functools.partial(_leaf, setting, curves))


def _nested(
    setting: Setting, own: harvest.RuleBase, leaf: Callable[[harvest.RuleBase], HarvestRule]
) -> HarvestRule:
    """The choices and limits of `own`, around the part that `leaf` gives for each of its leaves."""
    rule: HarvestRule
    if branches := own.branches():
        choices = {key: _nested(setting, inner, leaf) for key, inner in branches.items()}
        rule = ByStatus(choices, _statuses(setting, own))
    else:
        rule = leaf(own)
    return rules.Bounded(rule, *own.limits)


def _statuses(setting: Setting, own: harvest.RuleBase) -> tuple[tuple[str, ...], ...] | None:
    """For each CU, the names of its SMUs' statuses, if the rule follows those."""
    if not isinstance(own, SmuStatusRule):
        return None
    facts = setting.assessed_facts
    for cu in facts:
        if not cu.smus:
            fix = "List it in the `cus` of an [smu], or leave it out with `data.keep`"
            raise fault("harvest", f'the CU "{cu.cu}" is in no SMU', fix)
    probability = own.probability if own.lrp == "logistic" else None
    return tuple(tuple(smu_status_key(smu, probability) for smu in cu.smus) for cu in facts)


def _leaf(setting: Setting, curves: tuple[Curve, ...], own: harvest.RuleBase) -> HarvestRule:
    match own:
        case harvest.NoFishing():
            return rules.ConstantRate(0.0)
        case harvest.FixedRateRule():
            return rules.ConstantRate(level(own.rate))
        case harvest.FixedFRule():
            return rules.ConstantRate(level(own.f), instantaneous=True)
        case harvest.EscapementGoalRule():
            return rules.EscapementGoal(setting.abundance(own.goal), own.margin)
        case harvest.PiecewiseRule():
            factors = tuple(setting.units.factors.tolist())
            return rules.Piecewise(tuple(map(_segment, own.segments)), factors)
        case harvest.PrecautionaryRule():
            fish = np.array([cu.fish_per_unit for cu in setting.facts])
            return rules.Precautionary(
                lower=setting.abundance(own.lower),
                upper=setting.abundance(own.upper),
                rate=level(own.rate),
                flat_units=1e6 / fish if own.ramp == "flat" else None,
            )
        case harvest.OptimalEscapementRule():
            return rules.EscapementGoal(AssessedOptimum(curves), own.margin)
    raise TypeError(f"{type(own).__name__} has no part")


def _segment(section: harvest.Segment) -> rules.Segment:
    target = section.escapement if section.rate is None else section.rate
    assert target is not None
    first, last = target if isinstance(target, tuple) else (target, target)
    up_to = section.up_to or math.inf
    return rules.Segment(up_to=up_to, first=first, last=last, escapement=section.rate is None)


def build_outcome(
    setting: Setting, own: keys.Outcome, rule: harvest.RuleBase | None = None
) -> Outcome | None:
    """The outcome of a fishery under `rule`, or of one whose rate has no limits."""
    match own:
        case keys.NoOutcomeError() | keys.RateOutcome(sd=0):
            return None
        case keys.BetaOutcome():
            limit = own.sd_limit or keys.DEFAULT_SD_LIMIT
            return outcomes.BetaError(sd=own.sd, relative=own.relative, sd_limit=limit)
        case keys.TruncatedNormalOutcome():
            return outcomes.TruncatedNormalError(sd=own.sd, relative=own.relative)
        case keys.CatchOutcome():
            spared = setting.number(own.min_spawners)
            return outcomes.CatchError(cv=own.cv, min_spawners=spared)
    assert isinstance(own, keys.EscapementOutcome)
    return EscapementError(
        bias=own.log_bias,
        return_effect=own.return_effect,
        forecast_effect=own.forecast_effect,
        sd=own.sd,
        min_rate=_limit(setting, rule, 0.0),
        max_rate=_limit(setting, rule, 1.0),
    )


def _limit(setting: Setting, rule: harvest.RuleBase | None, asked: float) -> float | HarvestRule:
    """What the limits of `rule` make of the rate `asked`. They may differ by status."""
    if rule is None:
        return asked
    if rule.branches():
        return _nested(setting, rule, lambda leaf: rules.ConstantRate(asked))
    return float(np.clip(asked, *rule.limits))
