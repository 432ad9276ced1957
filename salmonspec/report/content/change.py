"""A fit whose productivity or capacity changes, in words."""

from salmonspec.spec.assessment.fit import FitBase
from salmonspec.spec.assessment.fit_varying import period_of

PERIOD = {"recent": "recent", "long_term": "long-term"}
_MEANINGS = {"log_alpha": "productivity", "smax": "capacity"}
_SYMBOLS = {"log_alpha": "ln alpha", "smax": "ln Smax"}


def changes(section: FitBase | None) -> bool:
    """Whether the fit lets anything change over time."""
    return hasattr(section, "period")


def varied(section: FitBase | None, *, symbols: bool = False) -> list[str]:
    """What changes, as "productivity" or with `symbols` as "ln alpha"."""
    listed = getattr(section, "varies", ("log_alpha",))
    return [text for name, text in (_SYMBOLS if symbols else _MEANINGS).items() if name in listed]


def resting_on(section: FitBase | None) -> str:
    """Such as "recent productivity"."""
    return f"{PERIOD[period_of(section)]} {' and '.join(varied(section))}"


def process(section: FitBase) -> str:
    """Such as "whose ln alpha follows a random walk"."""
    names = varied(section, symbols=True)
    one, many = "follows a random walk", "follow independent random walks"
    if getattr(section, "model", None) == "ricker_regimes":
        chain = "between two regimes in a hidden Markov chain"
        one, many = f"switches {chain}", f"switch together {chain}"
    return f"whose {' and '.join(names)} {many if len(names) > 1 else one}"


def periods(section: FitBase) -> str:
    """What each period is, and which the reference points rest on."""
    broods = getattr(section, "recent_broods", 1)
    latest = "that of the last brood" if broods == 1 else f"the median of the last {broods} broods"
    names = " or ".join(varied(section, symbols=True))
    return (
        f"The recent {names} is {latest}, and the long-term one is the mean of all the broods. The "
        f"reference points rest on {resting_on(section)}."
    )
