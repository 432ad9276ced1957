"""Run live, so this needs R and TMB."""

import r_bridge
from tests.bridge.cases import published, with_verdict, worst
from tests.validation.claim import Claim


def claims(shared):
    for name in ("demo", "coho", "chum"):
        checked = r_bridge.crosscheck(published(name, shared))
        rows = checked["crosscheck"].drop_nulls("theirs")
        sound = with_verdict(checked, "disagree").is_empty()
        for peer, what in (
            ("TMB", "Ricker fits, Sgen, Smsy and the logistic LRP"),
            ("glm", "The logistic LRP and its diagnostics"),
        ):
            own = rows.filter(peer=peer)
            estimates, errors = worst(own, errors=False), worst(own, errors=True)
            yield Claim(
                f"{peer}, run by `crosscheck` on the {name}",
                f"{what} ({len(own)} values)",
                "estimates within 1e-5 and SEs within 1e-3, relative",
                f"{estimates:.0e} and {errors:.0e}",
                sound and estimates < 1e-5 and errors < 1e-3,
            )
