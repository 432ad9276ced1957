"""The findings that Holt (2009) states in sections 3 and 4. Its figures are not tabulated."""

import attrs
import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import with_overrides
from tests.validation.claim import Claim

SOURCE = "Holt (2009)"
OUTCOME = "Outcome error at high target rates governs this"
BASE = {"productivity": "moderate", "variation": "base"}


def run(name):
    return salmonspec.run(ROOT / "specs" / f"holt2009_{name}.toml").performance


def run_without_outcome_error():
    spec = salmonspec.load_spec(ROOT / "specs" / "holt2009_extirpation.toml")
    grid = {"productivity": spec.grid["productivity"]}
    keys = {"simulation.outcome.sd": 0, "simulation.trials": 2000, "population.seq": 30_000}
    return salmonspec.run(with_overrides(attrs.evolve(spec, grid=grid, sensitivity=None), keys))


def rmsy(first, last):
    return [f"S at {percent}% of Rmsy" for percent in range(first, last + 1, 10)]


def fmsy(first, last):
    return [f"{p}% of Fmsy".removeprefix("100% of ") for p in range(first, last + 1, 10)]


def values(rows, benchmarks, **levels):
    found = rows.filter(pl.col("benchmark").is_in(benchmarks), **BASE | levels)["value"]
    assert len(found) >= len(benchmarks)
    return found


def band(figure, quantity, found, least, greatest, note=""):
    theirs = f"{least:.0%} to {greatest:.0%}"
    theirs = (
        f"under {greatest:.0%}" if not least else f"over {least:.0%}" if greatest == 1 else theirs
    )
    ours = " to ".join(dict.fromkeys(f"{end:.0%}" for end in (found.min(), found.max())))
    agrees = least <= found.min() and found.max() <= greatest
    return Claim(f"{SOURCE}, {figure}", quantity, theirs, ours, agrees, "" if agrees else note)


def swings(rows, benchmarks):
    """Each benchmark's range over the three productivities, averaged over any stock sizes."""
    own = rows.filter(pl.col("benchmark").is_in(benchmarks), variation="base")
    means = own.group_by("benchmark", "productivity").agg(pl.col("value").mean())
    swing = pl.col("value").max() - pl.col("value").min()
    return dict(means.group_by("benchmark").agg(swing).sort("benchmark").rows())


def steadiest(figure, quantity, rows, favoured, others, note=""):
    found = swings(rows, [favoured, *others])
    own = found.pop(favoured)
    least, most = min(found.values()), max(found.values())
    ours = f"{100 * own:.0f} points, against {100 * least:.0f} to {100 * most:.0f}"
    agrees = own < min(found.values())
    return Claim(f"{SOURCE}, {figure}", quantity, f"least for {favoured}", ours, agrees, note)


def extirpation_claims(rows):
    large, larger = (rows.filter(pl.col("equilibrium") > size) for size in (15_000, 30_000))
    others = [*rmsy(40, 90), "S at 50% of Rmax", "40% of Smsy"]
    quantity = "Extirpation with escapement at {}, equilibrium over 15,000"
    yield band("Fig. 2", quantity.format("Sgen"), values(large, ["Sgen"]), 0, 0.25)
    names = "40-90% of Rmsy, 50% of Rmax or 40% of Smsy"
    yield band("Fig. 2", quantity.format(names), values(large, others), 0, 0.25)
    small = [values(rows, ["Sgen"], equilibrium=size)[0] for size in (15_000, 10_000, 5000)]
    ours = ", ".join(f"{value:.0%}" for value in small)
    quantity = "Extirpation at Sgen with equilibria of 15,000, 10,000 and 5,000"
    yield Claim(f"{SOURCE}, Fig. 2", quantity, "rises steeply", ours, small[2] > 2 * small[0])
    quantity = "Change in extirpation with productivity: Sgen, against shares of Smsy and Rmsy"
    yield steadiest("Fig. 3", quantity, large, "Sgen", [*rmsy(40, 90), "40% of Smsy"], OUTCOME)
    at_sgen = rows.filter(benchmark="Sgen", equilibrium=30_000, variation="base")
    for case, own in (
        ("", at_sgen),
        (", without outcome error", run_without_outcome_error().performance),
    ):
        low, _, high = own["value"]
        quantity = f"Extirpation at Sgen from low to high productivity, equilibrium 30,000{case}"
        ours = ", ".join(f"{value:.0%}" for value in own["value"])
        yield Claim(
            f"{SOURCE}, Fig. 3", quantity, "falls", ours, high < low, "" if case else OUTCOME
        )

    quantity = "Extirpation at {}, equilibrium over 30,000"
    yield band("Fig. 11", quantity.format("Fmsy"), values(larger, ["Fmsy"]), 0, 0.25)
    yield band(
        "Fig. 11", quantity.format("50-110% of Fmsy"), values(larger, fmsy(50, 110)), 0, 0.25
    )
    high = values(larger, [*fmsy(120, 150), "Fmax", "Fmed"])
    yield band("Fig. 11", quantity.format("120-150% of Fmsy, Fmax or Fmed"), high, 0.25, 1)
    quantity = "Change in extirpation with productivity: Fmsy, against Fmax and Fmed"
    yield steadiest("Fig. 12", quantity, larger, "Fmsy", ["Fmax", "Fmed"])

    deep = values(rows, ["Sgen"], variation="depensation below 7,000")
    note = 'The paper says "near 100%"; ours is lower for large stocks'
    yield band("Fig. 6", "Extirpation at Sgen with depensation below 7,000", deep, 0.95, 1, note)
    yield from _variation_claims(rows)


