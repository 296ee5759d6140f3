"""The axes of a sweep."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.model import Model
from intradyne.core.quantities import Quantity
from intradyne.study.paths import Place, flattened, locate

MOST_POINTS = 100_000
_RANGE_KEYS = ("from", "to", "step", "points", "log")


class Parameter(NamedTuple):
    """A path, and where it leads in one link."""

    path: str
    places: list[Place]

    @classmethod
    def of(cls, link: Model, path: str) -> "Parameter":
        return cls(path, locate(link, path))

    @property
    def quantity(self) -> Quantity:
        return self.places[0].quantity or Quantity("")

    def assignments(self, value: Any) -> dict[tuple[str | int, ...], Any]:
        written = self.quantity.write(value) if isinstance(value, _Computed) else value
        return {place.steps: written for place in self.places}


class _Computed(float):
    """A value in SI units that nobody typed, and which therefore can't be a unit slip."""


def computed(value: float) -> float:
    """Mark a value as worked out, and round off what binary fractions add to it."""
    return _Computed(f"{value:.12g}")


def read_sweep(sweep: Any) -> dict[str, Any]:
    """Return a sweep as plain lists and ranges by path, with zipped groups under `zip`."""
    if not isinstance(sweep, Mapping):
        raise InputError(f"expected a table of parameters and their values, found {brief(sweep)}")
    groups = sweep.get("zip", [])
    flat = flattened({key: value for key, value in sweep.items() if key != "zip"}, _RANGE_KEYS[:2])
    result: dict[str, Any] = {}
    for path, values in flat.items():
        if isinstance(values, str | Model) or not isinstance(values, Iterable):
            values = [values]
        if isinstance(values, range) and len(values[: MOST_POINTS + 1]) > MOST_POINTS:
            raise InputError(f"has more than the limit of {MOST_POINTS} points", path)
        is_range = isinstance(values, Mapping)
        result[path] = dict(values) if is_range else [_native(value) for value in values]
    if groups:
        with InputError.within("zip"):
            result["zip"] = [
                read_sweep(g) for g in (groups if isinstance(groups, list) else [groups])
            ]
    return result


def axes(sweep: Mapping[str, Any], link: Model) -> list[list[tuple[Parameter, list[Any]]]]:
    """Return each axis as the parameters that move along it, with their values."""
    groups = [{path: values} for path, values in sweep.items() if path != "zip"]
    found, taken = [], dict[Any, str]()
    for group in [*groups, *sweep.get("zip", [])]:
        axis = []
        for path, given in group.items():
            parameter = Parameter.of(link, path)
            with InputError.within(path):
                values = _range(given, parameter.quantity) if isinstance(given, dict) else given
                if not values:
                    raise InputError("has no values")
                for place in parameter.places:
                    if place.steps in taken:
                        raise InputError(f"is swept twice, also as {taken[place.steps]}")
                    taken[place.steps] = path
            axis.append((parameter, values))
        if len({len(values) for _, values in axis}) != 1:
            lengths = ", ".join(f"{each.path} has {len(values)}" for each, values in axis)
            raise InputError(f"its parameters need as many values each, but {lengths}", "zip")
        found.append(axis)
    return found


def matching(values: Sequence[Any], wanted: Any, quantity: Quantity) -> list[int]:
    """Return the indices of the swept values that are the wanted name or number, in any unit."""
    names = {str(wanted), str(wanted).lower()} if wanted not in values else {str(wanted)}
    number = math.nan
    with suppress(InputError):
        number = quantity.read(wanted)

    def is_wanted(value: Any) -> bool:
        if isinstance(value, str | bool):
            return str(value) in names
        return math.isclose(value, number, rel_tol=1e-6)

    if found := [index for index, value in enumerate(values) if is_wanted(value)]:
        return found
    known = [quantity.show(each) if isinstance(each, float) else str(each) for each in values]
    choices = list(dict.fromkeys(known))
    listed = ", ".join(choices if len(choices) <= 16 else [*choices[:15], "...", choices[-1]])
    raise InputError(f"no point has {brief(wanted)}. Choose from: {listed}.")


def _native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _range(given: Mapping[str, Any], quantity: Quantity) -> list[float]:
    for key in given.keys() - set(_RANGE_KEYS):
        raise InputError(f"unknown key. {suggest(key, _RANGE_KEYS)}", key)
    if not {"from", "to"} <= given.keys() or ("step" in given) == ("points" in given):
        raise InputError("a range has from, to, and either step or points")
    first, last = quantity.read(given["from"]), quantity.read(given["to"])
    if not isinstance(logarithmic := given.get("log", False), bool):
        raise InputError(f"should be true or false, but is {brief(logarithmic)}", "log")
    if "step" in given:
        # A step between levels in dBm is in dB.
        step = (Quantity("dB") if quantity.unit == "dBm" else quantity).read(given["step"])
        if logarithmic or not step:
            raise InputError("a logarithmic range takes points" if step else "can't be 0", "step")
        exact = abs(Decimal(repr(last)) - Decimal(repr(first))) / abs(Decimal(repr(step)))
        count = int(exact + Decimal("1e-9")) + 1
        last = first + math.copysign(step, last - first) * min(count - 1, MOST_POINTS)
    else:
        count = given["points"]
        if type(count) is not int or count < 2:
            raise InputError(f"should be a whole number from 2 up, but is {brief(count)}", "points")
    if count > MOST_POINTS:
        raise InputError(f"has {Decimal(count):.6g} points, over the limit of {MOST_POINTS}")
    return [computed(value) for value in spaced(first, last, count, logarithmic)]


def spaced(first: float, last: float, count: int, logarithmic: bool) -> list[float]:
    if logarithmic and not first * last > 0:
        raise InputError("a logarithmic range can't reach or cross 0")
    values = (np.geomspace if logarithmic else np.linspace)(first, last, count)
    if not logarithmic:
        values[np.abs(values) < 1e-12 * abs(last - first)] = 0
    return list(map(float, values))
