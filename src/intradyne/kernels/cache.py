"""Where compiled kernels are kept: beside their source, or else in the user's cache folder."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys

from intradyne.kernels.width import WIDE_LANES

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(r"^from (intradyne\.kernels[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_for(function: Callable[..., Any]) -> Any:
    """Return a kernel's cache. Where no folder is writable, it is compiled in each process."""
    try:
        return _KernelCache(function)
    except RuntimeError:
        return NullCache()


class _FilesOfThisWidth(CompileResultCacheImpl):  # type: ignore[misc]
    """The number of lanes is compiled into a kernel, so each width has files of its own."""

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.x{WIDE_LANES}"


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but it sees edits to inlined steps, loads quickly, and never fails a run."""

    _impl_class = _FilesOfThisWidth

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would import its whole compiler here, though loading needs only its allocator.
        rtsys.initialize(context)
        with suppress(Exception):  # A damaged entry is compiled again.
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            try:
                self._save_overload(signature, compiled)
            except Exception:  # Saving reads the index, which may be the damaged part.
                self.flush()


def _path(module: str) -> Path:
    return _KERNELS.joinpath(*module.split(".")[2:])


def _imported(source: str) -> Iterator[str]:
    """Yield the kernel modules that a source imports, be it from them or from their folder."""
    for origin, names in _IMPORT.findall(source):
        if _path(origin).is_dir():
            yield from (f"{origin}.{name}" for name in re.findall(r"(\w+)(?: as \w+)?", names))
        else:
            yield origin


@cache
def _digest(module: str) -> str:
    """Return a digest of a kernel module's source, and of the kernel modules that it imports."""
    source = _path(module).with_suffix(".py").read_text("utf-8")
    imported = map(_digest, _imported(source))
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()
