"""Every spec key of a release still loads with the same default, and so does every shipped spec."""

import tomllib

import pytest

from salmonspec.spec import dump_spec, load_spec, spec_from_dict
from tests.compatibility.keys import section_breaks
from tests.compatibility.outline import parse_outline
from tests.compatibility.releases import RECORDS, assert_unbroken, entries


@pytest.mark.parametrize(("release", "section"), entries("keys.txt"))
def test_a_released_section_takes_its_keys(release, section):
    assert_unbroken(release, section_breaks(section))


@pytest.mark.parametrize(
    "path", sorted(RECORDS.glob("*/specs/*.toml")), ids=lambda p: f"{p.parts[-3]}-{p.stem}"
)
def test_a_released_spec_loads_and_resolves(path):
    spec = load_spec(path)
    assert spec_from_dict(tomllib.loads(dump_spec(spec))) == spec


@pytest.mark.parametrize(
    ("line", "how"),
    [
        ("default level 0.5", "defaults to 0.95, not 0.5"),
        ("default no_such_key 1", "is gone"),
        ('takes no_such_key {"no_such_key": 1}', "refuses"),
        ('takes abundance {"abundance": "no such choice"}', "refuses"),
        ('takes level {"level": 95}', "refuses"),
    ],
)
def test_a_break_is_caught(line, how):
    (section,) = parse_outline(f"section salmonspec.spec.lrp.Logistic {{}}\n  {line}").values()
    ((_, found),) = section_breaks(section)
    assert found.startswith(how)
