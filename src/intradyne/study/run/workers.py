"""Where trials run: in this process, in local workers, or on a Dask cluster."""

import logging
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from intradyne.core.component import Component
from intradyne.core.errors import InputError
from intradyne.core.processes import follow_parent
from intradyne.study.run.trials import pack, run_packed

Answer = TypeVar("Answer")

_MOST_WORKERS = 1024
_WORTH_WORKERS = 4.0  # seconds of trials, against about one to start a worker
_START_UP = 25.0  # seconds that compiling may add to the first trial
_MOST_THREADS = 4  # beyond these, the interpreter is the limit
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class Workers:
    """Runs trials in this process. Subclasses send them away."""

    @property
    def capacity(self) -> int:
        """How many batches run at once."""
        return 1

    def submit(self, call: Callable[[], Answer]) -> Future[Answer]:
        future = Future[Answer]()
        future.set_result(call())
        return future

    def close(self) -> None:
        """Stop. Only the trials that have begun in this process are waited for."""


class LocalWorkers(Workers):
    """The cores of this machine. Unless `eager`, processes start only once the run proves long.

    Until then, trials share this process in threads, as kernels release the interpreter.
    """

    def __init__(self, count: int, *, eager: bool) -> None:
        self._count, self._pool = count, _process_pool(count) if eager else None
        self._threads: ThreadPoolExecutor | None = None
        self._deadline = math.inf

    @property
    def capacity(self) -> int:
        if self._pool:
            return self._count
        return min(self._count, _MOST_THREADS) if self._threads else 1

    def submit(self, call: Callable[[], Answer]) -> Future[Answer]:
        if not self._pool and time.perf_counter() > self._deadline:
            self._pool = _process_pool(self._count)
        if self._pool:
            return self._pool.submit(run_packed, *pack(call))  # type: ignore[no-any-return]
        if self._threads:
            return self._threads.submit(call)
        latest_start = time.perf_counter() + _START_UP
        future = super().submit(call)
        # Nothing says that a user's block may share a process with itself.
        if not Component.has_user_classes():
            self._threads = ThreadPoolExecutor(min(self._count, _MOST_THREADS))
        patience = _WORTH_WORKERS * (2 if self.capacity == self._count else 1)
        self._deadline = min(self._deadline, min(time.perf_counter(), latest_start) + patience)
        return future

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        if self._pool:
            self._pool.shutdown(wait=True, kill_workers=True)


class Cluster(Workers):
    """A Dask cluster. Its workers may come and go; it runs the trials of a lost one again."""

    def __init__(self, scheduler: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            advice = 'install the cluster extra: pip install ".[cluster]" in the project'
            raise InputError(f"this needs Dask distributed; {advice}", "scheduler") from None
        in_file = scheduler.endswith(".json")
        if in_file and not Path(scheduler).is_file():
            raise InputError(f"there is no scheduler file {scheduler}", "scheduler")
        where = {"scheduler_file" if in_file else "address": scheduler}
        try:
            self._client = Client(**where, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"can't reach Dask at {scheduler}: {error}", "scheduler") from None
        self._executor: Executor = self._client.get_executor(pure=False)
        self._threads, self._counted = self._count_threads(), time.monotonic()
        if not self._threads:
            logging.getLogger("intradyne").info("Waiting for the cluster's first worker.")

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._counted + 1:
            self._threads, self._counted = self._count_threads(), time.monotonic()
        return max(self._threads, 2)

    def submit(self, call: Callable[[], Answer]) -> Future[Answer]:
        return self._executor.submit(run_packed, *pack(call))

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()

    def _count_threads(self) -> int:
        return int(sum(self._client.nthreads().values()))


def start_workers(count: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None:
        if count is not None:
            raise InputError("a cluster has its own workers; give either workers or a scheduler")
        return Cluster(scheduler)
    if count is not None and not (isinstance(count, int) and 1 <= count <= _MOST_WORKERS):
        raise InputError(f"must be from 1 to {_MOST_WORKERS}, but is {count}", "workers")
    if count is None:
        from loky import cpu_count

        cores = cpu_count()
        return LocalWorkers(cores, eager=False) if cores > 1 else Workers()
    return LocalWorkers(count, eager=True) if count > 1 else Workers()


def _process_pool(count: int) -> Any:
    # Unlike the standard pool, loky's doesn't run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count, timeout=60, initializer=follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
