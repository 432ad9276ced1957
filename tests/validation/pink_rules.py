"""Table 5 of Glaser et al. (2025), under its text and under its authors' code."""

import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from tests.validation.claim import Claim

SPECS = {"text": "fraser_pink_hcr", "code": "fraser_pink_hcr_code"}
SHARES = {
    "p_below_lower": "pct_below_sgen",
    "p_above_upper": "pct_above_smsy80",
    "p_above_catch_index": "pct_above_catch_index",
}
QUANTILES = [f"{name}_q{point}" for name in ("catch", "stability") for point in (10, 50, 90)]


def run(shared, variant):
    spec = ROOT / "specs" / f"{SPECS[variant]}.toml"
    return salmonspec.run(spec, data_dir=shared / "data" / "pink", jobs=1)


def reference(shared, variant):
    table = pl.read_csv(shared / "reference" / "fits" / "pink_table5.csv")
    return {(row["scenario"], row["rule"]): row for row in table.filter(variant=variant).to_dicts()}


def cells(results):
    """Our value of each cell, in the units of the reference: percent, and millions of fish."""
    rows = results.performance.select("productivity", "rule", "measure", "value").rows()
    for productivity, rule, measure, value in rows:
        if measure in (*SHARES, *QUANTILES):
            scale = 100 if measure in SHARES else 1e-6 if measure.startswith("catch") else 1
            yield (productivity, rule), SHARES.get(measure, measure), value and scale * value


def misses(results, theirs):
    """Each cell's distance from the reference, as a share of its tolerance."""
    for scenario, column, ours in cells(results):
        if (value := theirs[scenario][column]) is None or ours is None:
            yield 0.0 if ours == value else float("inf")
        elif column.startswith("pct"):
            yield abs(ours - value) / (1 if scenario[0] == "base" else 2)
        else:
            yield abs(ours - value) / max(0.05 * value, 0.05)


def claims(shared):
    runs = {variant: run(shared, variant) for variant in SPECS}
    for variant, results in runs.items():
        found = list(misses(results, reference(shared, variant)))
        yield Claim(
            f"R, 100,000 trials by the {variant} of Glaser et al. (2025)",
            f"The {len(found)} cells of Table 5, from the raw counts",
            "shares within 1 point (2 at low productivity); others within 5% or 0.05",
            f"{sum(miss <= 1 for miss in found)} within; worst: {max(found):.0%} of that",
            max(found) <= 1,
        )
    source = "Glaser et al. (2025), Table 5"
    printed, noise = reference(shared, "printed"), reference(shared, "code_sd_at_1000_trials")
    for variant, results in runs.items():
        near = [
            abs(ours - printed[scenario][column]) <= 2.5 * noise[scenario][column]
            for scenario, column, ours in cells(results)
            if noise[scenario][column]
        ]
        yield Claim(
            source,
            f"Printed cells within 2.5 of their Monte Carlo SDs, following the {variant}",
            f"{len(near)} cells, from 1,000 trials",
            str(sum(near)),
            sum(near) >= 0.9 * len(near),
            "The printed table follows the code"
            if variant == "text"
            else "Nine in ten count as agreement",
        )
        below = {cell[:2]: cell[2] for cell in cells(results)}[
            ("base", "current"), "pct_below_sgen"
        ]
        theirs, sd = (table["base", "current"]["pct_below_sgen"] for table in (printed, noise))
        quantity = f"Years below Sgen under the current rule, following the {variant}"
        yield Claim(
            source, quantity, f"{theirs}%", f"{below:.1f}%", abs(below - theirs) <= 2.5 * sd
        )
    lower, upper = runs["text"]["reassessment"].select("lower", "upper").row(0)
    yield Claim(
        "Glaser et al. (2025), section 6.3",
        "Productivity outside which to reassess",
        "1.8 to 2.93",
        f"{lower:.2f} to {upper:.2f}",
        max(abs(lower / 1.8 - 1), abs(upper / 2.93 - 1)) < 0.05,
        "Within 5%",
    )
