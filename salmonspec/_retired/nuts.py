"""The No-U-Turn sampler over a Python function."""

import functools
from collections.abc import Callable

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.nuts import load_nutpie, run_nutpie, scattered
from salmonspec.recruitment.bayes.posterior import Sampling


def sample_nuts(
    log_density: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    *,
    sampling: Sampling,
    target_accept: float,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """As `sample_compiled`, for a function that returns the log density and its gradient."""
    model = load_nutpie().compiled_pyfunc.from_pyfunc(
        len(start),
        make_logp_fn=lambda: log_density,
        make_expand_fn=lambda *_: lambda x: {"position": x.copy()},
        expanded_dtypes=[np.dtype(np.float64)],
        expanded_shapes=[start.shape],
        expanded_names=["position"],
        make_initial_point_fn=functools.partial(scattered, start),
    )
    return run_nutpie(model, sampling, target_accept, rng)
