"""Parameters by name: `osnr_db`, `laser.linewidth` or `link.channel.fibre.length`."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from intradyne.core.block import Block
from intradyne.core.chain import labelled
from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.model import NONE, Model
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

    def __str__(self) -> str:
        return ".".join(self.names)

    @property
    def depth(self) -> int:
        """The number of steps, not counting a first one into the study's link."""
        return len(self.names) - 1 if self.names[0] == "link" else len(self.names)

    def read(self, root: Model) -> Any:
        value: Any = root
        for step in self.steps:
            value = value[step] if isinstance(step, int) else getattr(value, step)
        return value


def locate(root: Model, path: str) -> list[Place]:
    """Return the one place that a path names, or all that match if it starts with `*.`.

    A path may leave out any step but the last, as long as only one place fits, or only one
    with no step left out in between.
    """
    wanted = [step for step in re.split(r"[.\[\]]+", path.strip()) if step]
    everywhere = wanted[:1] == ["*"]
    wanted = wanted[1:] if everywhere else wanted
    wanted = wanted[1:] if wanted[1:] and wanted[0] == "link" else wanted
    places = list(_walk(root, (), ()))
    found = [place for place in places if wanted and _fits(wanted, place)]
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
    near = {".".join(place.names[-max(len(wanted), 1) :]) for place in places}
    raise InputError(f"there is no such parameter. {suggest('.'.join(wanted), near)}", path)


def changed(root: Root, values: Mapping[Steps, Any]) -> Root:
    """Return a copy with new values at these places, validated once they are all in."""
    result: Root = _changed(root, values)
    return result


def with_settings(root: Root, settings: Mapping[str, Any]) -> Root:
    """Return a copy with a value for each path. A later path can reach into an earlier value."""
    pending: dict[Steps, Any] = {}
    later = flattened(settings)
    for path, value in list(later.items()):
        del later[path]
        places = locate(root, path)
        pending |= {place.steps: value for place in places}
        if isinstance(value, Mapping | Model) or isinstance(places[0].read(root), tuple | Model):
            try:
                root, pending = changed(root, pending), {}
            except InputError:
                # It may be valid only together with the settings that follow.
                if not _all_beside(root, later, pending):
                    raise
    return changed(root, pending) if pending else root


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
            place = Place((*steps, name), (*names, name), node.quantity(name), name in unset)
            yield place
            yield from _walk(getattr(node, name), *place[:2])
    elif isinstance(node, tuple) and node and isinstance(node[0], Model):
        for index, label in enumerate(_labels(node)):
            place = Place((*steps, index), (*names, label))
            yield place
            yield from _walk(node[index], *place[:2])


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
