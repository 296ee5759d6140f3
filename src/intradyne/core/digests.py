"""Digests of plain data, of files, and of the code of a user's class."""

import hashlib
import json
import sys
import types
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from intradyne.core import plugins
from intradyne.core.component import Component
from intradyne.core.model import Model, plain


def digest(data: Any) -> str:
    return hashlib.blake2b(json.dumps(data, sort_keys=True).encode(), digest_size=12).hexdigest()


def canonical(data: Any) -> Any:
    """Write 0 and 0.0 alike: a default may be the one, and the same value read back the other."""
    if isinstance(data, dict):
        return {key: canonical(item) for key, item in data.items()}
    if isinstance(data, list):
        return list(map(canonical, data))
    return int(data) if isinstance(data, float) and data.is_integer() else data


def file_digest(path: Path) -> bytes:
    status = path.stat()
    return _file_digest(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=64)
def _file_digest(path: Path, *status: int) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@lru_cache(maxsize=256)
def _source_digest(path: str, modified: int) -> str:
    return digest(Path(path).read_bytes().decode("latin-1").splitlines())


def code_digest(cls: type[Component]) -> str:
    parts = [cls.kind_name()]
    for base in cls.__mro__:
        if not issubclass(base, Component) or base.is_built_in():
            continue
        path = getattr(sys.modules.get(base.__module__), "__file__", None)
        if source := plugins.source_of(base.__module__):
            parts.append(digest(source.splitlines()))
        elif path and base.__module__ != "__main__" and Path(path).is_file():
            parts.append(_source_digest(path, Path(path).stat().st_mtime_ns))
        else:
            # A script or notebook changes for other reasons, so only what the class uses counts.
            parts += _used_code(base, set())
    return digest(parts)


def _used_code(thing: Any, seen: set[int]) -> Iterator[str]:
    for wrapper in ("py_func", "__func__", "fget", "__wrapped__"):
        thing = getattr(thing, wrapper) if hasattr(type(thing), wrapper) else thing
    thing = vars(thing).get("py_func", thing) if hasattr(thing, "__dict__") else thing
    if isinstance(thing, np.ndarray | np.generic | int | float | complex | str | bytes | Model):
        yield digest(plain(thing))
    elif id(thing) in seen:
        return
    elif isinstance(thing, tuple | list | dict | frozenset):
        seen.add(id(thing))
        items = sorted(thing, key=repr) if isinstance(thing, frozenset) else thing
        for item in [*items, *thing.values()] if isinstance(thing, dict) else items:
            yield from _used_code(item, seen)
    elif isinstance(thing, types.CodeType):
        yield f"{thing.co_code.hex()} {thing.co_names}"
        yield from _used_code(thing.co_consts, seen)
    elif getattr(thing, "__module__", None) == "__main__":
        seen.add(id(thing))
        for part in _parts(thing):
            yield from _used_code(part, seen)


def _parts(thing: Any) -> list[Any]:
    """Return a function's code and the values that it reads, or a class's own members."""
    if not isinstance(thing, types.FunctionType):
        members = getattr(thing, "__dict__", {}).items()
        return [member for name, member in members if not name.startswith(("__", "model_"))]
    names, codes = set[str](), [thing.__code__]
    for code in codes:
        names |= set(code.co_names)
        codes += [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    cells = [cell.cell_contents for cell in thing.__closure__ or ()]
    return [codes[0], thing.__defaults__, *cells, *map(thing.__globals__.get, sorted(names))]
