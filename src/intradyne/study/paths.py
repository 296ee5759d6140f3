"""Parameters by name: `osnr_db`, `laser.linewidth` or `link.channel.fibre.length`."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from intradyne.core.block import Block
from intradyne.core.chain import labelled
from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.model import NONE, Model, NamedValues, field_classes
from intradyne.core.quantities import Quantity

Steps = tuple[str | int, ...]
Root = TypeVar("Root", bound=Model)

_VALUE_KEYS = ("kind", "between", "custom_points")


class Place(NamedTuple):
    """A field of a model, or an item of a list of them, somewhere below a root."""

    steps: Steps
    """Field names and indices."""
    names: tuple[str, ...]
    """The same, with blocks by their labels."""
    quantity: Quantity | None = None
    from_link: bool = False
    takes_table: bool = False

    def __str__(self) -> str:
        return ".".join(self.names)

    @property
    def depth(self) -> int:
        """The number of steps, not counting a first one into the study's link."""
        return len(self.names) - 1 if self.names[0] == "link" else len(self.names)

    def read(self, root: Model) -> Any:
        value: Any = root
        for step in self.steps:
            value = getattr(value, str(step)) if isinstance(value, Model) else value[step]
        return value


def locate(root: Model, path: str) -> list[Place]:
    """Return the one place that a path names, or all that match if it starts with `*.`.

    A path may leave out any step but the last, as long as only one place fits, or only one
    with no step left out in between.
    """
    if found := _matches(root, path):
        return found
    if table := _open_table(root, path):
        raise InputError(f"{table} is not set, so it has no parameters; give it a table", path)
    wanted = _wanted(path)
    near = {".".join(place.names[-max(len(wanted), 1) :]) for place in _walk(root, (), ())}
    raise InputError(f"there is no such parameter. {suggest('.'.join(wanted), near)}", path)


def can_set(root: Model, path: str) -> bool:
    """Tell whether `with_settings` finds a place for a path."""
    try:
        return bool(_matches(root, path) or _open_table(root, path))
    except InputError:
        return False


def _wanted(path: str) -> list[str]:
    steps = [step for step in re.split(r"[.\[\]]+", path.strip()) if step]
    steps = steps[1:] if steps[:1] == ["*"] else steps
    return steps[1:] if steps[1:] and steps[0] == "link" else steps


def _matches(root: Model, path: str) -> list[Place]:
    wanted, everywhere = _wanted(path), path.strip().startswith("*.")
    found = [place for place in _walk(root, (), ()) if wanted and _fits(wanted, place)]
    whole = [place for place in found if place.depth == len(wanted)]
    found = [place for place in found if not place.from_link] or found
    if everywhere and found:
        return found
    unbroken = [place for place in found if list(place.names[-len(wanted) :]) == wanted]
    if len(best := whole or unbroken or found) == 1:
        return best
    if found:
        choices = ", ".join(".".join(place.names[-2:]) for place in found)
        raise InputError(
            f"fits several parameters. Write one of {choices}, or *.{wanted[-1]}", path
        )
    return []


def _open_table(root: Model, path: str) -> str | None:
    """Return the start of a path, if it names a key that takes a table but holds no model."""
    start = path
    while start := start.rpartition(".")[0]:
        if places := _matches(root, start):
            is_open = all(p.takes_table and not isinstance(p.read(root), Model) for p in places)
            return start if is_open else None
    return None


def changed(root: Root, values: Mapping[Steps, Any]) -> Root:
    """Return a copy with new values at these places, validated once they are all in."""
    result: Root = _changed(root, values)
    return result


def with_settings(root: Root, settings: Mapping[str, Any]) -> Root:
    """Return a copy with a value for each path. A later path can reach into an earlier value."""
    pending: dict[Steps, Any] = {}
    later = flattened(settings)
    while later:
        path, value = _take_first(root, later)
        places = locate(root, path)
        pending |= {place.steps: value for place in places}
        has_parts = places[0].takes_table or isinstance(places[0].read(root), tuple | Model)
        if has_parts or isinstance(value, Mapping | Model):
            try:
                root, pending = changed(root, pending), {}
            except InputError:
                # It may be valid only together with the settings that follow.
                if not _all_beside(root, later, pending):
                    raise
    return changed(root, pending) if pending else root


