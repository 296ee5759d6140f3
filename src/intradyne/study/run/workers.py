"""Where trials run: in this process, in local workers, or on a Dask cluster."""

import json
import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from intradyne.core.component import Component
from intradyne.core.errors import InputError, RunError
from intradyne.study.run.trials import pack, run_packed

_Returned = TypeVar("_Returned")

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

    def submit(self, call: Callable[[], _Returned]) -> Future[_Returned]:
        future = Future[_Returned]()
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

    def submit(self, call: Callable[[], _Returned]) -> Future[_Returned]:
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
        in_file = scheduler.endswith(".json")
        address = _address_in(scheduler) if in_file else scheduler
        try:
            from distributed import Client
        except ImportError:
            advice = 'install the cluster extra: pip install ".[cluster]" in the project'
            raise InputError(f"this needs Dask distributed; {advice}", "scheduler") from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"can't reach Dask at {scheduler}: {error}."
            if in_file:
                problem += " If an earlier scheduler left this file, delete it and start a new one."
            raise InputError(problem, "scheduler") from None
        self._scheduler = scheduler
        # Dask's loggers and Tornado's share one handler. Any of them may meet a loss first.
        self._handlers = list(logging.getLogger("distributed").handlers)
        for handler in self._handlers:
            handler.addFilter(_has_no_traceback)
        self._executor: Executor = self._client.get_executor(pure=False)
        self._threads, self._counted = self._count_threads(), time.monotonic()
        if not self._threads:
            logging.getLogger("intradyne").info("Waiting for the cluster's first worker.")

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._counted + 1:
            self._threads, self._counted = self._count_threads(), time.monotonic()
        return max(self._threads, 2)

    def submit(self, call: Callable[[], _Returned]) -> Future[_Returned]:
        packed, future = pack(call), Future[_Returned]()

        def pass_on(sent: Future[_Returned]) -> None:
            # Dask cancels every task when it loses its scheduler, and nothing else here does.
            error = CancelledError() if sent.cancelled() else sent.exception()
            if error:
                future.set_exception(self._lost() if isinstance(error, CancelledError) else error)
            else:
                future.set_result(sent.result())

        with self._asking():
            self._executor.submit(run_packed, *packed).add_done_callback(pass_on)
        return future

    def close(self) -> None:
        # Closing cancels this client's tasks, unless the scheduler has gone already.
        with suppress(RunError), self._asking():
            self._client.close()
        for handler in self._handlers:
            handler.removeFilter(_has_no_traceback)

    def _count_threads(self) -> int:
        with self._asking():
            return int(sum(self._client.nthreads().values()))

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """Report a lost scheduler as such. Dask raises all manner of exceptions for it."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> RunError:
        return RunError(
            f"the Dask scheduler at {self._scheduler} was lost. Finished trials are kept; "
            "start a scheduler again, and the same command resumes."
        )


def _address_in(file: str) -> str:
    """Return the address in the file that `dask scheduler --scheduler-file` writes."""
    try:
        return str(json.loads(Path(file).read_bytes())["address"])
    except OSError:
        raise InputError(f"there is no scheduler file {file}", "scheduler") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} holds no scheduler's address", "scheduler") from None


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask's client logs one as it dials or writes to a lost scheduler, which the run reports."""
    return not record.exc_info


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
    from intradyne.core.processes import process_pool

    return process_pool(count, _ONE_THREAD)
