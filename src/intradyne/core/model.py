"""The base of everything that a study file can describe."""

import hashlib
import pickle
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import PurePath
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError

from intradyne.core.documentation import Documented
from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.quantities import Quantity

NONE = "none"

ADDED = "added"
"""Marks, as `Annotated[..., ADDED]`, a field that came after its class was released. At its default
it is left out of files and keys, so that stored results are still found. None needs no mark."""


class NamedValues(dict[str, Any]):
    """A field's table whose keys the user chooses. A sweep can name each of them."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


if typing.TYPE_CHECKING:
    _Base = BaseModel
else:

    class _Base(BaseModel, metaclass=Documented):
        model_config = ConfigDict(defer_build=True)


class Model(_Base):
    """Frozen, validated fields that are at once Python arguments, TOML keys and reference docs."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        arbitrary_types_allowed=True,
    )

    if not typing.TYPE_CHECKING:  # Type checkers derive the signature from the fields.

        def __init__(self, /, *unnamed, **fields):
            if unnamed:
                known = type(self).model_fields
                example = min(
                    known, key=lambda name: (not known[name].is_required(), name == "name")
                )
                raise TypeError(f"name each argument, as in {type(self).__name__}({example}=...)")
            # TOML has no null.
            unset = {k: None for k, v in fields.items() if isinstance(v, str) and v == NONE}
            for name in type(self)._array_fields() & fields.keys():
                with InputError.within(name):
                    fields[name] = _read_array(fields[name])
            try:
                super().__init__(**fields | unset)
            except ValidationError as error:
                raise _explain(type(self), error, fields) from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        made = {name for name, field in type(self).model_fields.items() if field.default_factory}
        kept = {name: self._written(name) for name in self.model_fields_set | made}
        return type(self)(**kept | changes)

    def spelt_out(self) -> Self:
        """Return a copy that states the parts that it would otherwise choose when it is run."""
        return self

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that builds this object again, with the defaults spelt out."""
        return {name: plain(self._written(name)) for name in self.stated_fields()}

    def __getstate__(self) -> dict[Any, Any]:
        # What cached properties hold is cheaper to work out again than to send.
        fields = {name: vars(self)[name] for name in type(self).model_fields}
        return super().__getstate__() | {"__dict__": fields}

    def __eq__(self, other: object) -> bool:
        # Pydantic would also compare what cached properties hold, which may be arrays.
        if not isinstance(other, Model) or type(other) is not type(self):
            return NotImplemented
        return self._comparable() == other._comparable()

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Show only what was given, as it could be typed again."""
        for name in filter(self.model_fields_set.__contains__, type(self).model_fields):
            value, quantity = self._written(name), self.quantity(name)
            if quantity and quantity.usual and value and isinstance(value, float):
                text = quantity.show(value)
                value = text if quantity.read(text) == value else value
            yield name, value

    def __str__(self) -> str:
        return repr(self)

    def __dir__(self) -> list[str]:
        return sorted({*dir(type(self)), *type(self).model_fields})

    def _comparable(self) -> dict[str, Any]:
        values = {name: vars(self)[name] for name in self.stated_fields()}
        return {k: plain(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}

    @classmethod
    @cache
    def quantity(cls, name: str) -> Quantity | None:
        """Return the unit of a field, if it has one."""
        field = cls.model_fields[name]
        found = [*field.metadata, *_annotations(field.annotation)]
        return next((item for item in found if isinstance(item, Quantity)), None)

    @classmethod
    @cache
    def quantities(cls, name: str) -> list[Quantity]:
        """Return the units of a field, and those of its items if it is a list."""
        field = cls.model_fields[name]
        found = [*field.metadata, *_annotations(field.annotation, within_lists=True)]
        return [item for item in found if isinstance(item, Quantity)]

    def stated_fields(self) -> list[str]:
        """Return the names of the fields that `to_dict` writes."""
        values, omitted = vars(self), self._omitted_values()
        return [
            name
            for name in type(self).model_fields
            if name not in omitted or not _is_same(values[name], omitted[name])
        ]

    @classmethod
    @cache
    def _omitted_values(cls) -> dict[str, Any]:
        """Return the defaults that go unstated, which keeps old keys valid as fields are added."""
        return {
            name: field.default
            for name, field in cls.model_fields.items()
            if (field.default is None and not field.json_schema_extra) or ADDED in field.metadata
        }

    @classmethod
    @cache
    def _array_fields(cls) -> set[str]:
        fields = cls.model_fields.items()
        return {name for name, field in fields if np.ndarray in field_classes(field.annotation)}

    def _written(self, name: str) -> Any:
        value, quantity = getattr(self, name), self.quantity(name)
        return quantity.write(value) if quantity and isinstance(value, float) else value


def counted_out(given: Any, most: int, make: Callable[[int], Model]) -> Any:
    """Read a field that is a list of models, or how many of them to `make` by their index."""
    if isinstance(given, list | tuple):
        return given
    if isinstance(given, bool) or given not in range(1, most + 1):
        raise InputError(f"expected a number from 1 to {most}, or a list, but found {brief(given)}")
    return [make(index) for index in range(int(given))]


def plain(value: Any) -> Any:
    """Return a field's value as JSON and TOML would hold it."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        return {"real": value.real.tolist(), "imag": value.imag.tolist()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, PurePath):
        return str(value)
    return NONE if value is None else _opaque(value)


def field_classes(annotation: Any) -> list[Any]:
    """Return the classes that a field's annotation allows."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return field_classes(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [each for argument in arguments for each in field_classes(argument)]
    return [np.ndarray if origin is NDArray else origin or annotation]


def _is_same(value: Any, default: Any) -> bool:
    return value is default or (type(value) is type(default) and value == default)


def _opaque(value: Any) -> str:
    """Describe an object that no file can hold. Its repr may hide what it contains."""
    import cloudpickle

    if isinstance(value, set | frozenset):  # Their pickles differ from process to process.
        return repr(sorted(map(repr, value)))
    try:
        return f"{type(value).__name__} {hashlib.sha256(cloudpickle.dumps(value)).hexdigest()[:24]}"
    except (pickle.PicklingError, TypeError):
        return repr(value)


def _read_array(given: Any) -> Any:
    """Return a read-only copy, also of the lists that `plain` makes. Text stays as it is."""
    if given is None or isinstance(given, str | PurePath):
        return given and str(given)
    try:
        if isinstance(given, Mapping):
            given = np.array(given["real"]) + 1j * np.array(given["imag"])
        array = np.array(given)
    except (KeyError, TypeError, ValueError):
        raise InputError("expected numbers in rows of one length") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"expected an array of numbers, found {brief(given)}")
    array.flags.writeable = False
    return array


