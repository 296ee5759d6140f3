"""How every kernel is compiled. This uses private names of Numba, as the cache does."""

import gc
import inspect
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from intradyne.kernels.cache import cache_for

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Constants must be float32 to keep a loop in single precision. Unsigned indices spare it the
# test for negative ones, which would stop it from vectorising.
f32: Any = np.float32
i32: Any = np.int32
u64: Any = np.uint64

_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "fastmath": True,
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_IDLE_PASSES = "inline_closure_likes", "nopython_rewrites"


@contextmanager
def _no_collection() -> Iterator[None]:
    """Looking for cycles among the compiler's many objects would add an eighth to its time."""
    if not gc.isenabled() or gc.get_freeze_count():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        # This moves them to the oldest generation unseen. A full collection finds them there.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave out Numba's passes over each function, which those over the module repeat."""
        module.data_layout = self._codegen._data_layout


class _LeanCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        """Leave out the passes for closures and array expressions, which no kernel has."""
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class _KernelCompiler(_LeanCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Takes all arrays but its outputs as read-only. Numba would compile each mix of flags anew."""

    def __init__(
        self, function: Callable[..., Any], outputs: tuple[str, ...], allocates: bool
    ) -> None:
        options = {**_OPTIONS, "_nrt": allocates}
        super().__init__(function, targetoptions=options, pipeline_class=_KernelCompiler)
        self._cache = cache_for(function)
        self._writable = [name in outputs for name in inspect.signature(function).parameters]
        self._aliases: set[tuple[Any, ...]] = set()

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def _compile_for_args(self, *arguments: Any) -> Any:
        given = tuple(map(self.typeof_pyval, arguments))
        wanted = tuple(
            kind.copy(readonly=True) if isinstance(kind, types.Array) and not writable else kind
            for kind, writable in zip(given, self._writable, strict=True)
        )
        with _no_collection():
            compiled = self.compile(wanted)
        if given != wanted and given not in self._aliases:
            # From now on, Numba's own dispatch finds it, with no Python in between.
            self._insert([kind._code for kind in given], compiled, False)
            self._aliases.add(given)
        return compiled


def kernel(*outputs: str, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It may write only to the arrays named in `outputs`.

    Unless it `allocates`, it does without reference counts, which are atomic and slow.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, outputs, allocates))

    return decorate


class _Unfinished(_Library):
    """A step's code. It is optimised and assembled only within the kernels that call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(_LeanCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # Nothing enters here. Numba only looks a step's code up by this object.
        entry = partial(function)
        compiled.target_context.insert_user_function(entry, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry)


class _Step(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        options = {"no_cpython_wrapper": True, "_nrt": True, **_OPTIONS, **options}
        super().__init__(function, targetoptions=options, pipeline_class=_StepCompiler)

    def get_call_template(self, kinds: Any, named: Any) -> Any:
        """Numba would compile a step anew for each constant that it is called with."""
        return super().get_call_template(tuple(map(types.unliteral, kinds)), named)

    def add_overload(self, compiled: Any) -> None:
        returned = compiled.signature.return_type
        parts = returned.types if isinstance(returned, types.BaseTuple) else [returned]
        if not self.targetoptions["_nrt"] and any(isinstance(each, types.Array) for each in parts):
            raise TypeError(f"{self.py_func.__name__} returns an array, which would be freed twice")
        self.overloads[tuple(compiled.signature.args)] = compiled


def inline(function: Function) -> Function:
    """Compile a step that only kernels call. It counts no references, so it returns no array."""
    return cast(Function, _Step(function, forceinline=True, _nrt=False))


@_Step
def scratch(size: int) -> Array:
    """Return, to a kernel, float32 zeros that start on a cache line."""
    padded = np.empty(size + 16, np.float32)
    for k in range(padded.size):
        padded[k] = 0
    start = (64 - np.int64(padded.ctypes.data) % 64) // 4
    return padded[start : start + size]


@kernel("floats")
def _to_cache_line(floats: Array) -> int:
    """NumPy takes ten times as long to tell an address."""
    return int((64 - np.int64(floats.ctypes.data) % 64) // 4)


def aligned_empty(*shape: int) -> Array:
    """Return a float32 array that starts on a cache line."""
    size = math.prod(shape)
    padded = np.empty(size + 16, np.float32)
    start = _to_cache_line(padded)
    return padded[start : start + size].reshape(shape)


def aligned_zeros(*shape: int) -> Array:
    zeros = aligned_empty(*shape)
    zeros.fill(0)
    return zeros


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
