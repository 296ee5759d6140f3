"""How every kernel is compiled."""

import inspect
import logging
import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import event
from numpy.typing import NDArray

from intradyne.kernels.cache import cache_for

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Constants must be float32 to keep a loop in single precision. Unsigned indices spare it the
# test for negative ones, which would stop it from vectorising.
f32: Any = np.float32
i32: Any = np.int32
u64: Any = np.uint64

_OPTIONS = {"fastmath": True, "error_model": "numpy", "nogil": True}
# Steps allocate nothing, so they can do without reference counts, which are atomic and slow.
_STEP_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(*outputs: str) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It may write only to the arrays named in `outputs`.

    The others are passed read-only, or Numba would compile once for each mix of flags.
    """

    def decorate(function: Function) -> Function:
        compiled = njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
        compiled._cache = cache_for(function)
        writable = [name in outputs for name in inspect.signature(function).parameters]

        @wraps(function)
        def call(*arguments: Any) -> Any:
            return compiled(*map(_guarded, arguments, writable))

        return cast(Function, call)

    return decorate


def _guarded(argument: Any, writable: bool) -> Any:
    if not writable and isinstance(argument, np.ndarray) and argument.flags.writeable:
        argument = argument.view()
        argument.flags.writeable = False
    return argument


def inline(function: Function) -> Function:
    """Compile a step that only kernels call, and that allocates nothing."""
    return cast(Function, njit(forceinline=True, **_OPTIONS, **_STEP_OPTIONS)(function))


def aligned_zeros(*shape: int) -> Array:
    """Return float32 zeros that start on a cache line."""
    size = math.prod(shape)
    padded = np.zeros(size + 16, np.float32)
    start = -padded.ctypes.data % 64 // 4
    return padded[start : start + size].reshape(shape)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.told and module.startswith("intradyne."):
            self.told = True
            logging.getLogger("intradyne").info("Compiling kernels; later runs will reuse them.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
