"""An assessment's data as an earlier year would have prepared them."""

from salmonspec.data.analysis import Prepared
from salmonspec.stock.context import Context


def prepared_by(ctx: Context, year: int) -> Prepared:
    """The data prepared from the rows up to `year`, so that no mean or weight knows later ones."""
    source = ctx.source
    if source is not None and source.matched is not None and source.series.equals(ctx.series):
        return source.until(year)
    return Prepared(series=ctx.series, subpopulations=ctx.subpopulations)
