"""The rows of crosscheck.csv."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import attrs
import polars as pl

ESTIMATE_RTOL = 1e-5
SE_RTOL = 1e-3
EXACT_RTOL = 1e-9
"""For arithmetic that involves no search."""
LEEWAY = 1e-3
"""The share of its standard error within which a search can be expected to place a quantity."""
LOOSEST = 0.01
"""A tolerance of more than this share of a value tests too little."""

STANDARD_ERRORS = 4.5
"""The allowance for Monte Carlo error. Chance exceeds it in about 1 comparison in 150,000."""

# An estimate that is this small a share of its own standard error is 0 for any purpose.
_NEGLIGIBLE = 1e-3

CROSSCHECK = {
    **dict.fromkeys(("analysis", "cu", "quantity"), pl.String),
    **dict.fromkeys(("ours", "theirs", "tolerance"), pl.Float64),
    **dict.fromkeys(("verdict", "peer", "smu", "note"), pl.String),
}


@attrs.frozen(kw_only=True)
class Finding:
    """One quantity of ours, beside R's."""

    analysis: str
    cu: str | None = None
    quantity: str
    ours: float | None = None
    theirs: float | None = None
    tolerance: float | None = None
    """The greatest difference that counts as agreement, in the quantity's own units."""
    verdict: Literal["agree", "disagree", "not_checked"]
    peer: str | None = None
    smu: str | None = None
    note: str | None = None
    unfinished: bool = False
    """R has a counterpart to it, but gave no verdict. This goes to checks.csv."""


@attrs.frozen
class Subject:
    """What some findings are about, and which R tool they rest on."""

    analysis: str
    peer: str | None = None
    cu: str | None = None
    smu: str | None = None

    def unchecked(self, quantity: str, why: str, ours: float | None = None) -> Finding:
        return self._finding(quantity=quantity, ours=ours, verdict="not_checked", note=why)

    def unfinished(self, quantity: str, why: str, ours: float | None = None) -> Finding:
        """Not checked because R's tool is missing or stopped, rather than for want of one."""
        return attrs.evolve(self.unchecked(quantity, why, ours), unfinished=True)

    def judge(
        self,
        quantity: str,
        ours: float | None,
        theirs: float | None,
        *,
        rtol: float = 0.0,
        atol: float = 0.0,
        note: str | None = None,
    ) -> Finding:
        """Agreement within the larger of `atol` and `rtol` times R's value.

        A value that does not exist agrees only with another that does not.
        """
        ours, theirs = _existing(ours), _existing(theirs)
        tolerance = None
        if ours is None or theirs is None:
            agrees = ours is theirs
            side = "neither" if agrees else "R's alone" if ours is None else "ours alone"
            note = f"It exists in {side} of the two analyses."
        else:
            tolerance = max(atol, rtol * abs(theirs))
            agrees = abs(ours - theirs) <= tolerance
        return self._finding(
            quantity=quantity,
            ours=ours,
            theirs=theirs,
            tolerance=tolerance,
            verdict="agree" if agrees else "disagree",
            note=note,
        )

    def judge_estimate(
        self, quantity: str, ours: Mapping[str, Any], theirs: Mapping[str, Any]
    ) -> Iterator[Finding]:
        """A maximum-likelihood `estimate`, and its `se` if either side has one."""
        floor = ESTIMATE_RTOL * _NEGLIGIBLE * (_existing(theirs.get("se")) or 1.0)
        estimates = ours.get("estimate"), theirs.get("estimate")
        yield self.judge(quantity, *estimates, rtol=ESTIMATE_RTOL, atol=floor)
        errors = _existing(ours.get("se")), _existing(theirs.get("se"))
        if errors != (None, None):
            yield self.judge(f"{quantity}_se", *errors, rtol=SE_RTOL)

    def _finding(self, **fields: Any) -> Finding:
        return Finding(**attrs.asdict(self), **fields)


def _existing(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def by_parameter(rows: pl.DataFrame) -> dict[str, dict[str, Any]]:
    return {row["parameter"]: row for row in rows.iter_rows(named=True)}
