"""Benchmarks and parameters by name, as a simulation's rules and measures refer to them."""

import functools
import re
from typing import Literal, TypeAlias

import attrs

from salmonspec.errors import suggest

Kind = Literal["abundance", "rate", "fishing mortality", "parameter", "trend", "aggregate"]
Source = Literal["curve", "counts", "benchmarks", "status", "logistic"]
"""What managers need in order to have a quantity: the last three are sections of the spec."""

KINDS: dict[str, Kind] = {
    "Sgen": "abundance",
    "Smsy": "abundance",
    "Seq": "abundance",
    "Smax": "abundance",
    "Rmsy": "abundance",
    "Rmax": "abundance",
    "Umsy": "rate",
    "Fmsy": "fishing mortality",
    "Fmax": "fishing mortality",
    "Fmed": "fishing mortality",
    "alpha": "parameter",
    "log_alpha": "parameter",
    "beta": "parameter",
    "sigma": "parameter",
    "rho": "parameter",
    "gamma": "parameter",
    "lower benchmark": "abundance",
    "upper benchmark": "abundance",
    "generational mean": "abundance",
    "long trend": "trend",
    "short trend": "trend",
    "LRP": "aggregate",
}
_SOURCES: dict[str, Source] = {
    **dict.fromkeys(("percentile", "fmed"), "counts"),
    **dict.fromkeys(("lower benchmark", "upper benchmark"), "benchmarks"),
    **dict.fromkeys(("generational mean", "long trend", "short trend"), "status"),
    "lrp": "logistic",
}
_KIND_OF = {name.lower(): kind for name, kind in KINDS.items()}
EXAMPLES: dict[Kind, str] = {
    "abundance": '"Sgen", "80% of Smsy", "upper benchmark" or "25th percentile"',
    "rate": '"Umsy" or "80% of Umsy"',
    "fishing mortality": '"Fmsy", "70% of Fmsy", "Fmax" or "Fmed"',
    "parameter": '"log_alpha", "beta" or "sigma"',
    "trend": '"long trend" or "short trend"',
    "aggregate": '"LRP"',
}

_NUMBER = r"(\d{1,4}(?:\.\d+)?)"
_SCALED = re.compile(rf"(s at )?(?:{_NUMBER} ?% (?:of )?)?(?:the )?(\w+(?: [a-z]+)?)")
_PERCENTILE = re.compile(rf"{_NUMBER}(?:st|nd|rd|th) percentile")


@attrs.frozen(slots=False)
class Quantity:
    """`share` times the quantity `name`.

    For "percentile", `share` is the percentile over 100. With `spawners_at`, the quantity is the
    spawners that give that many recruits.
    """

    name: str
    share: float = 1.0
    spawners_at: bool = False

    @property
    def kind(self) -> Kind:
        return _KIND_OF.get(self.name, "abundance")

    @functools.cached_property
    def source(self) -> Source:
        return _SOURCES.get(self.name, "curve")

    @property
    def empirical(self) -> bool:
        """Whether it comes straight from the observations. It then has no true value."""
        return self.source == "counts"

    @functools.cached_property
    def key(self) -> str:
        """Its name in `block.estimates`."""
        share = "" if self.share == 1 else f"{self.share!r} "
        return f"{'s at ' if self.spawners_at else ''}{share}{self.name}"


Level: TypeAlias = float | Quantity


@functools.lru_cache(maxsize=1024)
def parse_quantity(text: str) -> Quantity:
    """Read "Sgen", "80% of Smsy", "S at 50% of Rmax" or "25th percentile", in any case.

    Rules and measures take the result in place of a number. Raises `ValueError` for other text.

    >>> from salmonspec.simulation import parse_quantity
    >>> parse_quantity("80% of Smsy")
    Quantity(name='smsy', share=0.8, spawners_at=False)
    """
    words = " ".join(text.lower().split())
    if found := _PERCENTILE.fullmatch(words):
        if float(found[1]) > 100:
            raise ValueError("Give a percentile from 0 to 100")
        return Quantity("percentile", float(found[1]) / 100)
    if not (found := _SCALED.fullmatch(words)):
        raise ValueError(f"Write it like {EXAMPLES['abundance']}")
    at, percent, name = found.groups()
    if name not in _KIND_OF:
        raise ValueError(suggest(name, KINDS, most=len(KINDS)))
    share = float(percent or 100) / 100
    if share == 0:
        raise ValueError("Give a share above 0%")
    if at and (name not in ("rmsy", "rmax") or share > 1):
        raise ValueError('After "S at", give up to 100% of Rmsy or Rmax')
    return Quantity(name, share, bool(at))


def level(value: float | str) -> Level:
    """A key that takes a number or the name of a quantity."""
    return parse_quantity(value) if isinstance(value, str) else float(value)
