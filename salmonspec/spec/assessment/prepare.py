"""The [prepare] section: from counts as recorded to one series per CU."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.keys.ages import age_problems
from salmonspec.spec.keys.fields import Section, setting

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

SHARE_TOLERANCE = 0.02
"""How far from 1 the age shares of a year may sum: enough for shares rounded to 0.01."""


@attrs.frozen(kw_only=True)
class Quality(Section):
    """Treat poor estimates as not counted, by their NuSEDS classification: types 1 and
    2 are true abundance, 3 to 5 relative abundance, and 6 presence or absence. Needs
    the `quality` column.
    """

    worst: int = setting(4, doc="The poorest type of estimate to use.", ge=1, le=6)
    unknown: Literal["keep", "drop"] = setting(
        "keep", doc="What to do with counts that have no type, as most before 1995."
    )


@attrs.frozen(kw_only=True)
class Hatchery(Section):
    """Leave out populations dominated by hatchery fish, by their Proportionate Natural
    Influence (Holt et al. 2023, Table 1). Needs the `pni` column.
    """

    min_pni: float = setting(
        0.5,
        doc="Lowest PNI to include: 0.5 admits integrated-transition populations, and "
        "0.72 only integrated-wild ones.",
        ge=0,
        le=1,
    )
    unknown: Literal["keep", "drop"] = setting(
        "keep", doc="What to do with populations that have no PNI, as wild ones do."
    )
    by_year: bool = setting(
        False, doc="Judge each year by its own PNI, not by the population's mean."
    )


@attrs.frozen(kw_only=True)
class Infill(Section):
    """Estimate uncounted sites from the counted ones of their CU. A site's weight is
    the geometric mean of its counts, and a year's total is the sum of the counted sites
    over their share of the weight.
    """

    within: Literal["cu", "subpopulation"] = setting(
        "cu", doc="The group of sites that fill in for each other."
    )
    min_coverage: float = setting(
        0.0,
        doc="Leave a year empty when the counted sites hold less than this share of the weight.",
        ge=0,
        le=1,
    )
    across_cus: bool = setting(
        False,
        doc="Also fill a CU's empty years from the other CUs. The guidelines advise "
        "against it (Holt et al. 2023, step 1), so such years are flagged.",
    )
    weights: Literal["own_years", "shared_years"] = setting(
        "own_years",
        doc="`own_years` takes each site's mean over the years in which it was counted. "
        "`shared_years` allows for how good those years were at the other sites, as is needed "
        "where some sites are counted only in a dominant cycle line or in one period.",
    )
    origin: Literal["total", "natural"] = setting(
        "total",
        doc="With [prepare.natural_origin], the spawners to infill from. `natural` keeps one "
        "site's hatchery fish out of the estimates for the others.",
    )


@attrs.frozen(kw_only=True)
class NaturalOrigin(Section):
    """Assess status on natural-origin spawners, spawners x (1 - pHOS). All spawners
    remain the parents in stock-recruit fits (Holt et al. 2023, section 4.1.3). Needs
    the `phos` column, or `total_spawners` beside `spawners` of natural origin.
    """

    unknown: Literal["empty", "zero", "mean"] = setting(
        "empty",
        doc="In a year without pHOS: leave spawners empty, assume no hatchery fish, or "
        "use the population's mean pHOS.",
    )
    returns: Literal["total", "natural"] = setting(
        "total",
        doc="What the data's returns and catch count. `total` includes hatchery fish, which are "
        "removed in the same proportion as from spawners; `natural` is left as it is.",
    )
    recruits: Literal["total", "natural"] | None = setting(
        None,
        doc="The same for the data's recruits, which are reduced by the pHOS of the years in "
        "which they returned. Default: as `returns`.",
    )


@attrs.frozen(kw_only=True)
class Brood(Section):
    """Build recruits by brood year from returns and the age shares of each year of
    return. A brood stays empty until all of its ages are known.
    """

    returns_from: Literal["returns", "catch", "exploitation_rate"] | None = setting(
        None,
        doc="The column that gives returns, alone or with spawners. Default: the first "
        "of the three that the data have.",
    )
    age_shares: Mapping[str, float] | None = setting(
        None,
        doc="Total age = share, for all CUs and years, in place of `age_shares` "
        "columns: { 2 = 1.0 } for pink salmon.",
        ge=0,
    )
    missing_ages: Literal["empty", "mean"] = setting(
        "empty",
        doc="In a year without age shares: leave its broods empty, or use the CU's mean shares.",
    )
    normalise: bool = setting(
        False,
        doc="Divide each year's shares by their sum, so that they may be numbers of fish sampled.",
    )

    def problems(self) -> Iterator[Problem]:
        if self.age_shares is None:
            return
        yield from age_problems("age_shares", self.age_shares)
        total = sum(self.age_shares.values())
        if total == 0 or (not self.normalise and abs(total - 1) > SHARE_TOLERANCE):
            yield Problem("age_shares", f"sum to {total:g}, not 1", "Give shares that sum to 1.")
        if self.missing_ages != "empty":
            yield Problem(
                "missing_ages",
                "has no effect when `age_shares` covers every year",
                "Remove one of the two.",
            )


@attrs.frozen(kw_only=True)
class Prepare(Section):
    """Steps that turn counts into CU series, each optional and recorded in series.csv.
    They run in this order: zeros, quality, hatchery, infilling and roll-up, natural
    origin, brood table.
    """

    zero_is_missing: bool = setting(
        False, doc="Read 0 spawners as not counted, rather than as no fish."
    )
    partial_sums: bool = setting(
        False,
        doc="Sum the sites that were counted even when others were not, which "
        "understates abundance. By default such a year is empty unless it is infilled.",
    )
    quality: Quality | None = setting(None, doc="Screening by estimate quality.")
    hatchery: Hatchery | None = setting(None, doc="Screening by hatchery influence.")
    infill: Infill | None = setting(None, doc="Infilling of uncounted sites.")
    natural_origin: NaturalOrigin | None = setting(None, doc="Removal of hatchery-origin spawners.")
    brood: Brood | None = setting(None, doc="Brood table from returns and ages.")
    open_broods: Literal["keep", "drop", "estimated"] = setting(
        "keep",
        doc="What to do with the data's recruits of a brood that was still partly at sea when "
        "the data end. `keep` fails a check; `estimated` says that they allow for those fish.",
    )
    cu_returns: Literal["unknown", "all_sites", "kept_sites"] = setting(
        "unknown",
        doc="What a CU's returns, catch and recruits hold, where some of its sites are screened "
        "out. `all_sites` reduces them to the kept sites' share of the spawners, `kept_sites` "
        "leaves them as they are, and `unknown` does so too but fails a check. Sites that "
        "`data.keep` or `data.drop` leave out fail it too, unless this is `kept_sites`.",
    )

    def problems(self) -> Iterator[Problem]:
        if self.infill and self.infill.origin == "natural" and self.natural_origin is None:
            fix = "Add [prepare.natural_origin], or remove the key."
            yield Problem("infill.origin", "nothing removes the hatchery fish", fix)
        if self.partial_sums and self.infill is not None:
            yield Problem(
                "partial_sums",
                "and [prepare.infill] are two ways to treat uncounted sites",
                "Remove one of the two.",
            )

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        if spec.data is None:
            yield Problem("prepare", "has no data to prepare", "Add [data], or remove [prepare].")
