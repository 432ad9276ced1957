"""A state-space fit's brood table, and what its states feed. Counts are exact, and ages nearly."""

import numpy as np

from tests.combinations import plain
from tests.combinations.bayes import EXACT, STATE_SPACE, bayes, same_broods
from tests.combinations.status import FIXED, fixed_colour, given, same_colours
from tests.combinations.table import analysis, close

ON_ESTIMATES = EXACT | bayes("state_space_ar1", draws=400, warmup=150) | FIXED
ON_ESTIMATES |= {"status.spawners": "estimated"}
STATED = {where: own for where, own in STATE_SPACE["stated"].items() if "index" not in where}


@analysis(
    ON_ESTIMATES,
    own=lambda cu: STATE_SPACE["own"](cu) | given(cu),
    slow=True,
    stated=STATED,
)
def brood_table(run, cu):
    """Status on exact estimates is that on the counts, but it also has the uncounted years."""
    same_broods(run, cu)
    if not cu.life.uncounted:
        same_colours(run, cu, lambda year: fixed_colour(cu, year))
    states = run.values("states", cu, "spawners", "year")
    year, estimates = cu.last_count, np.array([states.get(year, np.nan) for year in cu.years])
    row = run.row("status", cu, year=year)
    close(row["generational_mean"], plain.generational_mean(cu, year, estimates))
    possible = ("red", "amber", "green") if cu.life.uncounted else [row["status"]]
    close(sum(row[f"p_{colour}"] for colour in possible), 1)
