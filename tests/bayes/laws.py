"""The priors that a spec states, in scipy and from the manual alone."""

import numpy as np
from scipy import stats

POWERS = {"variance": 2, "precision": -2, "smax": -1, "seq": -1}


def prior(distribution, *numbers, **keys):
    """A spec's table for a distribution, with its parameters in their usual order."""
    names = {
        "uniform": ("lower", "upper"),
        "normal": ("mean", "sd"),
        "lognormal": ("median", "cv"),
        "gamma": ("shape", "rate"),
        "inverse_gamma": ("shape", "scale"),
        "beta": ("a", "b"),
    }.get(distribution, ())
    return {"distribution": distribution, **dict(zip(names, numbers, strict=True)), **keys}


def _law(table):
    """The distribution, and the arguments with which scipy's takes it."""
    match table:
        case {"mean": mean, "sd": sd}:
            return stats.norm, (mean, sd)
        case {"median": median, "cv": cv}:
            return stats.lognorm, (np.sqrt(np.log1p(cv**2)), 0, median)
        case {"shape": shape, "rate": rate}:
            return stats.gamma, (shape, 0, 1 / rate)
        case {"shape": shape, "scale": scale}:
            return stats.invgamma, (shape, 0, scale)
        case {"a": a, "b": b}:
            return stats.beta, (a, b)
    return stats.uniform, (table["lower"], table["upper"] - table["lower"])


def draw(table, rng, size=None, least=-np.inf, most=np.inf):
    """Of the parameter itself: an SD, beta, or beta / ln alpha if the prior is on Seq."""
    law, arguments = _law(table)
    ends = law.cdf([table.get("lower", least), table.get("upper", most)], *arguments)
    stated = law.ppf(rng.uniform(*ends, size), *arguments)
    return stated ** (1 / POWERS.get(table.get("applies_to"), 1))


def log_density(table, x):
    """Of the same, but for a constant."""
    power = POWERS.get(table.get("applies_to"), 1)
    stated = x**power
    total = (power - 1) * np.log(x) if power != 1 else 0 * x
    if table["distribution"] != "flat":
        law, arguments = _law(table)
        total = total + law.logpdf(stated, *arguments)
    within = (stated > table.get("lower", -np.inf)) & (stated < table.get("upper", np.inf))
    return np.where(within, total, -np.inf)
