"""Numbers and lists as a person would write them."""

import math
import re
from collections.abc import Callable, Iterable

MISSING = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_SCALED = re.compile(r"thousand|million|billion|\d", re.IGNORECASE)

STATUS = {
    "red": "red",
    "amber": "amber",
    "green": "green",
    "data_deficient": "data deficient",
    "below": "below LRP",
    "above": "above LRP",
    "above_provisional": "provisionally above LRP",
}
"""The status of a CU or an SMU, in words."""
LETTER = {
    "red": "R",
    "amber": "A",
    "green": "G",
    "data_deficient": "?",
    "below": "\N{BLACK DOWN-POINTING TRIANGLE}",
    "above": "\N{BLACK UP-POINTING TRIANGLE}",
    "above_provisional": "\N{WHITE UP-POINTING TRIANGLE}",
}
"""The mark that goes with each status's colour, so that none rests on colour alone."""


def number(value: float | None, digits: int = 3) -> str:
    """`value` to `digits` significant figures: 1,740,000 or 0.0325 or 1.2e-05."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    rounded = float(f"{abs(value):.{digits}g}")
    if 1e-4 <= rounded < 1e12:
        decimals = max(0, digits - 1 - math.floor(math.log10(rounded)))
        text = f"{rounded:,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if decimals else text
    else:
        text = f"{rounded:.{digits}g}"
    return text if value > 0 else _MINUS + text


def decimal(value: float | None, places: int = 2) -> str:
    """`value` to a fixed number of decimal places, as suits a log or a correlation."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{places}f}".replace("-", _MINUS)


def quantity(value: float | None, units: str = "fish", digits: int = 3) -> str:
    """An abundance for a sentence: "1.74 million fish", "12,300 fish"."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) >= 1e6 and not _SCALED.search(units):
        return f"{number(value / 1e6, digits)} million {units}"
    return f"{number(value, digits)} {units}"


def digits_apart(value: float | None, *limits: float | None) -> int:
    """Significant figures, from 3, at which `value` does not look equal to a limit that it isn't.

    A mean of 1,499 must not be printed as "1,500, which is below 1,500".
    """
    others = [limit for limit in limits if limit is not None and limit != value]
    apart = (d for d in range(3, 12) if all(number(value, d) != number(x, d) for x in others))
    return next(apart, 12)


def percent(share: float | None) -> str:
    """A share from 0 to 1 in whole percent. Only 0 and 1 themselves become 0% and 100%."""
    if share is None or not math.isfinite(share):
        return MISSING
    whole = round(100 * share)
    if whole == 0 and share > 0:
        return "<1%"
    if whole == 100 and share < 1:
        return ">99%"
    return f"{whole:,}%".replace("-", _MINUS)


def chance(share: float | None) -> str:
    """A probability from a sample of draws, which cannot show that anything is certain."""
    return percent(share if share is None else min(max(share, 0.001), 0.999))


def level(probability: float) -> str:
    """A probability that the spec chose, unrounded: 0.975 is "97.5%"."""
    return f"{100 * probability:.10g}%"


def interval(lower: float | None, upper: float | None, digits: int = 3) -> str:
    """The two ends of an interval: "120 to 4,500"."""
    ends = number(lower, digits), number(upper, digits)
    return MISSING if ends == (MISSING, MISSING) else " to ".join(ends)


def estimate(
    value: float,
    lower: float | None,
    upper: float | None,
    show: Callable[[float], str] | None = None,
) -> str:
    """A value with any interval, which is never split between lines: "900 (120 to 4,500)"."""
    show = show or number
    if lower is None or upper is None:
        return show(value)
    return f"{show(value)} ({show(lower)}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{show(upper)})"


def count(how_many: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 CU", "1,200 trials"."""
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items in a sentence: "A, B and C", or the first `most` "and 12 more"."""
    names = [str(item) for item in items]
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def sentence(text: str | None) -> str:
    """A note from a table as a sentence, with a capital and a full stop."""
    if not (text := (text or "").strip()):
        return ""
    return text[0].upper() + text[1:] + ("" if text[-1] in ".?!" else ".")


def heading(name: str) -> str:
    """A column or check name for a reader: `hit_ratio` is "Hit ratio"."""
    known = {"cu": "CU", "smu": "SMU", "lrp": "LRP", "se": "SE", "sd": "SD", "aicc": "AICc"}
    known |= {"mc": "MC", "cus": "CUs", "ess": "ESS", "rhat": "R-hat", "loo": "leave-one-out"}
    text = " ".join(known.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def setting(value: object) -> str:
    """A level of a factor as the spec gave it, unrounded."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
