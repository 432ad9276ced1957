"""The No-U-Turn sampler of nutpie, over a compiled log density that gives its own gradient.

nutpie samples in a thread of its own, where each call into Python costs several times what the
density does. So it is handed C functions, as it is for a PyMC model, and runs no Python in a step.
"""

import functools
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult, missing_extra
from salmonspec.recruitment.bayes.posterior import Sampling

NOT_FINITE = 4
"""The status with which a density reports a divergence. It is otherwise 0."""

_DENSITY = "int64(uint64, CPointer(f8), CPointer(f8), CPointer(f8), CPointer(f8))"
_COPY = "int64(uint64, uint64, CPointer(f8), CPointer(f8), voidptr)"


def sample_compiled(
    density: Callable[[int, Any, Any, Any, Any], int],
    data: Floats,
    start: Floats,
    *,
    sampling: Sampling,
    target_accept: float,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Positions as (chain, draw, dimension), and the count of divergences after warm-up.

    numba compiles `density(size, position, gradient, value, data)`, whose last four arguments are
    pointers. It fills `gradient` and `value`, and returns a status. Each chain begins within 1 of
    `start` in every dimension.
    """
    model = load_nutpie().compile_pymc.CompiledPyMCModel(
        compiled_logp_func=_c_function(density, _DENSITY),
        compiled_expand_func=_c_function(_copy, _COPY),
        initial_point_func=functools.partial(scattered, start),
        user_data=np.ascontiguousarray(data, dtype=float),
        shape_info=(["position"], [slice(len(start))], [start.shape]),
        n_expanded=len(start),
        _n_dim=len(start),
        _shapes={"position": start.shape},
        _coords={},
        dims={},
        shared_data={},
        logp_func=None,
        expand_func=None,
    )
    return run_nutpie(model, sampling, target_accept, rng)


def load_nutpie() -> ModuleType:
    try:
        with warnings.catch_warnings():
            # ArviZ, which nutpie imports, announces its next version; users can do nothing with it.
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            import nutpie
    except ImportError:
        raise missing_extra("fit.model", "nutpie", "nuts") from None
    return nutpie  # type: ignore[no-any-return]


def scattered(start: Floats, seed: int) -> Floats:
    return start + np.random.default_rng(seed).uniform(-1, 1, len(start))


def run_nutpie(
    model: Any, sampling: Sampling, target_accept: float, rng: np.random.Generator
) -> tuple[Floats, int]:
    """The draws of a nutpie model whose one variable is `position`, and its divergences."""
    sampler = load_nutpie().sample(
        model,
        draws=sampling.length,
        tune=sampling.warmup,
        chains=sampling.chains,
        cores=1,  # The run's workers share out the cores.
        seed=int(rng.integers(2**63)),
        target_accept=target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,  # A blocking call would swallow Ctrl-C, and return the draws so far.
    )
    try:
        trace = sampler.wait()
    except BaseException as error:
        sampler.cancel()
        if isinstance(error, RuntimeError):
            raise NoResult(f"the sampler failed: {str(error).splitlines()[0]}") from error
        raise
    positions = np.asarray(trace.posterior["position"])
    return positions, int(np.sum(np.asarray(trace.sample_stats["diverging"])))


@functools.cache
def _c_function(function: Callable[..., int], signature: str) -> Any:
    return numba.cfunc(signature, cache=True, error_model="numpy")(function)


def _copy(size: int, _kept: int, position: Any, draw: Any, _data: Any) -> int:
    for i in range(size):
        draw[i] = position[i]
    return 0


_moved.serve(__name__)
