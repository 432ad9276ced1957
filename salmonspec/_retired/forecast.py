"""The forecast's own cut of a CU's data at a year."""

from salmonspec.forecast.record import Record, as_known
from salmonspec.stock.history import History


def record_before(self: Record, year: int, *, rows: int, window: int | None = None) -> History:
    """The last `rows` spawnings before `year`, blank beyond `window` years."""
    return as_known(self.history(year - rows * self.step, year).before(year), year, window)
