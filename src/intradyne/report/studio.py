"""Calls into `images`, in a second process if one was started in time to load Matplotlib.

Loading it takes as long as a short run's trials, and the other core is idle while the kernels load.
"""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_IMAGES = "intradyne.report.images"
_POOL = ContextVar[Executor | None]("pool", default=None)


@contextmanager
def preparing(is_needed: bool = True) -> Iterator[None]:
    """Get ready to draw, while the caller works out what."""
    if not is_needed or "matplotlib" in sys.modules or (os.cpu_count() or 1) < 2:
        yield
        return
    from intradyne.core.processes import process_pool

    # The idle threads of OpenBLAS would spin.
    pool: Any = process_pool(1, {"OPENBLAS_NUM_THREADS": "1"})
    loading, token = pool.submit(_load), _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        # A refusal need not wait for Matplotlib, and no figure is half written before it loads.
        pool.shutdown(kill_workers=not loading.done())


def start(function: str, *arguments: Any) -> Callable[[], Any]:
    """Begin a call to one of the functions of `images`, and return what waits for its result."""
    call = partial(_call, function, *arguments)
    if pool := _POOL.get():
        with suppress(BrokenExecutor):  # If it was killed during the run, this process draws.
            return pool.submit(call).result
    return call


def _load() -> None:
    gc.disable()
    _images()
    gc.freeze()
    gc.enable()


def _call(function: str, *arguments: Any) -> Any:
    return getattr(_images(), function)(*arguments)


def _images() -> ModuleType:
    """Import `images`, which needs no backend, even if MPLBACKEND names one that is absent.

    A notebook passes its own on to the programs that it starts, where Matplotlib may refuse it.
    """
    if "matplotlib" not in sys.modules and (backend := os.environ.pop("MPLBACKEND", None)):
        try:
            import matplotlib
        finally:
            os.environ["MPLBACKEND"] = backend
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return import_module(_IMAGES)
