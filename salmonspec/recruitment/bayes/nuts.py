"""The No-U-Turn sampler of nutpie, over a log density that gives its own gradient."""

import ctypes
import warnings
from collections.abc import Callable

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult, missing_extra
from salmonspec.recruitment.bayes.posterior import Sampling


def sample_nuts(
    log_density: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    *,
    sampling: Sampling,
    target_accept: float,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Positions as (chain, draw, dimension), and the count of divergences after warm-up.

    Each chain begins within 1 of `start` in every dimension.
    """
    try:
        with warnings.catch_warnings():
            # ArviZ, which nutpie imports, announces its next version; users can do nothing with it.
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            import nutpie
            from nutpie.compiled_pyfunc import from_pyfunc
    except ImportError:
        raise missing_extra("fit.model", "nutpie", "nuts") from None

    def initial_point(seed: int) -> Floats:
        return start + np.random.default_rng(seed).uniform(-1, 1, len(start))

    def make_density() -> Callable[[Floats], tuple[float, Floats]]:
        # This runs in nutpie's own thread, for which Python would otherwise build and free a thread
        # state at every call of the density, doubling the run time. The extra reference keeps it.
        ctypes.pythonapi.PyGILState_Ensure()
        return log_density

    model = from_pyfunc(
        len(start),
        make_logp_fn=make_density,
        make_expand_fn=lambda *_: lambda x: {"position": x.copy()},
        expanded_dtypes=[np.dtype(np.float64)],
        expanded_shapes=[start.shape],
        expanded_names=["position"],
        make_initial_point_fn=initial_point,
    )
    try:
        trace = nutpie.sample(
            model,
            draws=sampling.length,
            tune=sampling.warmup,
            chains=sampling.chains,
            cores=1,  # The density is called through Python, so threads would only queue for it.
            seed=int(rng.integers(2**63)),
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
        )
    except RuntimeError as error:
        raise NoResult(f"the sampler failed: {str(error).splitlines()[0]}") from error
    positions = np.asarray(trace.posterior["position"])
    if positions.shape[:2] != (sampling.chains, sampling.length) or np.isnan(positions).any():
        raise KeyboardInterrupt  # nutpie answers Ctrl-C by returning the draws that it has so far.
    return positions, int(np.sum(np.asarray(trace.sample_stats["diverging"])))
