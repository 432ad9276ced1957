"""The data of several CUs side by side, in one trial or many."""

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.stock.columns import COVARIATE
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.trials import TrialFacts

_OWN_FIELDS = ("year", "spawners", "recruits", "returns", "infilled", "sites_counted")


@attrs.frozen(kw_only=True, eq=False)
class History:
    """Consecutive years of data, as [year, cu, trial] with NaN unknown.

    Real data have one trial. For a line of pink salmon a row is two years, and ages count rows.

    >>> import numpy as np
    >>> from salmonspec.stock import History
    >>> spawners = np.array([100.0, 200.0, 400.0, 300.0]).reshape(4, 1, 1)
    >>> recruits = np.array([300.0, 500.0, 600.0, np.nan]).reshape(4, 1, 1)
    >>> years = np.arange(2020, 2024)
    >>> history = History(spawners=spawners, recruits=recruits, returns=2 * spawners, years=years)
    >>> history.broods.item(), history.before(2022).years.tolist()
    (3, [2020, 2021])
    """

    spawners: Floats
    """The parents of each brood, of either origin."""
    recruits: Floats
    """By brood year, for the broods whose oldest fish have returned."""
    returns: Floats
    ages: tuple[int, ...] = ()
    returns_at_age: Floats | None = None
    """[year, age, cu, trial]."""
    covariates: Floats | None = None
    """[covariate, brood year, cu, trial]."""
    covariate_names: tuple[str, ...] = ()
    years: Ints = attrs.field()
    """The calendar year of each row. By default they count from 0, which suits no pink line."""
    columns: Mapping[str, Floats] = attrs.field(factory=dict)
    """Other columns of series.csv, each with one trial or all. `spawners` is among them if status
    judges other fish than the parents, and `infilled` is 1 where they were not counted."""
    cus: tuple[str, ...] = ()
    """The CUs' names, if they are known."""

    @years.default
    def _from_zero(self) -> Ints:
        return np.arange(len(self.spawners))

    @classmethod
    def of(cls, facts: Sequence[CuFacts], years: Ints | None = None) -> "History":
        """The real data of some CUs, as one trial: in `years`, or by default in all theirs."""
        step = facts[0].step if len({cu.line for cu in facts}) == 1 else 1
        if years is None:
            spawned = np.concatenate([cu.years for cu in facts])
            years = np.arange(spawned.min(), spawned.max() + 1, step) if len(spawned) else spawned

        def gathered(values: Sequence[Floats | Bools]) -> Floats:
            own = [cu.at(years, each) for cu, each in zip(facts, values, strict=True)]
            return np.stack(own, axis=1)[..., None]

        def column(name: str) -> Floats:
            return gathered([cu.column(name) for cu in facts])

        schemas = (cu.series.schema.items() for cu in facts)
        names = dict.fromkeys(name for own in schemas for name, kind in own if kind.is_numeric())
        names |= dict.fromkeys("mean_ages" for cu in facts if "mean_ages" in cu.names)
        covariates = [name for name in names if name.startswith(COVARIATE)]
        columns = {name: column(name) for name in names if name not in (*_OWN_FIELDS, *covariates)}
        if "total_spawners" in columns:
            columns["spawners"] = column("spawners")
        if any(cu.infilled.any() for cu in facts):
            columns["infilled"] = gathered([cu.infilled for cu in facts])
        return cls(
            spawners=gathered([cu.parents for cu in facts]),
            recruits=column("recruits"),
            returns=column("returns"),
            ages=tuple(sorted({age // step for cu in facts for age in cu.ages})),
            covariates=np.array([column(name) for name in covariates]) if covariates else None,
            covariate_names=tuple(name.removeprefix(COVARIATE) for name in covariates),
            years=years,
            columns=columns,
            cus=tuple(cu.cu for cu in facts),
        )

    @classmethod
    def unknown(cls, years: Ints, cus: int) -> "History":
        """One trial in which nothing is known of `years`."""
        blank = np.full((len(years), cus, 1), np.nan)
        return cls(spawners=blank, recruits=blank, returns=blank, years=years)

    @property
    def judged(self) -> Floats:
        """The spawners that status judges: of natural origin, where the data tell."""
        return self.columns.get("spawners", self.spawners)

    @property
    def trials(self) -> int:
        return int(self.spawners.shape[-1])

    def before(self, year: int, *, rows: int | None = None) -> "History":
        """The years before `year`, or only the last `rows` of them. The arrays are views.

        Their broods keep any recruits that returned later. For the real data as they stood in an
        earlier year, take the history of each CU's `CuFacts.until`.
        """
        end = int(np.searchsorted(self.years, year))
        kept = slice(0 if rows is None else max(end - rows, 0), end)
        return attrs.evolve(
            self,
            spawners=self.spawners[kept],
            recruits=self.recruits[kept],
            returns=self.returns[kept],
            returns_at_age=None if self.returns_at_age is None else self.returns_at_age[kept],
            covariates=None if self.covariates is None else self.covariates[:, kept],
            years=self.years[kept],
            columns={name: values[kept] for name, values in self.columns.items()},
        )

    def as_facts(self, facts: Sequence[CuFacts]) -> list[TrialFacts]:
        """Each of `facts`, which follow the CUs, with these data in place of its own."""
        if len(facts) != self.spawners.shape[1]:
            raise ValueError(f"the history has {self.spawners.shape[1]} CUs, not {len(facts)}")
        if (given := tuple(cu.cu for cu in facts)) != self.cus and set(given) == set(self.cus):
            raise ValueError(f"give the facts in the history's order: {', '.join(self.cus)}")
        for cu, spawners in zip(facts, self.spawners.swapaxes(0, 1), strict=True):
            own = cu.spawns(self.years)
            if (np.diff(self.years[own]) != cu.step).any() or (spawners[~own] > 0).any():
                raise ValueError(f'the history\'s `years` are not the spawning years of "{cu.cu}"')
        columns = {"spawners": self.spawners, "recruits": self.recruits, "returns": self.returns}
        columns |= self.columns
        if "spawners" in self.columns:
            columns["spawners"] = np.broadcast_arrays(self.judged, self.spawners)[0]
            columns["total_spawners"] = self.spawners
        if self.covariates is not None:
            names = (COVARIATE + name for name in self.covariate_names)
            columns |= dict(zip(names, self.covariates, strict=False))
        return [
            TrialFacts.with_data(cu, self.years, {name: v[:, i] for name, v in columns.items()})
            for i, cu in enumerate(facts)
        ]

    def __len__(self) -> int:
        return len(self.spawners)

    @functools.cached_property
    def fitted(self) -> Bools:
        """The broods that can be fitted: with spawners, recruits and every covariate."""
        usable = (self.spawners > 0) & (self.recruits > 0)
        if self.covariates is not None:
            usable &= ~np.isnan(self.covariates).any(axis=0)
        return usable

    @property
    def broods(self) -> Ints:
        """How many broods can be fitted, [cu, trial]."""
        return np.asarray(self.fitted.sum(axis=0))

    @functools.cached_property
    def log_survival(self) -> Floats:
        """ln(R / S) of those broods, and NaN for the others."""
        ratio = np.full(self.fitted.shape, np.nan)
        np.divide(self.recruits, self.spawners, out=ratio, where=self.fitted)
        np.log(ratio, out=ratio, where=self.fitted)
        return ratio

    @functools.cached_property
    def anomalies(self) -> Floats | None:
        """The covariates less each CU's mean over the broods that can be fitted."""
        if self.covariates is None:
            return None
        fitted = np.where(self.fitted, self.covariates, np.nan)
        return self.covariates - known_mean(fitted, axis=1)[:, None]

    def years_ago(self, values: Floats, years: int) -> Floats:
        """The row of `values` that is `years` before the forecast, or NaN if there is none."""
        return values[-years] if years <= len(self) else np.full(values.shape[1:], np.nan)

    def brood_age_shares(self) -> Floats:
        """The mean share of a brood that returned at each age, [age, cu, trial]."""
        if self.returns_at_age is None:
            raise ValueError("the history has no returns by age")
        broods = max(len(self) - max(self.ages), 0)
        recruits = np.stack(
            [self.returns_at_age[age : age + broods, i] for i, age in enumerate(self.ages)]
        )
        with np.errstate(invalid="ignore"):
            recruits /= recruits.sum(axis=0)
        return known_mean(recruits, axis=1)


def known_mean(values: Floats, *, axis: int) -> Floats:
    """The mean of the values that are not NaN; NaN, without a warning, if there are none."""
    total = values.sum(axis=axis)
    if values.size and not np.isnan(total).any():
        return np.asarray(total / values.shape[axis])
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis=axis) / known.sum(axis=axis))


_moved.serve(__name__)