def _variation_claims(rows):
    base = values(rows, ["Sgen"]).mean()
    for figure, sign, names in [
        ("Fig. 4", -1, ["rising productivity"]),
        ("Fig. 4", 1, ["falling productivity"]),
        ("Fig. 5", -1, ["plain Ricker", "Beverton-Holt", "Larkin"]),
        ("Figs 7, 8, 10", 1, ["observation SD 0.38", "15 years of data", "by-catch 0.2"]),
        ("Figs 8-10", -1, ["30 years of data", "outcome SD 0.097", "by-catch 0.02"]),
    ]:
        changes = [100 * (values(rows, ["Sgen"], variation=name).mean() - base) for name in names]
        noise = "A change under a point is within noise" if min(map(abs, changes)) < 1 else ""
        yield Claim(
            f"{SOURCE}, {figure}",
            f"Extirpation at Sgen, over all stock sizes, with {'; '.join(names)}",
            "higher" if sign > 0 else "lower",
            "; ".join(f"{change:+.1f}" for change in changes) + " points",
            all(sign * change > 0 for change in changes),
            OUTCOME if names == ["rising productivity"] else noise,
        )


def recovery_claims(rows):
    one, three = (rows.filter(measure=f"p_recovery_{n}") for n in (1, 3))
    high = [*rmsy(50, 90), "S at 50% of Rmax", "40% of Smsy"]
    for figure, own, benchmarks, names, least, greatest in [
        ("Fig. 18a", one, ["Sgen"], "from Sgen", 0.5, 0.75),
        ("Fig. 18a", one, high, "from 50-90% of Rmsy, 50% of Rmax or 40% of Smsy", 0.75, 1),
        ("Fig. 18a", one, rmsy(30, 40), "from 30-40% of Rmsy", 0.5, 0.75),
        ("Fig. 18b", three, ["Sgen"], "from Sgen", 0.75, 1),
        ("Fig. 18b", three, [*rmsy(10, 40), *high], "from the other benchmarks", 0.75, 1),
        (
            "Fig. 26a",
            one,
            [*fmsy(70, 150), "Fmax", "Fmed"],
            "at 70-150% of Fmsy, Fmax or Fmed",
            0,
            0.5,
        ),
        ("Fig. 26b", three, fmsy(50, 100), "at 50-100% of Fmsy", 0.75, 1),
        ("Fig. 26b", three, [*fmsy(110, 140), "Fmed"], "at 110-140% of Fmsy or Fmed", 0.5, 0.75),
    ]:
        quantity = f"Recovery in {'one generation' if own is one else 'three generations'} {names}"
        yield band(figure, quantity, values(own, benchmarks), least, greatest)
    quantity = "Change in recovery with productivity: Sgen, against shares of Smsy and Rmsy"
    yield steadiest("Fig. 19", quantity, one, "Sgen", [*rmsy(20, 90), "40% of Smsy"])
    base, deep = (
        values(one, ["Sgen"], variation=v)[0] for v in ("base", "depensation below 7,000")
    )
    yield Claim(
        f"{SOURCE}, Fig. 22",
        "Recovery from Sgen in one generation, with depensation below 500 and 7,000",
        "the same",
        f"{base:.0%} and {deep:.0%}",
        abs(base - deep) < 0.05,
        "Here depensation acts on the starting spawners too",
    )


def claims(shared):
    yield from extirpation_claims(run("extirpation"))
    yield from recovery_claims(run("recovery"))