def _annotations(kind: Any, *, within_lists: bool = False) -> Iterator[Any]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        yield from arguments[1:]
        yield from _annotations(arguments[0], within_lists=True) if within_lists else ()
    elif origin in (typing.Union, types.UnionType) or (within_lists and origin is tuple):
        for argument in arguments:
            yield from _annotations(argument, within_lists=within_lists)


def _explain(model: type[Model], failure: ValidationError, fields: dict[str, Any]) -> InputError:
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    # Pydantic puts the name of a union's branch into the path; no key has such characters.
    steps = [str(step) for step in error["loc"] if "[" not in str(step)]
    cause = error.get("ctx", {}).get("error")
    given = fields.get(steps[0]) if steps else None
    # Pydantic iterates over a model where it wants a list, and finds fault with its first field.
    if isinstance(given, Model) and error["loc"][1:2] == (0,):
        return InputError(f"expected a list; write [{type(given).__name__}(...)]", steps[0])
    if isinstance(cause, InputError):
        return InputError(cause.problem, ".".join(filter(None, [*steps, cause.where])))
    if error["type"] == "extra_forbidden":
        steps = [str(error["loc"][-1])]
        problem = f"unknown key. {suggest(steps[0], model.model_fields)}"
    elif error["type"] == "missing":
        problem = "this key is required"
    elif cause is not None:
        problem = str(cause)
    else:
        expected = error["msg"].replace("Input should", "should").replace("valid tuple", "list")
        problem = f"{expected}, but is {brief(error['input'])}"
    return InputError(problem, ".".join(steps))
