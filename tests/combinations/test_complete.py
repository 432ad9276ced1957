"""A new analysis, fact, `[stock]` key or data role fails here until the table has cells for it."""

import functools
import itertools

import attrs

from salmonspec.spec import Spec, spec_from_dict
from salmonspec.spec.assessment.data import Columns
from salmonspec.spec.assessment.stock import Stock
from salmonspec.spec.keys.fields import TAGS, choices, hints_of, is_section, members
from salmonspec.stock.facts import CuFacts
from tests.combinations.kinds import KINDS
from tests.combinations.runs import inputs
from tests.combinations.table import ANALYSES
from tests.combinations.whole import true_facts

NOT_ANALYSES = {"spec_version", "name", "description", "seed", "data_dirs", "stated"}
GROUPS = {"prepare", "lrp"}
"""Sections whose own sections each switch something on."""
NOT_OF_A_KIND = {"cu", "place", "series", "names", "smu_cus"}
"""A CU's name, its place (which the spatial fits' cells give), the table behind its facts, and the
run's SMUs, which are the same for all its CUs."""


def offered(cls=Spec, prefix=""):
    """Each section that a spec can have, with each of its methods and models."""
    for key, hint in hints_of(cls).items():
        classes = [option for option in members(hint) if is_section(option)]
        if key in GROUPS and not prefix:
            yield from offered(*classes, f"{key}.")
            continue
        if not classes and not prefix and key not in NOT_ANALYSES:
            yield (key,)
        for section in classes:
            tags = [choices(hints_of(section)[tag]) for tag in TAGS if tag in hints_of(section)]
            yield from itertools.product([prefix + key], *tags)


def switched_on(section, prefix=""):
    for key in hints_of(type(section)):
        value = getattr(section, key)
        if key in GROUPS and value and not prefix:
            yield from switched_on(value, f"{key}.")
        elif value:
            yield (prefix + key, *(getattr(value, tag) for tag in TAGS if hasattr(value, tag)))


@functools.cache
def specs(analyses=tuple(ANALYSES), kinds=tuple(KINDS)):
    """Of each analysis of ordinary CUs, and of the facts of each kind."""
    cells = [(name, "annual") for name in analyses] + [("facts", kind) for kind in kinds]
    return [inputs(ANALYSES[name], kind, "mixed")[1] for name, kind in cells]


def without_cells(specs):
    return set(offered()) - {each for spec in specs for each in switched_on(spec_from_dict(spec))}


def roles_and_keys_without_cells(specs):
    used = set()
    for spec in specs:
        for table in (spec["data"], *spec["data"].get("join", {}).values()):
            used |= table["columns"].keys()
        for own in (spec, *spec.get("cu", {}).values()):
            used |= own.get("stock", {}).keys()
    return {*hints_of(Columns), *hints_of(Stock)} - used


def facts_without_a_kind(kinds=tuple(KINDS)):
    """Those on which no kind differs from an annual CU."""
    properties = (
        name
        for name in dir(CuFacts)
        if not name.startswith("_") and not callable(getattr(CuFacts, name))
    )
    truths = [true_facts(inputs(ANALYSES["facts"], kind, "alone")[0][0]) for kind in kinds]
    varied = {name for own in truths for name in own if repr(own[name]) != repr(truths[0][name])}
    return {*attrs.fields_dict(CuFacts), *properties} - NOT_OF_A_KIND - varied


def test_every_section_method_and_model_has_cells():
    assert not without_cells(specs())


def test_every_data_role_and_stock_key_has_cells():
    assert not roles_and_keys_without_cells(specs())


def test_every_fact_sets_some_kind_apart():
    assert not facts_without_a_kind()


def test_crossed_kinds_name_analyses_that_exist():
    assert {name for kind in KINDS.values() for name in kind.only or ()} <= ANALYSES.keys()


def test_no_analysis_is_only_refusals():
    for name, analysis in ANALYSES.items():
        assert not list(analysis.outcomes("annual", "mixed")), name


def test_a_missing_analysis_or_kind_is_noticed():
    analyses = tuple(name for name in ANALYSES if name not in ("beverton_holt", "habitat"))
    lost = {"cyclic", "hatchery"}
    kinds = tuple(name for name, kind in KINDS.items() if not lost & {name, *kind.like})
    assert without_cells(specs(analyses, kinds)) == {
        ("fit", "ml", "beverton_holt"),
        ("benchmarks", "habitat"),
        ("prepare.natural_origin",),
    }
    assert roles_and_keys_without_cells(specs(analyses, kinds)) == {
        "phos",
        "wild_share",
        "dominant_year",
    }
    assert facts_without_a_kind(kinds) == {"dominant_year"}
