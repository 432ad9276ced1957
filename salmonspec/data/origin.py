"""Hatchery fish, and the fish of sites that are screened out, among returns and recruits."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import Check
from salmonspec.data.brood_table import recruits_at_age
from salmonspec.data.hatchery_checks import FEW
from salmonspec.data.remarks import Identities, in_years
from salmonspec.data.roles import PLACES, among, counts_in
from salmonspec.data.screening import times, with_phos
from salmonspec.spec.assessment.prepare import NaturalOrigin
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, by_age
from salmonspec.stock.identity import CuIdentity

ROUGH = 0.02
"""A brood's share of fish to keep is in doubt if it differs by more among its years of return."""

_ANY_AGE = (3, 4, 5)
_SPREAD = "spread"


def with_totals(frame: pl.DataFrame, step: NaturalOrigin | None) -> pl.DataFrame:
    """`frame` with the blanks of natural spawners, all spawners and pHOS that the others settle.

    A blank total with no pHOS stays blank, and `step` takes it to mean no hatchery fish.
    """
    spawners, total, phos = pl.col("spawners"), pl.col("total_spawners"), pl.col("phos")
    if "phos" in frame.columns:
        implied = pl.when(phos.is_between(0, 1, closed="left")).then(spawners / (1 - phos))
        frame = frame.with_columns(total.fill_null(implied))
    if step is None:
        return frame
    share = pl.when(total > 0).then(1 - spawners / total).when(spawners.is_not_null()).then(0.0)
    given = [phos] if "phos" in frame.columns else []
    frame = with_phos(frame.with_columns(phos=pl.coalesce(*given, share.clip(0, 1))), step)
    return frame.with_columns(spawners.fill_null(total * (1 - phos)))


def total_checks(frame: pl.DataFrame) -> Iterator[Check]:
    """The years in which `total_spawners` is blank, or too few."""
    spawners, total = pl.col("spawners"), pl.col("total_spawners")
    places = among(PLACES, frame.columns)
    first = pl.col("year").filter(total > spawners).min().over(places)
    blank = total.is_null() & spawners.is_not_null()
    advice = "total_spawners is blank in {}, so the natural spawners stand for all the parents"
    fix = (
        ", though there were hatchery fish before. Fill it in, or give the year's pHOS in "
        "data.columns.phos."
    )
    later = pl.col("year") > first
    yield from in_years(frame, "total_spawners_known", blank & later, advice + fix)
    yield from in_years(frame, "total_spawners_known", blank & ~later, advice + ".", passed=None)
    advice = (
        "total_spawners is less than spawners in {}. data.columns.total_spawners must count "
        "spawners of both origins, and data.columns.spawners those of natural origin."
    )
    yield from in_years(frame, "total_covers_spawners", total < spawners * 0.9, advice)


def without_hatchery_fish(
    frame: pl.DataFrame,
    step: NaturalOrigin,
    columns: Collection[str],
    cus: Identities,
    later: pl.DataFrame | None = None,
) -> tuple[pl.DataFrame, list[Check]]:
    """`frame` with those of `columns` that are returns, catch or recruits times 1 - pHOS.

    `later` has the pHOS of each place in the years that follow its last row.
    """
    names = among(("returns", "catch"), columns) * (step.returns == "total")
    recruits = _recruits(columns) * ((step.recruits or step.returns) == "total")
    if not names and not recruits:
        return frame, []
    frame = with_phos(frame, step)
    phos, places = pl.col("phos"), among(PLACES, frame.columns)
    if recruits and later is not None:
        longer = pl.concat([frame, later], how="diagonal").sort(*places, "year")
        result, found = without_hatchery_fish(longer, step, columns, cus)
        return result.join(later, [*places, "year"], "anti", maintain_order="left"), found
    usual = {"zero": pl.lit(1.0), "mean": 1 - phos.mean().over(places)}.get(step.unknown)
    result = _reduced(frame, 1 - phos, [*names, *recruits], cus, later=usual)
    advice = (
        "The returns, catch or recruits of {} are empty for want of the pHOS of their years of "
        'return. Give it, or set unknown = "mean" in [prepare.natural_origin]; or if they hold no '
        f'hatchery fish, set {"recruits" if recruits else "returns"} = "natural".'
    )
    found = list(in_years(result, "phos_known", _lost(frame, [*names, *recruits]), advice))
    if recruits and step.unknown == "zero":
        advice = (
            "The recruits of {} returned after the last row, and were taken to hold no hatchery "
            "fish, though that row has some. Give the pHOS of the later years, or set unknown = "
            '"mean" in [prepare.natural_origin].'
        )
        lost = _lost(frame, recruits)
        unknown = _reduced(frame, 1 - phos, recruits, cus).select(lost).to_series()
        rows = pl.lit(unknown) & (phos.last().over(places) > FEW)
        found += in_years(result, "phos_known", rows, advice)
    found += _rough_checks(result, "pHOS")
    if recruits and step.recruits is None:
        advice = (
            "Hatchery fish were taken out of the recruits of {}. If these were of natural origin "
            'already, set prepare.natural_origin.recruits = "natural".'
        )
        changed = pl.any_horizontal(pl.col(name) < frame[name] for name in recruits)
        found += in_years(result, "recruits_reduced", changed, advice, passed=None)
    return result, found


