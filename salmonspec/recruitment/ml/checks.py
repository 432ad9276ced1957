"""The checks of a search for a maximum: whether it ended on a bound."""

from collections.abc import Collection, Mapping

from salmonspec.core.outputs import Check, verdict

_ADVICE = {
    "stay": "A chance of 0 or 1 says that something never happens, which the broods cannot show. "
    'Set `fit.penalties.stay = { distribution = "beta", a = 2, b = 2 }`, '
    'or `fit.method = "bayes"`.',
    "beta": "The broods do not show that capacity, so the bound sets it. Give "
    "`fit.penalties.capacity` a lognormal distribution, from habitat if that is known.",
}


def bounds_check(cu: str, on_bounds: Mapping[str, float], stated: Collection[str]) -> Check:
    """`on_bounds` are the parameters that sit on one. Those `stated` are at a penalty's limit."""
    advice = dict.fromkeys(
        "A limit in `fit.penalties` sets the answer, and not the broods. Widen it, or remove it."
        if name in stated
        else _ADVICE.get(name.split("_")[0], 'Compare `fit.method = "bayes"`.')
        for name in on_bounds
    )
    listed = " and ".join(f"{name} = {value:.3g}" for name, value in on_bounds.items())
    words = f"The fit ends on a bound, at {listed}, where there is no standard error."
    count = len(on_bounds)
    return verdict("fit", "inside_bounds", not count, count, " ".join([words, *advice]), cu=cu)
