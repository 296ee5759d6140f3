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
from typing import Any

from intradyne.core.processes import follow_parent

_IMAGES = "intradyne.report.images"
_POOL = ContextVar[Executor | None]("pool", default=None)


@contextmanager
def preparing(is_needed: bool = True) -> Iterator[None]:
    """Get ready to draw, while the caller works out what."""
    if not is_needed or "matplotlib" in sys.modules or (os.cpu_count() or 1) < 2:
        yield
        return
    from loky import ProcessPoolExecutor

    # The idle threads of OpenBLAS would spin.
    with ProcessPoolExecutor(1, timeout=60, env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        pool.submit(_load, os.getpid())
        token = _POOL.set(pool)
        try:
            yield
        finally:
            _POOL.reset(token)


def start(function: str, *arguments: Any) -> Callable[[], Any]:
    """Begin a call to one of the functions of `images`, and return what waits for its result."""
    call = partial(_call, function, *arguments)
    if pool := _POOL.get():
        with suppress(BrokenExecutor):  # If it was killed during the run, this process draws.
            return pool.submit(call).result
    return call


def _load(parent: int) -> None:
    follow_parent(parent)
    gc.disable()
    import_module(_IMAGES)
    gc.freeze()
    gc.enable()


def _call(function: str, *arguments: Any) -> Any:
    return getattr(import_module(_IMAGES), function)(*arguments)