def of_kept_sites(
    series: pl.DataFrame, share: pl.Expr, columns: Sequence[str], cus: Identities
) -> tuple[pl.DataFrame, list[Check]]:
    """`series` with the counts in `columns` reduced to the kept sites' `share` of the spawners."""
    result = _reduced(series, share, columns, cus)
    advice = (
        "The returns, catch or recruits of {} are empty, because prepare.cu_returns needs the "
        "spawners of every site in their years of return. Give counts of the kept sites instead."
    )
    found = in_years(result, "screened_sites_in_returns", _lost(series, columns), advice)
    return result, [*found, *_rough_checks(result, "kept sites' share")]


def _rough_checks(frame: pl.DataFrame, share: str) -> Iterator[Check]:
    """The broods of a reduced frame whose recruits could not be reduced exactly."""
    if _SPREAD in frame.columns:
        advice = (
            f"The recruits of {{}} have no ages, so they were reduced by the {share} of one "
            "generation later, which differs from that of the years beside it. List the age "
            "columns in data.columns.recruits, or build recruits from returns with [prepare.brood]."
        )
        yield from in_years(frame, "recruits_by_age", pl.col(_SPREAD) > ROUGH, advice)


def _lost(before: pl.DataFrame, columns: Sequence[str]) -> pl.Expr:
    return pl.any_horizontal(pl.col(n).is_null() & before[n].is_not_null() for n in columns)


def _recruits(columns: Collection[str]) -> list[str]:
    return [name for name in counts_in(columns) if name.startswith("recruits")]


def _reduced(
    frame: pl.DataFrame,
    share: pl.Expr,
    columns: Collection[str],
    cus: Identities,
    *,
    later: pl.Expr | None = None,
) -> pl.DataFrame:
    """`frame` with each of the counts in `columns` times the `share` of its year of return.

    `frame` has a row for each place in every year. `later` is the share after the last row.
    """
    recruits = _recruits(columns)
    frame = frame.drop(_SPREAD, strict=False)
    result = frame.with_columns(times((n for n in columns if n not in recruits), share))
    if not recruits:
        return result
    after = pl.lit(None, pl.Float64) if later is None else later
    places = frame.with_columns(share=share, later=after).partition_by(among(PLACES, frame.columns))
    parts = [_of_broods(rows, recruits, cus[rows["cu"][0]]) for rows in places]
    return result.with_columns(
        pl.Series(name, np.concatenate([part[name] for part in parts]), nan_to_null=True)
        for name in (*recruits, _SPREAD)
    )


def _of_broods(rows: pl.DataFrame, names: Sequence[str], cu: CuIdentity) -> dict[str, Floats]:
    """One place's recruits after reduction, and the spread of the shares behind a rough total."""
    found = {name: rows[name].to_numpy() for name in names} | {_SPREAD: np.zeros(len(rows))}
    shares, later = rows["share"].to_numpy(), rows["later"].to_numpy()[0]
    if not (shares < 1).any():
        return found

    def at(age: int) -> Floats:
        return np.concatenate([shares[age:], np.full(min(age, len(shares)), later)])

    def part(fish: Floats, share: Floats) -> Floats:
        return np.where(fish == 0, 0.0, fish * share)

    found |= {n: part(found[n], at(age)) for age, n in by_age(names, RECRUITS_AT_AGE).items()}
    if "recruits" not in names:
        return found
    near = np.array([at(age) for age in _likely_ages(cu)])
    share = at(cu.generation or _ANY_AGE[1])
    spread = np.fmax.reduce(near) - np.fmin.reduce(near)
    if fish := _at_age(rows):
        total = np.sum(list(fish.values()), axis=0)
        kept = np.sum([part(own, at(age)) for age, own in fish.items()], axis=0)
        exact = (total > 0) & ~np.isnan(kept)
        share, spread = np.divide(kept, total, out=share, where=exact), np.where(exact, 0, spread)
    recruits = part(found["recruits"], share)
    return found | {"recruits": recruits, _SPREAD: np.where(recruits > 0, spread, 0.0)}


def _likely_ages(cu: CuIdentity) -> Sequence[int]:
    if cu.ages or cu.generation is None:
        return cu.ages or _ANY_AGE
    return (cu.generation,) if cu.generation <= 2 else range(cu.generation - 1, cu.generation + 2)


def _at_age(rows: pl.DataFrame) -> dict[int, Floats]:
    """Each brood's fish by age: as the data give them, or else from returns and their ages."""
    if ages := by_age(rows.columns, RECRUITS_AT_AGE):
        return {age: rows[name].to_numpy() for age, name in ages.items()}
    if "returns" not in rows.columns or not (ages := by_age(rows.columns, AGE_SHARE)):
        return {}
    table = recruits_at_age(rows["returns"], rows.select(ages.values()).to_numpy(), list(ages))
    return dict(zip(ages, table.T, strict=True))
