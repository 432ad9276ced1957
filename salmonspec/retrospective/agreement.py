"""How often two methods gave the same status (Holt et al. 2018, Table 4)."""

import polars as pl

from salmonspec.status.colours import Colour


def agreement(status: pl.DataFrame, benchmarks: pl.DataFrame | None = None) -> pl.DataFrame:
    """For each CU and ordered pair of methods, the share of years with the same status, and with
    the same or a more cautious one under `method` than under `reference`.

    The tables are retrospective_status and retrospective_benchmarks. Years count if both methods
    give a colour. As in the paper, those with stock-recruit benchmarks at alpha < 1.5 do not.
    """
    keys = ["method", "cu", "year"]
    ranks = {colour.label: int(colour) for colour in Colour}
    ranked = status.select(*keys, rank=pl.col("status").replace_strict(ranks, return_dtype=pl.Int8))
    ranked = ranked.filter(pl.col("rank") != Colour.DATA_DEFICIENT.value)
    if benchmarks is not None:
        unadvised = benchmarks.filter(benchmark="stock_recruit", advised=False)
        ranked = ranked.join(unadvised, on=keys, how="anti")
    ours, theirs = pl.col("rank"), pl.col("reference_rank")
    shares = (
        ranked.join(ranked.rename({"method": "reference", "rank": "reference_rank"}), on=keys[1:])
        .group_by("cu", "method", "reference")
        .agg(years=pl.len(), same=(ours == theirs).mean(), same_or_lower=(ours <= theirs).mean())
    )
    cus, methods = (status.select(key).unique(maintain_order=True) for key in ("cu", "method"))
    return (
        cus.join(methods, how="cross", maintain_order="left_right")
        .join(methods.rename({"method": "reference"}), how="cross", maintain_order="left_right")
        .filter(pl.col("method") != pl.col("reference"))
        .join(shares, on=["cu", "method", "reference"], how="left", maintain_order="left")
        .with_columns(
            pl.col("years").fill_null(0),
            note=pl.when(pl.col("years").is_null()).then(pl.lit("no year has both statuses")),
        )
    )
