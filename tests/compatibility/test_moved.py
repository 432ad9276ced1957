"""Old paths give the very objects that the new ones give."""

import pickle
from importlib import import_module

import pytest

from salmonspec import _moved


@pytest.mark.parametrize(("old", "new"), _moved.MODULES.items())
def test_an_old_path_is_the_new_module(old, new):
    assert import_module(f"salmonspec.{old}") is import_module(f"salmonspec.{new}")


@pytest.mark.parametrize(
    ("module", "name"),
    [("pipeline", "scenarios"), ("simulation.population", "Population"), ("grid", "Scenario")],
)
def test_a_star_import_still_brings_the_name(module, name):
    exec(f"from salmonspec.{module} import *", names := {})
    assert names[name] is getattr(import_module(f"salmonspec.{module}"), name)


def test_a_pickle_that_names_an_old_path_loads():
    from salmonspec.core.workers import Runner

    assert pickle.loads(b"csalmonspec.workers\nRunner\n.") is Runner
