"""The columns that each step of preparation needs."""

from collections.abc import Collection, Iterator

from salmonspec.data.parts.ages import implies_shares
from salmonspec.data.returns import RETURNS_FROM
from salmonspec.data.roles import among, counts_in
from salmonspec.errors import Problem
from salmonspec.spec.assessment.prepare import Brood, Prepare
from salmonspec.stock.columns import (
    AGE_SAMPLE_SIZE,
    AGE_SHARE,
    RECRUITS_AT_AGE,
    by_age,
    spawner_series,
)


def unmet_needs(
    steps: Prepare,
    columns: Collection[str],
    of_cus: Collection[str] = (),
    *,
    drops_sites: bool = False,
) -> Iterator[Problem]:
    """The steps that cannot act on data with these columns.

    `of_cus` are the counts that are given for whole CUs, where the others are by site.
    """
    if not counts_in(columns):
        yield Problem("data.columns.spawners", "the data have no counts of fish", "Name a column")
        return
    if AGE_SAMPLE_SIZE in columns and not (by_age(columns, AGE_SHARE) or implies_shares(columns)):
        cause, fix = "the data have no ages by year of return", "Name them in `age_shares`"
        yield Problem(f"data.columns.{AGE_SAMPLE_SIZE}", cause, f"{fix}, or remove the key")
    needs = {
        "zero_is_missing": () if spawner_series(columns) else ("spawners",),
        "quality": ("spawners", "quality"),
        "hatchery": ("pni",),
        "infill": ("spawners",),
        "natural_origin": ("spawners", "total_spawners" if "total_spawners" in columns else "phos"),
    }
    for step, roles in needs.items():
        for role in roles if getattr(steps, step) else ():
            if role not in columns:
                yield _needs(step, role)
    has_sites = "site" in columns or "subpopulation" in columns
    if steps.partial_sums and not has_sites:
        yield _needs("partial_sums", "site")
    if (infill := steps.infill) is not None:
        if not has_sites and not infill.across_cus:
            fix = "Name data.columns.site, or set across_cus = true to fill CUs from each other"
            yield Problem("prepare.infill", "the data have no sites to fill from", fix)
        if infill.within == "subpopulation":
            for role in ("subpopulation", "site"):
                if role not in columns:
                    yield _needs("infill.within", role)
        if infill.origin == "natural" and not has_sites:
            yield _needs("infill.origin", "site")
    if not any(name.startswith("recruits") for name in columns):
        if steps.open_broods != "keep":
            yield _needs("open_broods", "recruits")
        if steps.natural_origin is not None and steps.natural_origin.recruits is not None:
            yield _needs("natural_origin.recruits", "recruits")
    is_screened = steps.hatchery is not None or steps.quality is not None
    is_screened |= drops_sites and steps.cu_returns == "kept_sites"
    if steps.cu_returns != "unknown" and not (of_cus and is_screened):
        cause = "this needs sites that are screened, and a joined table of counts by CU"
        yield Problem("prepare.cu_returns", cause, "Remove the key")
    if steps.brood is not None:
        yield from _brood_needs(steps.brood, columns)


def _needs(step: str, role: str) -> Problem:
    fix = f"Name it in data.columns.{role}, or in a table under [data.join]"
    fix += ". The share of natural origin serves too, as `wild_share`" * (role == "phos")
    return Problem(f"prepare.{step}", f"this needs a column of {role}", fix)


def _brood_needs(step: Brood, columns: Collection[str]) -> Iterator[Problem]:
    if "recruits" in columns or by_age(columns, RECRUITS_AT_AGE):
        fix = "Remove [prepare.brood], or list the data's columns without recruits"
        yield Problem("prepare.brood", "the data already have recruits", fix)
    given = among(RETURNS_FROM, columns)
    if step.returns_from is not None and step.returns_from not in given:
        yield _needs("brood.returns_from", step.returns_from)
    elif not given:
        cause = "this needs a column of returns, catch or exploitation_rate"
        yield Problem("prepare.brood", cause, "Name one in data.columns")
    elif (step.returns_from or given[0]) != "returns" and "spawners" not in columns:
        yield _needs("brood", "spawners")
    has_shares = bool(by_age(columns, AGE_SHARE)) or implies_shares(columns)
    if has_shares and step.age_shares is not None:
        cause = "the data have age shares too"
        yield Problem("prepare.brood.age_shares", cause, "Remove one of the two")
    if not has_shares and step.age_shares is None:
        fix = "Give them here, such as { 2 = 1.0 }, or name columns in data.columns.age_shares"
        yield Problem("prepare.brood.age_shares", "a brood table needs the ages at return", fix)