def _take_first(root: Model, settings: dict[str, Any]) -> tuple[str, Any]:
    """Remove the first setting. Those that make a new table are removed together, as that table."""
    path = next(iter(settings))
    start = None if _matches(root, path) else _open_table(root, path)
    if start is None:
        return path, settings.pop(path)
    held = locate(root, start)[0].read(root)
    table = dict(held) if isinstance(held, Mapping) else {}
    for each in [each for each in settings if each.startswith(f"{start}.")]:
        *owners, key = each.removeprefix(f"{start}.").split(".")
        inner = table
        for owner in owners:
            inner[owner] = dict(inner[owner]) if isinstance(inner.get(owner), Mapping) else {}
            inner = inner[owner]
        inner[key] = settings.pop(each)
    return start, table


def _all_beside(root: Model, paths: Collection[str], taken: Collection[Steps]) -> bool:
    """Tell whether the paths all name places, and none inside those that are taken."""
    try:
        found = [place.steps for path in paths for place in locate(root, path)]
    except InputError:
        return False
    return not any(steps[: len(each)] == each for steps in found for each in taken)


def flattened(
    table: Mapping[str, Any], value_keys: Collection[str] = _VALUE_KEYS
) -> dict[str, Any]:
    """Join again the dotted keys that TOML makes tables of, down to a table that is a value."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if not isinstance(key, str):
            raise InputError(f"a parameter's name must be text, but is {brief(key)}")
        if isinstance(value, Mapping) and value and value.keys().isdisjoint(value_keys):
            flat |= {f"{key}.{rest}": item for rest, item in flattened(value, value_keys).items()}
        else:
            flat[key] = value
    return flat


def _walk(node: Any, steps: Steps, names: tuple[str, ...]) -> Iterator[Place]:
    if isinstance(node, Model):
        unset = node.link_fields().keys() - node.model_fields_set if isinstance(node, Block) else ()
        for name in type(node).model_fields:
            facts = node.quantity(name), name in unset, _takes_table(type(node), name)
            place = Place((*steps, name), (*names, name), *facts)
            yield place
            yield from _walk(getattr(node, name), *place[:2])
    elif isinstance(node, tuple) and node and isinstance(node[0], Model):
        for index, label in enumerate(_labels(node)):
            place = Place((*steps, index), (*names, label))
            yield place
            yield from _walk(node[index], *place[:2])
    elif isinstance(node, NamedValues):
        yield from (Place((*steps, name), (*names, name)) for name in node)


@cache
def _takes_table(model: type[Model], name: str) -> bool:
    classes = field_classes(model.model_fields[name].annotation)
    tables = Model, Mapping, np.ndarray  # A complex array is a table of its real and imag.
    return any(isinstance(each, type) and issubclass(each, tables) for each in classes)


def _labels(items: tuple[Any, ...]) -> list[str]:
    return list(labelled(items) if isinstance(items[0], Block) else map(str, range(len(items))))


def _fits(wanted: list[str], place: Place) -> bool:
    steps = [(name, str(step)) for name, step in zip(place.names, place.steps, strict=True)]
    earlier = iter(steps[:-1])
    return wanted[-1] in steps[-1] and all(any(w in step for step in earlier) for w in wanted[:-1])


def _changed(node: Any, values: Mapping[Steps, Any]) -> Any:
    own: dict[Any, Any] = {steps[0]: value for steps, value in values.items() if len(steps) == 1}
    deeper = defaultdict[Any, dict[Steps, Any]](dict)
    for steps, value in values.items():
        if len(steps) > 1:
            deeper[steps[0]][steps[1:]] = value
    if isinstance(node, NamedValues):
        return node | own
    if isinstance(node, tuple):
        items = []
        for index, (label, item) in enumerate(zip(_labels(node), node, strict=True)):
            if isinstance(own.get(index), str) and own[index] == NONE:
                continue
            with InputError.within(label):
                if index in own:
                    item = Block.build(own[index]) if isinstance(item, Block) else own[index]
                items.append(_changed(item, deeper[index]) if index in deeper else item)
        return tuple(items)
    if deeper.keys() & own.keys():
        node, own = node.replace(**own), {}
    for name, below in deeper.items():
        with InputError.within(name):
            own[name] = _changed(getattr(node, name), below)
    return node.replace(**own)
