"""The four multi-stock samplers against simulated truths, and short chains against long ones."""

import numpy as np

from tests.forecast.calibration import MODELS, recovery
from tests.forecast.study import chain_errors
from tests.validation.claim import Claim


def claims(shared):
    for model, kind in MODELS.items():
        coverage = [score[2] for score in recovery(**kind, sets=60).values()]
        yield Claim(
            "Simulated truth, 900 stocks",
            f"{model}: coverage of 90% intervals, least and greatest over the parameters",
            "87% to 93%",
            f"{min(coverage):.0%} to {max(coverage):.0%}",
            min(coverage) >= 0.87 and max(coverage) <= 0.93,
        )
    for model in MODELS:
        worst = max(np.sqrt(np.mean(errors**2)) for errors in chain_errors(model).values())
        yield Claim(
            "A new chain of 4,000 draws",
            f"{model}: RMS error of the loop's estimates in posterior SDs, worst parameter",
            "under 0.2",
            f"{worst:.2f}",
            worst < 0.2,
            "The means of 100 independent draws would give 0.10",
        )
