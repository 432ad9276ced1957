import functools

import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import with_overrides
from tests.validation.claim import Claim

TOLERANCES = {"standard": (0.01, 0.04), "hierarchical": (0.01, 0.04), "random_walk": (0.03, 0.15)}
"""Of the medians, and of the 2.5% and 97.5% points."""
NAMES = {"smsy": "smsy80", "sigma_alpha": "sigma_w", "mu_log_alpha": "mu"}
KEYS = ["model", "cu", "quantity"]
NUMBER = pl.col("cu").str.head(1)


def _read(shared, name):
    return pl.read_csv(shared / "reference" / "fits" / name, schema_overrides={"cu": pl.String})


@functools.cache
def run(shared, smsy_method="exact"):
    spec = salmonspec.load_spec(ROOT / "specs" / "isc_chum_benchmarks.toml")
    spec = with_overrides(spec, {"fit.smsy_method": smsy_method})
    return salmonspec.run(spec, data_dir=shared / "data" / "chum", jobs=1)


def _quantiles(results):
    """fit.csv under the names of the reference file."""
    quantity = pl.col("parameter").replace(NAMES)
    share = pl.when(quantity == "smsy80").then(0.8).otherwise(1)
    among = quantity.is_in(["mu", "sd_log_alpha"])
    return results.fit.select(
        pl.col("lower", "estimate", "upper") * share,
        model="structure",
        cu=pl.when(among).then(pl.lit("all")).otherwise(NUMBER),
        quantity=quantity,
    ).unique()


def _hilborn(shared):
    return _quantiles(run(shared, "hilborn"))


def posterior_errors(shared, *, hilborn=True):
    """Each row of the reference with our relative errors: from quadrature, or else from JAGS."""
    theirs, ours = _read(shared, "chum_posterior.csv"), _quantiles(run(shared))
    if hilborn:
        ours = pl.concat([ours, _hilborn(shared).with_columns(pl.col("quantity") + "_hilborn")])
    else:
        theirs = theirs.filter(~pl.col("quantity").str.ends_with("_hilborn"))
    rows = theirs.join(ours, on=KEYS, validate="1:1")
    assert len(rows) == len(theirs)

    def error(column, point):
        return (pl.col(column) / pl.coalesce(f"quad_{point}", point) - 1).abs()

    tails = pl.max_horizontal(error("lower", "q025"), error("upper", "q975"))
    return rows.select(*KEYS, median=error("estimate", "q50"), tails=tails)


def share_error(shared):
    """The largest difference in the share of draws with alpha <= 1."""
    theirs = _read(shared, "chum_posterior.csv").filter(quantity="alpha")
    ours = _quantiles(run(shared)).filter(quantity="p_alpha_le_1")
    rows = theirs.join(ours, on=["model", "cu"])
    assert len(rows) == 21
    return (rows["estimate"] - rows["frac_alpha_le_1"]).abs().max()


def yearly_error(shared):
    theirs = _read(shared, "chum_alpha_by_year.csv")
    ours = run(shared)["productivity"].select("alpha", cu=NUMBER, brood_year="year")
    rows = theirs.join(ours, on=["cu", "brood_year"], validate="1:1")
    assert len(rows) == len(theirs)
    return (rows["alpha"] / rows["quad_alpha_q50"] - 1).abs().max()


def claims(shared):
    source, errors = "JAGS and quadrature, ISC chum (7 CUs)", posterior_errors(shared)
    for model, (median, tails) in TOLERANCES.items():
        worst = errors.filter(model=model).max().row(0, named=True)
        yield Claim(
            source,
            f"{model.replace('_', '-').capitalize()} model: medians; 95% limits",
            f"within {median:.0%}; {tails:.0%}",
            f"{worst['median']:.1%}; {worst['tails']:.1%}",
            worst["median"] <= median and worst["tails"] <= tails,
            "The worst parameter or benchmark",
        )
    error = yearly_error(shared)
    yield Claim(source, "Median alpha of each brood", "within 3%", f"{error:.1%}", error <= 0.03)
    error = share_error(shared)
    yield Claim(
        source, "Share of draws with alpha <= 1", "within 0.01", f"{error:.3f}", error < 0.01
    )

    paper = _read(shared, "chum_vs_paper.csv").join(_hilborn(shared), on=KEYS)
    paper = paper.with_columns(error=(pl.col("estimate") / pl.col("paper_table2") - 1).abs())
    for label, rows, note in (
        ("CUs 2-7", paper.filter(pl.col("cu") != "1"), "On a later revision of the data"),
        ("CU 1", paper.filter(cu="1"), "Its counts are 54-68% lower in this revision of the data"),
    ):
        quantity = f"Median alpha, Smax, Sgen and 0.8 Smsy, {label}"
        inside = rows["estimate"].is_between(rows["paper_lcl"], rows["paper_ucl"]).all()
        ours = f"up to {rows['error'].max():.1%} from the medians"
        yield Claim("Holt et al. 2018, Table 2", quantity, "95% intervals", ours, inside, note)
