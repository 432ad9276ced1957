"""`assess` against the result tables, for the published data and for every kind of CU."""

import attrs
import pytest

import salmonspec
from salmonspec.scenarios.design import scenarios
from tests.assess.tables import assess_as_run
from tests.combinations import runs
from tests.combinations.kinds import KINDS
from tests.combinations.table import ANALYSES, Refused

PUBLISHED = [
    "fraser_pink",
    "isc_chum_benchmarks",
    "isc_chum_lrp",
    "isc_chum_retrospective",
    "pacific_salmon_explorer",
    "wcvi_chinook_status",
]


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_data(name, specs_dir, shared):
    whole = salmonspec.load_spec(specs_dir / f"{name}.toml")
    for scenario in scenarios(whole):
        spec = attrs.evolve(scenario.apply(whole), grid={}, retrospective=None, expected=())
        assess_as_run(salmonspec.run(spec, data_dir=shared / "data", jobs=1))


def _assessable(analysis):
    """Distribution status needs sub-populations, which a history does not hold."""
    keys = {key.split(".")[0] for key in analysis.spec}
    later = {"population", "retrospective", "grid"}
    return keys & {"fit", "benchmarks"} and not keys & later


@pytest.mark.parametrize(
    ("name", "kind", "company"),
    [
        (name, kind, company)
        for name, analysis in ANALYSES.items()
        if _assessable(analysis)
        for kind in (("annual", "odd_pink", "hatchery", "gaps") if analysis.slow else KINDS)
        for company in analysis.companies[1:]
        if not any(isinstance(o, Refused) for o in analysis.outcomes(kind, company))
    ],
)
def test_every_kind_of_cu(name, kind, company):
    assess_as_run(runs.run(ANALYSES[name], kind, company).results)
