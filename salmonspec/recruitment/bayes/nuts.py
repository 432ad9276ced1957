"""The No-U-Turn sampler of nutpie, over a log density that gives its own gradient.

nutpie samples in a thread of its own, where each call into Python costs several times what the
density does. So it is handed C functions, as it is for a PyMC model. That route is not documented,
so any version but the one it was written for calls them through Python, which is only slower.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult, Problem, SetupError, missing_extra
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.compiled import c_function

NOT_FINITE = 4
"""The status with which a density reports a divergence. It is otherwise 0."""

_KNOWN_VERSION = "0.16."
_DENSITY = "int64(uint64, CPointer(f8), CPointer(f8), CPointer(f8), CPointer(f8))"
_COPY = "int64(uint64, uint64, CPointer(f8), CPointer(f8), voidptr)"


def sample_nuts(
    log_density: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    *,
    sampling: Sampling,
    target_accept: float,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Positions as (chain, draw, dimension), and the count of divergences after warm-up.

    `log_density` returns its value and its gradient. Each chain begins within 1 of `start` in every
    dimension.
    """

    def model(nutpie: Any) -> Any:
        return nutpie.compiled_pyfunc.from_pyfunc(
            len(start),
            make_logp_fn=lambda: log_density,
            make_expand_fn=lambda *_: lambda x: {"position": x.copy()},
            expanded_dtypes=[np.dtype(np.float64)],
            expanded_shapes=[start.shape],
            expanded_names=["position"],
            make_initial_point_fn=functools.partial(_scattered, start),
        )

    return _sample(model, sampling, target_accept, rng)


def sample_compiled(
    density: Callable[[int, Any, Any, Any, Any], int], data: Floats, start: Floats, **options: Any
) -> tuple[Floats, int]:
    """As `sample_nuts`, for a `density(size, position, gradient, value, data)` that numba compiles.

    Its last four arguments are pointers. It fills `gradient` and `value`, and returns a status.
    """
    function, data = c_function(density, _DENSITY), np.array(data, dtype=float)

    def from_python(x: Floats) -> tuple[float, Floats]:
        gradient, value = np.empty(len(x)), np.empty(1)
        pointers = map(np.ctypeslib.as_ctypes, (np.array(x), gradient, value, data))
        return -np.inf if function.ctypes(len(x), *pointers) else value[0], gradient

    def model(nutpie: Any) -> Any:
        # The sampler keeps this object alive, and with it the functions and data that it points to.
        return nutpie.compile_pymc.CompiledPyMCModel(
            compiled_logp_func=function,
            compiled_expand_func=c_function(_copy, _COPY),
            initial_point_func=functools.partial(_scattered, start),
            user_data=data,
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

    if _nutpie().__version__.startswith(_KNOWN_VERSION):
        return _sample(model, **options)
    return sample_nuts(from_python, start, **options)


def _nutpie() -> Any:
    try:
        with warnings.catch_warnings():
            # ArviZ, which nutpie imports, announces its next version; users can do nothing with it.
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            import nutpie
    except ImportError:
        raise missing_extra("fit.model", "nutpie", "nuts") from None
    return nutpie


def _scattered(start: Floats, seed: int) -> Floats:
    return start + np.random.default_rng(seed).uniform(-1, 1, len(start))


def _sample(
    model: Callable[[Any], Any], sampling: Sampling, target_accept: float, rng: np.random.Generator
) -> tuple[Floats, int]:
    """The draws of `model(nutpie)`, whose one variable is `position`, and its divergences."""
    nutpie = _nutpie()
    try:
        sampler = nutpie.sample(
            model(nutpie),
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
    except (AttributeError, TypeError) as error:
        cause = f"version {nutpie.__version__} of nutpie cannot run it ({error})"
        fix = 'Run: pip install "nutpie==0.16.8"'
        raise SetupError(Problem("fit.model", cause, fix)) from error
    try:
        trace = sampler.wait()
    except BaseException as error:
        sampler.cancel()
        if isinstance(error, RuntimeError):
            raise NoResult(f"the sampler failed: {str(error).splitlines()[0]}") from error
        raise
    positions = np.asarray(trace.posterior["position"])
    return positions, int(np.sum(np.asarray(trace.sample_stats["diverging"])))


def _copy(size: int, _kept: int, position: Any, draw: Any, _data: Any) -> int:
    for i in range(size):
        draw[i] = position[i]
    return 0
