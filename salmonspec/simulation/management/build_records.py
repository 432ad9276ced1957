"""From the data and the population to what managers have on file, or why it cannot be simulated."""

from collections.abc import Iterator

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.listing import listing
from salmonspec.errors import Problem, SpecError
from salmonspec.simulation.management.records import CVS, index_ratio, latest
from salmonspec.simulation.management.setting import Setting
from salmonspec.spec.assessment.fit_bayes import StateSpaceFit
from salmonspec.spec.assessment.status import DistributionStatus, RapidStatus
from salmonspec.spec.keys.carry import value_at
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.keys.merge import dotted
from salmonspec.spec.root import Spec
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History


def starting_file(setting: Setting, *, real: bool = True) -> History | None:
    """What managers have before the first season: the data, if `real` and the trial starts there.

    The presets keep only the brood table, and whatever the spec's benchmarks and status read.
    """
    population, last = setting.population, setting.last_year
    if last is None or not real:
        return None if setting.own is None else _blank_file(setting)
    first = min(cu.years[0] for cu in setting.facts)
    years = np.arange(last, first - 1, -population.step)[::-1]
    history = attrs.evolve(History.of(setting.facts, years), ages=population.ages)
    if setting.as_assessed:
        ages = [age * population.step for age in population.ages]
        cus = list(zip(setting.facts, setting.ages, strict=True))
        at_age = np.array([_returns_at_age(cu, years, ages, own) for cu, own in cus])
        # A CU whose data go on past the start has recruits for broods that were then at sea.
        for recruits, (cu, own) in zip(history.recruits.swapaxes(0, 1), cus, strict=True):
            if counted_after(cu, last):
                recruits[years + (cu.oldest_age or max(own)) > last] = np.nan
        return attrs.evolve(history, returns_at_age=at_age.T[..., None])
    kept = history.columns if setting.own else ("spawners", "infilled")
    return attrs.evolve(
        history,
        returns=history.returns * np.nan,
        covariates=None,
        covariate_names=(),
        columns={name: values for name, values in history.columns.items() if name in kept},
    )


def counted_after(cu: CuFacts, year: int) -> bool:
    """Whether the data have any of a CU's spawners after `year`."""
    return not np.isnan(cu.spawners[cu.years > year]).all()


def _blank_file(setting: Setting) -> History:
    """No counts yet, but the columns that the assessment would find in the data."""
    blank = History.unknown(setting.undated_years, len(setting.facts))
    names, columns = ["catch", "exploitation_rate"], {}
    if setting.ctx.spec.data is not None:
        given = History.of(setting.facts).columns
        names = [name for name in names if name == "catch" or name in given]
        columns = {
            name: np.broadcast_to(latest(given[name]), blank.spawners.shape)
            for name in CVS
            if name in given
        }
    return attrs.evolve(blank, columns=columns | dict.fromkeys(names, blank.spawners))


def _returns_at_age(cu: CuFacts, years: Ints, ages: list[int], simulated: list[int]) -> Floats:
    """The real returns as [age, year], which complete the broods that were partly at sea.

    Data that record no ages are taken to have the CU's `simulated` ones, of all the `ages`.
    """
    found, own = np.full((len(ages), len(years)), np.nan), cu.ages or simulated
    if not set(own) <= set(ages):
        return found
    by_brood, shares = cu.recruits_at_age, cu.age_shares
    for row, age in zip(found, ages, strict=True):
        if age not in own:
            row[:] = 0.0
        elif age in by_brood:
            row[:] = cu.at(years - age, by_brood[age])
        elif age in shares or len(own) == 1:
            row[:] = cu.at(years, cu.returns * shares.get(age, 1.0))
    return found


def windows(spec: Spec, cus: tuple[str, ...]) -> dict[str, tuple[int, int]]:
    """Each `years` that limits the data of the assessment, by its dotted key."""
    found = {}
    if spec.lrp and spec.lrp.logistic and spec.lrp.logistic.years:
        found["lrp.logistic.years"] = spec.lrp.logistic.years
    for cu in cus:
        view = spec.for_cu(cu)
        if view.fit is not None and view.fit.years:
            found[own_key(spec, cu, "fit", "years")] = view.fit.years
        path, benchmarks = ["benchmarks"], view.benchmarks
        while benchmarks is not None:
            if years := getattr(benchmarks, "years", None):
                found[own_key(spec, cu, *path, "years")] = years
            path, benchmarks = [*path, "fallback"], benchmarks.fallback
    return found


def own_key(spec: Spec, cu: str, *path: str) -> str:
    """The dotted key that sets `path` for a CU: its own, if it differs from the stock's."""
    shared = value_at(spec.for_cu(cu), path) == value_at(spec, path)
    return dotted(path if shared else ("cu", cu, *path))


def override(setting: Setting, key: str, value: str, *others: str) -> str:
    """How to give the simulated managers alone another value of a key, and of any `others`."""
    entry = listing([f"`{toml_key(own)} = {value}`" for own in (key, *others)])
    if setting.as_assessed:
        return f"Add {entry} to `simulation.assessment.overrides`"
    return f'Use `simulation.assessment.method = "as_assessed"`, with {entry} in its `overrides`'


def require_simulable(setting: Setting, start: History, *, dated: bool) -> None:
    """Refuse an assessment that reads what no trial could give. `start` is its starting file."""
    if problems := dict.fromkeys(_unsimulable(setting, start, dated)):
        raise SpecError(*problems)


def _unsimulable(setting: Setting, start: History, dated: bool) -> Iterator[Problem]:
    assert setting.own is not None
    spec, cus = setting.own.spec, setting.population.cus
    for key in () if dated else windows(spec, cus):
        cause = "the simulated years have no dates unless they follow the data"
        yield Problem(key, cause, override(setting, key, "false"))
    for place, cu in enumerate(cus):
        view = spec.for_cu(cu)
        method = own_key(spec, cu, "status", "method")
        if isinstance(view.status, DistributionStatus):
            cause = "the simulated managers have no counts by sub-population"
            yield Problem(method, cause, override(setting, method, '"rapid"'))
        if isinstance(view.status, RapidStatus) and "trend_spawners" in start.columns:
            indexed = not np.isnan(start.columns["trend_spawners"][:, place]).all()
            if indexed and np.isnan(index_ratio(start)[place]).all():
                cause = f'no year of the CU "{cu}" has spawners beside its trend index, to scale it'
                yield Problem(method, cause, override(setting, method, '"abundance"'))
        for name in CVS if isinstance(view.fit, StateSpaceFit) else ():
            given = name in start.columns and not np.isnan(start.columns[name][:, place]).all()
            if getattr(view.fit, name) is None and not given:
                key = own_key(spec, cu, "fit", name)
                cause = "the simulated counts need a CV, and the data give none to go on with"
                yield Problem(key, cause, override(setting, key, "0.1"))
