"""The retired names give a released program the answers that the release gave it."""

import json
import pickle

import pytest

from tests.retired import program

ANSWERS = json.loads(program.ANSWERS.read_text(encoding="utf-8"))
PICKLES = pickle.loads(program.PICKLES.read_bytes())


def released(name):
    return [value and pytest.approx(value, rel=1e-6) for value in ANSWERS[name]]


@pytest.mark.parametrize("use", program.USES, ids=lambda use: use.__name__)
def test_a_use(use):
    assert program.flat(use()) == released(use.__name__)


@pytest.mark.parametrize("name", PICKLES)
def test_a_scenario(name):
    scenario = pickle.loads(pickle.dumps(program.scenarios()[name]))
    assert program.flat(program.outcome(scenario)) == released(name)


@pytest.mark.parametrize("name", PICKLES)
def test_a_scenario_that_the_release_pickled(name):
    assert program.flat(program.outcome(pickle.loads(PICKLES[name]))) == released(name)
