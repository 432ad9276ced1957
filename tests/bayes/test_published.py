"""The specs of the published analyses, against JAGS, quadrature, Stan and the papers."""

import pytest

from tests.validation import bayes_chum, bayes_pink

CONVERGENCE = ["rhat", "ess_bulk", "ess_tail", "divergences"]


def test_chum(shared):
    for row in bayes_chum.posterior_errors(shared, hilborn=False).to_dicts():
        median, tails = bayes_chum.TOLERANCES[row["model"]]
        assert row["median"] <= median and row["tails"] <= tails, row
    assert bayes_chum.yearly_error(shared) <= 0.03
    assert bayes_chum.share_error(shared) < 0.01
    failed = bayes_chum.run(shared).checks.filter(passed=False)["check"]
    assert not failed.is_in(CONVERGENCE).any()


def test_pink(shared):
    for model in ("ar1", "tv_alpha"):
        errors = bayes_pink.posterior_errors(shared, model)
        assert max(errors.values()) <= 1, errors
    median, tails = bayes_pink.yearly_errors(shared)
    assert median <= 0.02 and tails <= 0.05
    for theirs, ours in bayes_pink.published(shared).values():
        assert ours == pytest.approx(theirs, rel=bayes_pink.PAPER_TOLERANCE)
    failed = bayes_pink.run(shared).checks.filter(passed=False)["check"]
    assert not failed.is_in(CONVERGENCE).any()
