"""How the entries of `fit.compare` become models."""

import tomllib

import pytest

import salmonspec
from salmonspec import SpecError
from salmonspec.spec import dump_spec, spec_from_dict, with_overrides
from salmonspec.spec.rivals import models_of
from tests.choice.stocks import spec, stock


def models(fit, **sections):
    return {own.name: own for own in models_of(spec_from_dict(spec(fit, **sections)), "A")}


def test_a_rival_keeps_the_keys_that_it_can_take():
    found = models(
        {"lags": 2, "years": [1985, 2005], "compare": ["larkin", "ricker_ar1", "ricker"]}
    )
    assert list(found) == ["ricker", "larkin", "ricker_ar1"]
    assert [own.section.lags for own in found.values()] == [None, 2, None]
    assert {own.section.years for own in found.values()} == {(1985, 2005)}


def test_a_rival_keeps_the_method_if_it_can_and_names_the_priors_that_it_loses():
    fit = {"method": "bayes", "priors": {"log_alpha": {"mean": 2, "sd": 0.5}}}
    _, walk, larkin = models(fit | {"compare": ["ricker_random_walk", "larkin"]}).values()
    assert (walk.section.method, walk.section.priors.log_alpha.mean, walk.lost) == ("bayes", 2, ())
    assert (larkin.section.method, larkin.lost) == ("ml", ("fit.priors.log_alpha",))


def test_an_entry_that_is_the_fit_itself_lends_it_its_name():
    found = models({"compare": ["larkin", {"name": "static", "model": "ricker"}]})
    assert [(own.name, own.used) for own in found.values()] == [("static", True), ("larkin", False)]


def test_a_cu_has_rivals_of_its_own_fit():
    found = models({"compare": ["ricker_ar1"]}, cu={"A": {"fit": {"method": "bayes"}}})
    assert [own.section.method for own in found.values()] == ["bayes", "bayes"]


def test_a_state_space_override_drops_the_choice():
    base = spec_from_dict(spec({"compare": ["larkin"], "leave_future_out": 5, "score": "plug_in"}))
    assert not with_overrides(base, {"fit.model": "state_space_ar1"}).fit.chooses


def test_rivals_survive_resolving():
    compare = ["larkin", {"name": "b", "method": "bayes", "priors": {"log_alpha": {"sd": 1.0}}}]
    own = spec_from_dict(spec({"compare": compare}, cu={"A": {"fit": {"model": "ricker_ar1"}}}))
    assert spec_from_dict(tomllib.loads(dump_spec(own))) == own


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"compare": ["rickr"]}, r'compare\[1\].*Did you mean "ricker"'),
        ({"compare": [{"model": "larkin"}]}, r"compare\[1\].name: .*no name"),
        ({"compare": [{"name": "a", "lags": 2}]}, r"compare\[1\].lags: .*Larkin"),
        ({"compare": [{"name": "a", "modle": "larkin"}]}, r'compare\[1\].modle.*"model"'),
        ({"compare": [{"name": "ricker", "model": "larkin"}]}, 'have the name "ricker"'),
        ({"compare": ["larkin", {"name": "larkin", "level": 0.5}]}, r"compare\[2\].*the name"),
        ({"compare": [{"name": "a", "model": "state_space_ar1"}]}, "cannot be a rival"),
        ({"compare": [{"name": "a", "leave_future_out": 3}]}, "Move it to"),
        ({"compare": [{"name": "a", "covariates": {}}]}, "covariates = false"),
        ({"compare": [{"name": "a", "covariates": {"y": {}}}]}, 'no such covariate .for "a"'),
        ({"model": "state_space_ar1", "compare": ["ricker"]}, "fit.compare: .*exact counts"),
        ({"score": "plug_in"}, "fit.score: .*no effect"),
    ],
)
def test_a_faulty_choice_is_refused_before_any_run(fit, message):
    with pytest.raises(SpecError, match=message):
        salmonspec.check(spec(fit), stock())


def test_all_stands_for_ten_models_of_which_one_is_in_use():
    found = models({"model": "ricker_regimes", "varies": ["smax"], "compare": ["all"]})
    assert len({own.section for own in found.values()}) == 10
    assert [name for name, own in found.items() if own.used] == ["ricker_regimes_smax"]


def test_a_rival_loses_only_the_penalties_that_it_cannot_take():
    penalties = {
        "preset": "samest",
        "sigma_alpha": {"distribution": "normal", "mean": 0, "sd": 0.2},
    }
    found = models({"model": "ricker_random_walk", "penalties": penalties, "compare": ["all"]})
    assert {own.section.penalties.preset for own in found.values()} == {"samest"}
    assert found["ricker_random_walk_both"].lost == ()
    for name in ("ricker", "ricker_random_walk_smax"):
        assert found[name].lost == ("fit.penalties.sigma_alpha",)
