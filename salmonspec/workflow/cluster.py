"""A Dask cluster as the place where work runs."""

import functools
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from salmonspec.core.provenance import code_fingerprint
from salmonspec.core.workers import Progress, Runner
from salmonspec.errors import Problem, SetupError, missing_extra

_CONNECT_SECONDS = 10


def _on_same_code(fingerprint: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if code_fingerprint() != fingerprint:
        cause = "a worker has another version of salmonspec, numpy or scipy than this machine"
        raise SetupError(Problem("--scheduler", cause, "Install the same versions on every worker"))
    return function(*arguments)


class _SameCodeExecutor(futures.Executor):
    """Refuses to mix in results from a worker whose code could give other numbers."""

    def __init__(self, executor: futures.Executor) -> None:
        self._executor = executor

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        # As one opaque object, so that Dask does not look for tasks and keys in the arguments.
        call = functools.partial(fn, *args, **kwargs)
        return self._executor.submit(_on_same_code, code_fingerprint(), call)


@contextmanager
def cluster_runner(address: str, *, progress: Progress | None = None) -> Iterator[Runner]:
    """A `Runner` on the Dask scheduler at `address`. Work waits there until workers join.

    It needs the extra `cluster`. Pass it as `runner` to `run`, `run_batch` or `run_trials`.

    >>> from distributed import LocalCluster
    >>> from salmonspec.workflow import cluster_runner
    >>> with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
    ...     with cluster_runner(cluster.scheduler_address) as runner:
    ...         print(list(runner.map(sum, [(1, 2), (3, 4)])))
    [3, 7]
    """
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "distributed", "cluster") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answered at {address} ({error})"
        fix = "Start one with `dask scheduler`, and give the address that it prints"
        raise SetupError(Problem("--scheduler", cause, fix)) from None
    with client:
        jobs = max(1, sum(client.nthreads().values()))
        executor = _SameCodeExecutor(client.get_executor(pure=False))
        try:
            yield Runner(jobs, executor=executor, progress=progress)
        except (distributed.KilledWorker, futures.CancelledError) as error:
            cause = f"the cluster lost the work ({type(error).__name__})"
            fix = "Check the workers' logs, then run again: finished scenarios are kept"
            raise SetupError(Problem("--scheduler", cause, fix)) from None
