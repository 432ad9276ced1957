import json
import pickle
import tomllib
from pathlib import Path

import attrs
import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness import ROOT
from salmonspec import SpecError, load_spec
from salmonspec.spec import dump_spec, spec_from_dict, spec_to_dict, with_overrides
from salmonspec.spec.assessment.fit import MlFit
from salmonspec.spec.schema import json_schema

HERE = Path(__file__).parent
VALID = sorted([*(HERE / "valid").glob("*.toml"), *(ROOT / "specs").glob("*.toml")])


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(json_schema()))
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("path", sorted((HERE / "invalid").glob("*.toml")), ids=lambda p: p.stem)
def test_invalid_specs_give_exactly_the_messages_that_they_list(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    expected = [line.removeprefix("#! ") for line in lines if line.startswith("#! ")]
    with pytest.raises(SpecError) as caught:
        load_spec(path)
    found = [str(problem) for problem in caught.value.problems]
    assert len(found) == len(expected), found
    assert all(message.startswith(f"{path}: ") for message in found)
    for message in expected:
        assert message in str(caught.value)


@pytest.mark.parametrize("path", VALID, ids=lambda p: p.stem)
def test_valid_specs_round_trip_and_match_the_schema(path, validator):
    spec = load_spec(path)
    resolved = tomllib.loads(dump_spec(spec))
    assert spec_from_dict(resolved) == spec
    assert pickle.loads(pickle.dumps(spec)) == spec
    validator.validate(resolved)
    validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    "table", [{"sead": 1}, {"stock": {"generation": 0}}, {"fit": {"model": "x"}}]
)
def test_the_schema_rejects_mistakes(table, validator):
    assert not validator.is_valid(table)


names = st.text(min_size=1, max_size=12).filter(str.strip)
fits = st.fixed_dictionaries(
    {},
    optional={
        "model": st.sampled_from(["ricker", "ricker_ar1", "beverton_holt", "larkin"]),
        "bias_correction": st.booleans(),
        "level": st.floats(0.01, 0.99),
        "covariates": st.dictionaries(
            names, st.fixed_dictionaries({"shared": st.booleans()}), max_size=2
        ),
    },
)
benchmarks = st.one_of(
    st.fixed_dictionaries(
        {"method": st.just("percentile"), "lower": st.floats(1, 50), "upper": st.integers(50, 99)}
    ),
    st.fixed_dictionaries(
        {"method": st.just("fixed"), "lower": st.floats(1, 1e3), "upper": st.floats(1e3, 1e9)}
    ),
)
sections = {"fit": fits, "benchmarks": benchmarks}


@given(
    st.fixed_dictionaries(
        {"name": names, "seed": st.integers(0, 2**62), "data": st.just({"path": "a.csv"})},
        optional=sections
        | {"cu": st.dictionaries(names, st.fixed_dictionaries({}, optional=sections), max_size=3)},
    )
)
def test_any_spec_round_trips(table):
    spec = spec_from_dict(table)
    again = spec_from_dict(tomllib.loads(dump_spec(spec)))
    assert again == spec
    assert dump_spec(again) == dump_spec(spec)
    for cu, overrides in table.get("cu", {}).items():
        for key, value in overrides.get("benchmarks", {}).items():
            assert getattr(again.for_cu(cu).benchmarks, key) == value


def test_a_cu_inherits_what_it_does_not_override():
    spec = load_spec(HERE / "valid" / "overrides.toml")
    assert spec.for_cu("Bute").fit == attrs.evolve(spec.fit, model="larkin")
    assert spec.for_cu("St. Mary's").fit is None
    assert spec.for_cu("any other") is spec


def test_a_percentile_never_carries_over_into_a_fixed_benchmark():
    spec = spec_from_dict(
        {"data": {}, "benchmarks": {"method": "percentile", "lower": 25, "upper": 50}}
    )
    with pytest.raises(SpecError, match="lower: fixed benchmarks need it"):
        with_overrides(spec, {"benchmarks.method": "fixed"})


def test_common_keys_survive_a_change_of_method():
    spec = spec_from_dict({"data": {}, "fit": {"years": [1990, 2010], "compare": ["larkin"]}})
    fit = with_overrides(spec, {"fit.method": "bayes"}).fit
    assert (fit.method, fit.model, fit.years) == ("bayes", "ricker", (1990, 2010))


def test_defaults_of_a_cus_own_section_are_written_out():
    spec = spec_from_dict({"data": {}, "cu": {"A": {"fit": {"model": "larkin"}}}})
    assert spec_to_dict(spec)["cu"]["A"]["fit"]["bias_correction"] is False


def test_specs_are_read_only_and_checked_when_built_in_python():
    spec = load_spec(HERE / "valid" / "overrides.toml")
    with pytest.raises(TypeError, match="read-only"):
        spec.cu["Bute"] = {}
    with pytest.raises(SpecError, match='Did you mean "ricker"'):
        MlFit(model="rickr")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_specs_saved_by_notepad(tmp_path, encoding):
    (path := tmp_path / "a.toml").write_bytes('name = "Rivière"\r\nseed = 2\r\n'.encode(encoding))
    assert load_spec(path) == spec_from_dict({"name": "Rivière", "seed": 2})
