"""The time that `estimate` takes for each trial's walk, regimes or penalised fit.

python -m benchmarks.changing_ml
"""

import functools

import numpy as np

from benchmarks.harness import show, timed
from salmonspec.recruitment import estimate, ricker
from salmonspec.stock import History

BROODS, TRIALS = 40, 50
FITS = {
    "Ricker with samEst's penalties": {"penalties": {"preset": "samest"}},
    **{
        f"{model}, {' and '.join(varies)}": {"model": model, "varies": varies}
        for model in ("ricker_random_walk", "ricker_regimes")
        for varies in (["log_alpha"], ["smax"], ["log_alpha", "smax"])
    },
}


def main() -> None:
    rng, shape = np.random.default_rng(1), (BROODS, 1, TRIALS)
    spawners = rng.uniform(100, 2000, shape)
    log_alpha = 1.6 + rng.normal(0, 0.15, shape).cumsum(axis=0) + rng.normal(0, 0.5, shape)
    recruits = ricker(spawners, log_alpha, 0.001)
    history = History(spawners=spawners, recruits=recruits, returns=recruits)
    for name, fit in FITS.items():
        estimate(history.before(history.years[12]), None, fit)  # Compiling is paid once.
        show(name, 1000 * timed(functools.partial(estimate, history, None, fit)).cpu / TRIALS, "ms")


if __name__ == "__main__":
    main()
