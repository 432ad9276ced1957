"""Random synthetic stocks with random specs, and the means to compare their results."""

import attrs
import numpy as np
import polars as pl
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec.spec import spec_from_dict, with_overrides

FIRST, LAST = 1981, 2020
COUNTS = ("spawners", "total_spawners", "recruits", "returns")
KINDS = ("annual", "odd", "even", "cyclic", "hatchery", "gaps", "infilled", "short", "crashed")


def series(cu, kind, seed, smu="S"):
    """Forty years of a fished Ricker stock whose fish all return at one age."""
    rng = np.random.default_rng([seed, *cu.encode()])
    age = 2 if kind in ("odd", "even") else 4
    years = np.arange(FIRST - age, LAST + 1)
    hatchery = 1.4 if kind == "hatchery" else 1.0
    size = rng.uniform(4000, 40000) * np.where((kind == "cyclic") & (years % 4 > 0), 0.1, 1)
    survival = rng.normal(size=len(years))
    spawners, recruits = 0.4 * size, np.empty(len(years))
    for t in range(len(years)):
        if t >= age:
            spawners[t] = recruits[t - age] * rng.uniform(0.15, 0.7)
        parents = hatchery * spawners[t]
        noise = 0.2 * survival[t] + rng.normal(0, 0.4)
        recruits[t] = parents * np.exp(1.4 * (1 - parents / size[t]) + noise)
    returns = np.roll(recruits, age)
    recruits[-age:] = np.nan
    if kind == "gaps":
        spawners[rng.choice(len(years), 7, replace=False)] = np.nan
    if kind == "crashed":
        spawners[-6:] = 0
    columns = {
        "spawners": spawners,
        "total_spawners": hatchery * spawners if kind == "hatchery" else np.nan * spawners,
        "recruits": recruits,
        "returns": returns,
        "covariate_m": survival,
        "infilled": (kind == "infilled") & (years % 5 == 0),
    }
    frame = pl.DataFrame({"cu": cu, "smu": smu, "year": years, **columns}).fill_nan(None)[age:]
    if age == 2:
        return frame.filter(pl.col("year") % 2 == (kind == "odd"))
    return frame.tail(8) if kind == "short" else frame


@attrs.frozen
class Stock:
    kinds: tuple[str, ...]
    seed: int
    sections: dict

    @property
    def cus(self):
        return dict(zip("ABC", self.kinds, strict=False))

    def data(self):
        return pl.concat(series(cu, kind, self.seed) for cu, kind in self.cus.items())

    def table(self, shift=0):
        """The spec's tables, for data whose years are `shift` later."""
        own = {}
        for cu, kind in self.cus.items():
            if kind in ("odd", "even"):
                own[cu] = {"stock": {"generation": 2}}
            elif kind == "cyclic":
                own[cu] = {"status": {"dominant_year": 2000 + shift}}
        return {"data": {}, "stock": {"generation": 4}, **self.sections, "cu": own}

    def run(self, data=None, overrides=None, shift=0):
        spec = with_overrides(spec_from_dict(self.table(shift)), overrides or {})
        return salmonspec.run(spec, self.data() if data is None else data, jobs=1)


fits = st.sampled_from(
    [
        {"model": "ricker"},
        {"model": "ricker", "covariates": {"m": {}}, "bias_correction": True},
        {"model": "ricker_ar1"},
        {"model": "beverton_holt"},
        {"model": "larkin", "lags": 1},
        {"model": "ricker_random_walk"},
    ]
).map(lambda fit: fit | {"draws": 200})
_PERCENTILE = {"method": "percentile", "draws": 100}
assessments = st.fixed_dictionaries(
    {
        "fit": fits,
        "benchmarks": st.sampled_from([{}, _PERCENTILE, {"fallback": _PERCENTILE}]),
        "status": st.sampled_from([{"method": "abundance"}, {"method": "rapid"}]),
    },
    optional={
        "lrp": st.just({"logistic": {"probabilities": [0.5, 0.9]}}),
        "forecast": st.just({"models": ["lag", "ricker"]}),
    },
)
seeds = st.integers(0, 10**6)


def stocks(kinds=KINDS, sections=assessments):
    cus = st.lists(st.sampled_from(kinds), min_size=1, max_size=3).map(tuple)
    return st.builds(Stock, cus, seeds, sections)


def assert_same(first, second, name=""):
    """Equal tables, to rounding, in any order of rows."""
    keys = [key for key, kind in first.schema.items() if not kind.is_float()]
    first, second = (frame.sort(keys, maintain_order=True) for frame in (first, second))
    try:
        assert_frame_equal(first, second, rel_tol=1e-5, abs_tol=1e-9, check_column_order=False)
    except AssertionError as error:
        raise AssertionError(f"{name}: {error}") from None


def assert_same_tables(first, second):
    assert first.keys() == second.keys()
    for name, table in first.items():
        assert_same(table, second[name], name)


def numbers(results, without=()):
    """The tables, less the columns of sentences, which quote years and amounts."""
    return {
        name: table.drop("note", "advice", "basis", strict=False)
        for name, table in results.tables.items()
        if name not in without
    }
