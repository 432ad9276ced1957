"""The shipped specs, the manual and the messages use only the keys' present names."""

import ast
import re
import tomllib

import pytest

from benchmarks.harness import ROOT
from salmonspec.scenarios import grid
from salmonspec.spec import load_spec
from salmonspec.spec.keys.merge import nest
from salmonspec.spec.old_keys import held_current, renames_in
from tests.docs import pages
from tests.spec.renamed_keys import renamed_keys

SPECS = sorted([*(ROOT / "specs").glob("*.toml"), *(ROOT / "examples").rglob("*.toml")])
ABOUT_OLD_NAMES = ("old-names.md", "_moved.py", "dominant_year.py", "old_keys.py", "renamed.py")
# The engine's Population, which is no section of a spec, has `ceiling` and its like as arguments.
EXEMPT = (*ABOUT_OLD_NAMES, "dynamics.py", "api.md")
PAGES = [page for page in pages.PAGES if page.name not in EXEMPT]
SOURCES = [
    path
    for folder in ("salmonspec", "r_bridge", "examples", "benchmarks")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if path.name not in EXEMPT
]

_FIXED = ("benchmarks.lower", "benchmarks.upper")  # Fixed benchmarks still have these.
_DOTTED = [".".join(old.split(".")[-2:]) for old, *_ in renamed_keys() if old not in _FIXED]
_BARE = "exact_burn_in ceiling_multiple extinction_threshold srep_cv harvest_rate ceiling"
OLD = re.compile(
    rf"(?<![\w/])({'|'.join(map(re.escape, _DOTTED))})\b|`({'|'.join(_BARE.split())})( = .*?)?`"
)


def old_names_in(text):
    return [found[0] for found in OLD.finditer(re.sub(r"Old name: \S+", "", text))]


def uses_old_keys(table):
    return bool(renames_in(table)) or held_current(table) is not table


def test_old_names_are_noticed():
    assert old_names_in("Raise `lrp.projection.burn_in` or `ceiling`, not fit.warmup_draws.") == [
        "projection.burn_in",
        "`ceiling`",
    ]
    assert uses_old_keys({"benchmarks": {"method": "percentile", "lower": 25}})
    assert uses_old_keys(
        {"fit": {"method": "bayes"}, "simulation": {"population_fit": {"warmup": 200}}}
    )
    assert not uses_old_keys({"benchmarks": {"method": "fixed", "lower": 25}})


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_a_shipped_spec(path):
    text, spec = path.read_text(encoding="utf-8"), load_spec(path)
    assert not old_names_in(text)
    assert not uses_old_keys(tomllib.loads(text))
    levels = [level for factor in grid.factors(spec) for level in factor]
    varied = spec.sensitivity.variations.values() if spec.sensitivity else ()
    for overrides in (*(level.overrides for level in levels), *varied):
        assert not renames_in(nest(overrides), spec)


@pytest.mark.parametrize("page", PAGES, ids=pages.name)
def test_a_page(page):
    assert not old_names_in(page.read_text(encoding="utf-8"))
    tables = [tomllib.loads(block.text) for block in pages.blocks(page) if block.language == "toml"]
    assert not list(filter(uses_old_keys, tables))


def test_the_messages_and_docstrings():
    found = [
        (path.relative_to(ROOT).as_posix(), node.lineno, name)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for name in old_names_in(node.value)
    ]
    assert not found
