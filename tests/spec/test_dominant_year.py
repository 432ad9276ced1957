"""The dominant year belongs to the section under whose name it is given."""

import tomllib

import attrs
import pytest

from salmonspec import Spec, SpecError
from salmonspec.scenarios import design
from salmonspec.spec import dump_spec, spec_from_dict, spec_to_dict, with_overrides
from salmonspec.spec.assessment.status import RapidStatus
from salmonspec.spec.assessment.stock import Stock
from salmonspec.spec.keys.merge import deep_merge, nest

ASSESSED = {
    "data": {},
    "stock": {"generation": 4},
    "benchmarks": {"method": "percentile"},
    "status": {"method": "rapid"},
}
SECTIONS = ("status", "stock")
WITHOUT_THE_KEY = (False, {"method": "distribution", "threshold": 5})


def spec_of(keys):
    return spec_from_dict(deep_merge(ASSESSED, nest(keys)))


def cyclic(section, more=None):
    return spec_of({f"{section}.dominant_year": 2010, **(more or {})})


def year(spec):
    """That of the CU called A, which both its sections show."""
    own = spec.for_cu("A")
    assert getattr(own.status, "dominant_year", own.stock.dominant_year) == own.stock.dominant_year
    return own.stock.dominant_year


@pytest.mark.parametrize("status", WITHOUT_THE_KEY)
@pytest.mark.parametrize(("section", "left"), [("status", None), ("stock", 2010)])
def test_only_the_old_name_lapses_with_the_status(section, left, status):
    assert year(with_overrides(cyclic(section), {"status": status})) == left
    own = spec_of({f"cu.A.{section}.dominant_year": 2010})
    assert year(with_overrides(own, {"cu.A.status": status})) == left
    for more in {"cu.A.status": status}, {"grid": {"status": [status]}}:
        spec = cyclic(section, more)
        reread = spec_from_dict(tomllib.loads(dump_spec(spec)))
        assert reread == spec
        for each in spec, reread:
            (scenario,) = design.scenarios(each)
            assert year(scenario.apply(each)) == left


@pytest.mark.parametrize("given", SECTIONS)
@pytest.mark.parametrize("replaced", SECTIONS)
def test_the_year_goes_only_with_its_own_section(given, replaced):
    fresh = {"status": RapidStatus(method="rapid"), "stock": Stock(generation=5)}[replaced]
    left = None if given == replaced else 2010
    assert year(attrs.evolve(cyclic(given), **{replaced: fresh})) == left
    assert year(with_overrides(cyclic(given), {replaced: fresh})) == left


@pytest.mark.parametrize("given", SECTIONS)
@pytest.mark.parametrize("later", SECTIONS)
@pytest.mark.parametrize("value", [2010, 2011, False])
def test_either_name_overrides_either(given, later, value):
    key, wanted = f"{later}.dominant_year", value or None
    assert year(cyclic(given, {f"cu.A.{key}": value})) == wanted
    own = cyclic(given, {f"cu.A.{given}.dominant_year": 2012})
    assert year(with_overrides(own, {f"cu.A.{key}": value})) == wanted
    assert year(with_overrides(own, {key: value})) == 2012
    varied = cyclic(given, {"retrospective.variations.v": {key: value}})
    assert year(varied.retrospective.method_specs(varied)["v"]) == wanted
    loop = {"method": "as_assessed", "overrides": {key: value}}
    managed = cyclic(given, {"population": {}, "simulation": {"years": 5, "assessment": loop}})
    assert year(managed.simulation.assessment.applied_to(managed.for_assessing())) == wanted


@pytest.mark.parametrize("section", SECTIONS)
def test_the_year_survives_a_change_of_method(section):
    for place in "", "cu.A.":
        spec = spec_of({f"{place}{section}.dominant_year": 2010})
        assert year(with_overrides(spec, {"status.method": "abundance"})) == 2010


def test_the_old_name_is_written_only_where_the_new_could_change_a_result():
    table = spec_to_dict(cyclic("status", {"cu.A.status.dominant_year": 2011}))
    assert table["stock"]["dominant_year"] == 2010
    assert "dominant_year" not in table["status"]
    assert table["cu"]["A"] == {"status": {}, "stock": {"dominant_year": 2011}}
    old, new = (cyclic(section, {"cu.A.status": False}) for section in SECTIONS)
    assert old != new
    assert ["dominant_year" in spec_to_dict(old)[key] for key in SECTIONS] == [True, False]
    assert ["dominant_year" in spec_to_dict(new)[key] for key in SECTIONS] == [False, True]


def test_a_section_built_in_python_gives_a_spec_its_year():
    spec = Spec(status=RapidStatus(method="rapid", dominant_year=2010))
    assert year(spec) == 2010
    assert year(attrs.evolve(spec, stock=attrs.evolve(spec.stock, dominant_year=2011))) == 2011
    assert year(attrs.evolve(spec, status=attrs.evolve(spec.status, dominant_year=None))) is None


def test_a_dominant_year_needs_a_generation():
    with pytest.raises(SpecError, match=r"stock\.generation: a dominant line needs"):
        spec_from_dict({"stock": {"dominant_year": 2010}})


def test_scenarios_that_vary_the_dominant_year_share_their_data():
    spec = spec_of({"cu.A.stock.generation": 5})
    varied = with_overrides(spec, {"stock.dominant_year": 2010, "cu.A.stock.dominant_year": 2011})
    assert varied.for_preparing() == spec.for_preparing()
