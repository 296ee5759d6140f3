"""Pools of helper processes. Importing this module imports loky."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from loky import ProcessPoolExecutor
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

_IDLE_SECONDS = 60


class _Process(LokyProcess):  # type: ignore[misc]
    def kill(self) -> None:
        """With neither psutil nor pgrep, loky falls back on this method, which its own lacks."""
        self.terminate()


class _Context(LokyContext):  # type: ignore[misc]
    Process = _Process


def process_pool(count: int, environment: Mapping[str, str]) -> Executor:
    """Start processes that end with this one.

    Unlike the standard pool, loky's doesn't run the user's script again in each of them.
    """
    # It says so where it can't list their children, but they have none.
    warnings.filterwarnings("ignore", "Failed to kill subprocesses", module="loky")
    start: dict[str, Any] = {"initializer": _follow_parent, "initargs": (os.getpid(),)}
    pool: Executor = ProcessPoolExecutor(
        count, timeout=_IDLE_SECONDS, context=_Context(), env=dict(environment), **start
    )
    return pool


def _follow_parent(parent: int) -> None:
    """Leave the terminal and Ctrl-C to the parent, and end if it is killed."""

    def leave_with_parent() -> None:
        if os.name == "nt" and (process := multiprocessing.parent_process()):
            process.join()  # Windows never reports a new parent.
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    os.dup2(2, 1)  # What a user's block prints must stay out of the results.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()
