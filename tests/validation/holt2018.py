"""Section 3 and Table 6 of Holt et al. (2018), under both readings of Appendix F."""

import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.errors import NoResult
from salmonspec.status.percentiles import advised_percentiles
from tests.validation.claim import Claim

ALPHA, RATE = "population.alpha", "simulation.harvest.rate"


def run():
    return salmonspec.run(ROOT / "specs" / "holt2018_percentiles.toml")


def published(row):
    try:
        return advised_percentiles(row["productivity_up_to"], row["harvest_rate_from"])
    except NoResult:
        return None, None


def words(pairs):
    return ", ".join("none" if lower is None else f"{lower:g}/{upper:g}" for lower, upper in pairs)


def table6_claims(advice, source):
    bands = advice.partition_by("productivity_above", "productivity_up_to", maintain_order=True)
    for band in bands[2::-1]:
        theirs = [published(row) for row in band.to_dicts()]
        ours = band.select("lower", "upper").rows()
        edges = "{:g} to {:g}".format(
            *band.select("productivity_above", "productivity_up_to").row(0)
        )
        quantity = f"Table 6 for alpha of {edges}: percentiles at harvests under 20%, 40% and 60%"
        note = "" if theirs == ours else "Status advice follows the published table"
        yield Claim(source, quantity, words(theirs), words(ours), theirs == ours, note)


def reading_claims(results, reading):
    source = f"Holt et al. (2018), {reading} reading"
    yield from table6_claims(results["percentile_advice"].filter(reading=reading), source)
    rows = results.performance.filter(reading=reading)
    base = dict(rows.filter(design="base").select("measure", "value").rows())
    for names, quantity, sign in [
        (("lower_p25", "upper_p75"), "the 25th and 75th percentiles", 1),
        (("lower_ricker", "upper_ricker"), "estimated Sgen and 80% of Smsy", -1),
    ]:
        yield Claim(
            source,
            f"Mean percent error of {quantity} in the base case (Fig. 10)",
            "positive" if sign > 0 else "negative",
            " and ".join(f"{base[name]:+.0f}" for name in names),
            all(sign * base[name] > 0 for name in names),
        )
    cells = rows.filter(design="two_way", measure="lower_p25").sort(ALPHA, RATE)
    steps = pl.concat(
        cells.select(pl.col("value").diff().over(held) * sign)["value"].drop_nulls()
        for held, sign in ((RATE, 1), (ALPHA, -1))
    )
    quantity = (
        "The 25th percentile's error rises with productivity and falls with harvest (Fig. 13)"
    )
    ours = f"{(steps > 0).sum()} of {len(steps)} steps"
    yield Claim(source, quantity, "throughout", ours, bool((steps > 0).all()))

    indices = results["morris"].filter(reading=reading).sort("mu_star", descending=True)
    for measure, name, theirs in [
        ("lower_p25", "the 25th percentile", [ALPHA, RATE]),
        ("lower_ricker", "estimated Sgen", [ALPHA]),
    ]:
        ours = indices.filter(measure=measure)["key"].head(len(theirs)).to_list()
        shown = [", ".join(key.partition(".")[2] for key in keys) for keys in (theirs, ours)]
        quantity = f"Greatest Morris effects on the error of {name} (Fig. 12)"
        yield Claim(source, quantity, *shown, ours == theirs)


def claims(shared):
    results = run()
    for reading in ("printed", "alternative"):
        yield from reading_claims(results, reading)
