"""The `[benchmarks]` section."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting, year_range_problems

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

_LEVEL = "The coverage of the benchmarks' intervals."
_UPPER_SHARE = "The upper benchmark, as a share of Smsy."


@attrs.frozen(kw_only=True)
class BenchmarksBase(Section):
    """The keys of every kind of benchmark."""

    fallback: "BenchmarksSection | None" = setting(
        None,
        doc="The benchmarks for a CU where these do not exist or are not advised: a table with "
        "the keys of `[benchmarks]`.",
    )

    def chain(self) -> dict[str, "BenchmarksBase"]:
        """This section and each fallback in turn, by dotted key."""
        later = {} if self.fallback is None else self.fallback.chain()
        return {"benchmarks": self} | {f"{key}.fallback": own for key, own in later.items()}

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        for where, section in self.chain().items():
            yield from (problem.under(where) for problem in section.unmet_needs(spec))

    def unmet_needs(self, spec: "Spec") -> Iterator[Problem]:
        """What this method lacks, once a CU's overrides are in."""
        return iter(())


@attrs.frozen(kw_only=True)
class StockRecruitBenchmarks(BenchmarksBase):
    """Sgen and a share of Smsy, from the CU's `[fit]`. They are not advised below alpha = 1.5."""

    method: Literal["stock_recruit"] = setting("stock_recruit", doc="From a stock-recruit fit.")
    upper_share: float = setting(0.8, doc=_UPPER_SHARE, gt=0, le=1)
    level: float = setting(0.95, doc=_LEVEL, gt=0, lt=1)

    def unmet_needs(self, spec: "Spec") -> Iterator[Problem]:
        if spec.fit is None:
            fix = "Add a [fit] section, or choose another method"
            yield Problem("method", "stock-recruit benchmarks need a fit", fix)


@attrs.frozen(kw_only=True)
class PercentileBenchmarks(BenchmarksBase):
    """Percentiles of the CU's own spawners (Holt et al. 2018)."""

    method: Literal["percentile"] = setting(doc="From the spawner series alone.")
    lower_percentile: float | Literal["auto"] = setting(
        "auto",
        was="lower",
        doc='The lower percentile. "auto" follows Table 6 of Holt et al. (2018), or is the '
        "lowest that the table allows where productivity or exploitation rate is unknown.",
        ge=1,
        le=100,
    )
    upper_percentile: float | Literal["auto"] = setting(
        "auto",
        was="upper",
        doc='The upper percentile. "auto" is 50, or the lower if higher.',
        ge=1,
        le=100,
    )
    alpha: float | None = setting(
        None,
        was="productivity",
        doc="Recruits per spawner at low abundance, for Table 6. By default the fit's, if any.",
        gt=0,
    )
    exploitation_rate: float | None = setting(
        None,
        was="harvest_rate",
        doc="The mean exploitation rate, for Table 6. By default that of the data, if any.",
        ge=0,
        le=1,
    )
    years: tuple[int, int] | None = setting(None, doc="First and last year to use. By default all.")
    min_years: int = setting(10, doc="The fewest counted years that give benchmarks.", ge=2)
    bootstrap: Literal["ar1", "plain", "none"] = setting(
        "ar1",
        doc='How to get intervals and status probabilities. "plain" takes years as independent; '
        '"ar1" keeps their autocorrelation.',
    )
    draws: int = setting(1000, doc="Bootstrap samples.", ge=100, le=100_000)
    level: float = setting(0.95, doc=_LEVEL, gt=0, lt=1)
    use_infilled: bool = setting(
        True, doc="Include the years in which nothing of the CU was counted, but it was infilled."
    )

    def problems(self) -> Iterator[Problem]:
        yield from year_range_problems("years", self.years)
        lower, upper = self.lower_percentile, self.upper_percentile
        if upper != "auto" and lower != "auto" and lower > upper:
            cause = f"{lower:g} is above the upper percentile"
            yield Problem("lower_percentile", cause, "Raise `upper_percentile` too")
        if self.bootstrap == "none":
            yield from self.idle("there is no bootstrap", "draws", "level")

    def unmet_needs(self, spec: "Spec") -> Iterator[Problem]:
        if not spec.has_counts:
            yield Problem("method", "percentiles need spawner counts", "Add a [data] section")


