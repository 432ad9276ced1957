"""Reading the table `assessed_status`: what managers took each true status for."""

import polars as pl

from salmonspec.report.content import performance
from salmonspec.results import Results

WORST = ("red", "below")


def rows_of(results: Results, cu: str | None = None) -> pl.DataFrame:
    """The rows of `cu`, or those of all CUs together and of the SMUs, where the truth is known.

    `of_truth` is the share of years with that true status, and `share` the part of those years.
    """
    rows = performance.rows_of(results, "assessed_status", cu=cu)
    rows = rows.filter(pl.col("true_status") != "data_deficient")
    same = [*performance.varying(results, rows), "cu", "smu", "probability", "true_status"]
    rows = rows.with_columns(of_truth=pl.col("share_of_years").sum().over(same))
    return rows.with_columns(share=pl.col("share_of_years") / pl.col("of_truth"))
