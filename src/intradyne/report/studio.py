"""Calls into `images`, in a second process if one was started in time to load Matplotlib.

That takes as long as a short run's trials, and the other core is idle while the kernels load.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import IO, Any

_PIPES: list[tuple[IO[bytes], IO[bytes]]] = []
_UNDER_WAY: list[Callable[[], Any]] = []


@contextmanager
def preparing(is_needed: bool = True) -> Iterator[None]:
    """Get ready to draw, while the caller works out what."""
    if not is_needed or "matplotlib" in sys.modules or (os.cpu_count() or 1) < 2:
        yield
        return
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # Its idle threads would spin.
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        assert process.stdin
        assert process.stdout
        _PIPES.append((process.stdin, process.stdout))
        try:
            yield
        finally:
            _PIPES.clear()
            _UNDER_WAY.clear()
            process.kill()
            with suppress(OSError):
                process.stdin.close()


def start(function: str, *arguments: Any) -> Callable[[], Any]:
    """Begin a call once the one before it has ended, and return what waits for its result."""
    while _UNDER_WAY:
        _UNDER_WAY.pop()()
    if _PIPES:
        with suppress(OSError):
            pickle.dump((function, arguments), _PIPES[0][0])
            _PIPES[0][0].flush()

    @cache
    def result() -> Any:
        if _PIPES:
            try:
                return pickle.load(_PIPES[0][1])
            except (OSError, EOFError, pickle.UnpicklingError):
                _PIPES.clear()  # Whatever ended it happens again here, where it can be told.
        return getattr(import_module("intradyne.report.images"), function)(*arguments)

    _UNDER_WAY.extend([result] * bool(_PIPES))
    return result


def _serve() -> None:
    gc.set_threshold(100_000)
    images = import_module("intradyne.report.images")
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(images, function)(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