@attrs.frozen(kw_only=True)
class HabitatBenchmarks(BenchmarksBase):
    """Sgen and a share of Smsy, from watershed area (for Chinook) or from Seq and alpha."""

    method: Literal["habitat"] = setting(doc="From the habitat's capacity.")
    area: float | Mapping[str, float] | None = setting(
        None,
        doc="Accessible watershed area in km2, or a table of the areas of the watersheds that the "
        "CU's spawners count.",
        gt=0,
        min_items=1,
    )
    life_history: Literal["stream", "ocean"] | None = setting(
        None, doc="Which regression of Parken et al. (2006) applies to `area`."
    )
    bias_correction: bool = setting(
        True, doc="Use the regression's mean, as that study does, rather than its median."
    )
    seq: float | None = setting(
        None,
        was="srep",
        doc="The unfished equilibrium (Srep), in the data's units, in place of `area`.",
        gt=0,
    )
    seq_cv: float = setting(
        0.0, was="srep_cv", doc="The CV of `seq`, which is log-normal.", ge=0, le=5
    )
    alpha: float | None = setting(
        None,
        doc="Recruits per spawner at low abundance. `seq` needs it; with `area` the default is "
        "what the regressions' Smsy and Srep imply, too high for a small ocean-type river.",
        gt=1,
        le=100,
    )
    log_alpha_sd: float = setting(0.0, doc="The standard deviation of ln `alpha`.", ge=0, le=5)
    upper_share: float = setting(0.8, doc=_UPPER_SHARE, gt=0, le=1)
    draws: int = setting(4000, doc="Draws for the intervals.", ge=100, le=1_000_000)
    level: float = setting(0.95, doc=_LEVEL, gt=0, lt=1)

    def problems(self) -> Iterator[Problem]:
        if self.area is not None and self.seq is not None:
            yield Problem("seq", "`area` gives Srep too", "Keep one of the two")

    def unmet_needs(self, spec: "Spec") -> Iterator[Problem]:
        if self.area is not None:
            yield from self.idle("the regression gives Srep its error", "seq_cv")
            if self.life_history is None:
                yield Problem("life_history", "`area` needs it", 'Give "stream" or "ocean"')
            if self.alpha is None:
                yield from self.idle("there is no `alpha`", "log_alpha_sd")
        elif self.seq is not None:
            yield from self.idle("there is no `area`", "life_history", "bias_correction")
            if self.alpha is None:
                yield Problem("alpha", "`seq` needs it", "Give the recruits per spawner")
        elif self.fallback is None:
            yield Problem("area", "nothing gives the habitat's capacity", "Give `area` or `seq`")


@attrs.frozen(kw_only=True)
class FixedBenchmarks(BenchmarksBase):
    """Benchmarks from elsewhere, such as a published assessment, in the data's units."""

    method: Literal["fixed"] = setting(doc="As given.")
    lower: float | None = setting(None, doc="The lower benchmark.", gt=0)
    upper: float | None = setting(
        None, doc="The upper benchmark. Without one the CU is never green.", gt=0
    )

    def problems(self) -> Iterator[Problem]:
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            yield Problem("lower", f"{self.lower:g} is above `upper`", "Check the two values")

    def unmet_needs(self, spec: "Spec") -> Iterator[Problem]:
        if self.lower is None and self.fallback is None:
            yield Problem("lower", "fixed benchmarks need it", "Give it, here or for each CU")


BenchmarksSection = (
    StockRecruitBenchmarks | PercentileBenchmarks | HabitatBenchmarks | FixedBenchmarks
)
