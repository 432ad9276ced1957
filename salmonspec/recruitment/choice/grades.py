"""How well each model is supported, from the rows of model_selection.csv for one CU."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

SUPPORT = ("strong", "weak", "outranked")
CLOSE, FAR = 4.0, 10.0
"""The gaps to the best model that part the grades of `SUPPORT`: in AICc, or in twice the score."""

Row: TypeAlias = Mapping[str, Any]


def grades(rows: Sequence[Row]) -> list[dict[str, int]]:
    """Each model's place in `SUPPORT`, by each measure on which it has a rival."""

    def by_aicc(row: Row) -> int:
        return int(row["delta_aicc"] > CLOSE) + int(row["delta_aicc"] > FAR)

    def by_score(row: Row) -> int:
        gap, error = 2 * row["delta_score"], 2 * row["delta_score_se"]
        return int(gap > max(CLOSE, error)) + int(gap > max(FAR, 2 * error))

    found: list[dict[str, int]] = [{} for _ in rows]
    for measure, grade in {"delta_aicc": by_aicc, "delta_score": by_score}.items():
        places = [i for i, row in enumerate(rows) if math.isfinite(row.get(measure, math.nan))]
        for place in places if len(places) > 1 else ():
            found[place][measure] = grade(rows[place])
    # To miss a score must not spare a model the grade that the others were given.
    if any("delta_score" in row for row in rows):
        for own, row in zip(found, rows, strict=True):
            if own and "delta_score" not in row:
                own["delta_aicc"] = max(own["delta_aicc"], SUPPORT.index("weak"))
    return found


def contenders(rows: Sequence[Row]) -> list[Row]:
    """The model in use, the best supported, and fits that nothing ranks."""
    fitted = [row for row in rows if "fitted" not in (row["failed_checks"] or "").split("; ")]
    best = min((r["support"] for r in fitted if r["support"]), key=SUPPORT.index, default=None)
    return [r for r in rows if r["used"] or (r in fitted and r["support"] in (best, None))]


def by_colour(rows: Sequence[Row]) -> dict[str, list[str]]:
    """The names of the models that give each colour, from red to green."""
    found = {
        colour: [r["model"] for r in rows if r["status"] == colour]
        for colour in ("red", "amber", "green")
    }
    return {colour: names for colour, names in found.items() if names}
