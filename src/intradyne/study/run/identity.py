"""The keys under which trials are stored and propagations are shared."""

import hashlib
import json
import sys
import types
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from intradyne.core import plugins
from intradyne.core.component import Component
from intradyne.core.link import Link
from intradyne.core.model import Model, plain


class Keys(NamedTuple):
    point: str
    """Changes with the seed, any parameter, and the code of any block that isn't ours."""
    propagation: str
    """The same, less what only the receiver depends on."""


class Identities:
    """Works out keys, and remembers the parts that the links of a sweep share."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._known: dict[int, tuple[Any, str]] = {}

    def __call__(self, link: Link) -> Keys:
        fields = self._fields(link)
        receiver = [fields.pop(name, "") for name in sorted(link.receiver_fields)]
        files = link.fingerprint()
        propagation = _digest([self._seed, fields | {"fingerprint": files} if files else fields])
        return Keys(_digest([propagation, receiver]), propagation)

    def _fields(self, model: Model) -> dict[str, str]:
        fields = {name: self._text(getattr(model, name)) for name in model.stated_fields()}
        if isinstance(model, Component):
            fields["kind"] = model.kind if model.is_built_in() else _code_digest(type(model))
        return fields

    def _text(self, value: Any) -> str:
        if isinstance(value, tuple):
            return ",".join(map(self._text, value))
        if not isinstance(value, Model):
            return json.dumps(_canonical(plain(value)), sort_keys=True)
        if id(value) not in self._known:
            # Holding the model keeps its id from being reused.
            self._known[id(value)] = value, _digest(self._fields(value))
        return self._known[id(value)][1]


def _canonical(data: Any) -> Any:
    """Write 0 and 0.0 alike: a default may be the one, and the same value read back the other."""
    if isinstance(data, dict):
        return {key: _canonical(item) for key, item in data.items()}
    if isinstance(data, list):
        return list(map(_canonical, data))
    return int(data) if isinstance(data, float) and data.is_integer() else data


def _digest(data: Any) -> str:
    return hashlib.blake2b(json.dumps(data, sort_keys=True).encode(), digest_size=12).hexdigest()


@lru_cache(maxsize=256)
def _file_digest(path: str, modified: int) -> str:
    return _digest(Path(path).read_bytes().decode("latin-1").splitlines())


def _code_digest(cls: type[Component]) -> str:
    parts = [getattr(cls, "kind", cls.__name__)]
    for base in cls.__mro__:
        if not issubclass(base, Component) or base.is_built_in():
            continue
        path = getattr(sys.modules.get(base.__module__), "__file__", None)
        if source := plugins.source_of(base.__module__):
            parts.append(_digest(source.splitlines()))
        elif path and base.__module__ != "__main__" and Path(path).is_file():
            parts.append(_file_digest(path, Path(path).stat().st_mtime_ns))
        else:
            # A script or notebook changes for other reasons, so only what the class uses counts.
            parts += _used_code(base, set())
    return _digest(parts)


def _used_code(thing: Any, seen: set[int]) -> Iterator[str]:
    for wrapper in ("py_func", "__func__", "fget", "__wrapped__"):
        thing = getattr(thing, wrapper) if hasattr(type(thing), wrapper) else thing
    thing = vars(thing).get("py_func", thing) if hasattr(thing, "__dict__") else thing
    if isinstance(thing, np.ndarray | np.generic | int | float | complex | str | bytes | Model):
        yield _digest(plain(thing))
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
