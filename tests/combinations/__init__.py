"""Each kind of CU against each analysis. README.md says how to add either."""

from tests.combinations import (
    bayes,
    changing,
    choice,
    fits,
    futures,
    lrps,
    managed,
    penalties,
    priors,
    states,
    status,
    whole,
)

__all__ = [
    "bayes",
    "changing",
    "choice",
    "fits",
    "futures",
    "lrps",
    "managed",
    "penalties",
    "priors",
    "states",
    "status",
    "whole",
]
