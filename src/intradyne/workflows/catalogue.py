"""The reference of every kind, read from the classes themselves."""

from typing import Any, NamedTuple

from intradyne.coding.code import Code
from intradyne.core.block import Block
from intradyne.core.component import Component
from intradyne.core.documentation import field_meaning, written_docstring
from intradyne.core.model import Model, plain
from intradyne.core.plugins import load_installed

_GROUPS = {
    "systems": "link",
    "lab": "link",
    "modulation": "pulse",
    "coding": "code",
    "dsp.transmit": "predistorter",
    "channel": "channel",
    "dsp": "receiver",
    "hardware": "circuit",
}


class FieldEntry(NamedTuple):
    name: str
    default: str
    unit: str
    meaning: str


class Entry(NamedTuple):
    kind: str
    name: str
    group: str
    description: str
    parameters: list[FieldEntry]

    @property
    def summary(self) -> str:
        return " ".join(self.description.partition("\n\n")[0].split())

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"parameters": [each._asdict() for each in self.parameters]}


def catalogue() -> dict[str, Entry]:
    load_installed()
    entries = [_entry(cls) for cls in Component.kinds().values()]
    order = [*_GROUPS.values(), "plugin"]
    entries.sort(key=lambda entry: (order.index(entry.group), entry.kind))
    return {entry.kind: entry for entry in entries}


def settings_of(cls: type[Model]) -> list[FieldEntry]:
    settings = []
    for name, field in cls.model_fields.items():
        quantity = cls.quantity(name)
        if issubclass(cls, Block) and name in cls.link_fields():
            default = "from the link"
        elif field.is_required():
            default = "required"
        else:
            value = field.get_default(call_default_factory=True)
            default = quantity.show(value) if quantity and value else _shown(value)
        meaning = field_meaning(cls, name)
        settings.append(FieldEntry(name, default, quantity.shown_unit if quantity else "", meaning))
    return settings


def _entry(cls: type[Component]) -> Entry:
    within = (
        g for package, g in _GROUPS.items() if cls.__module__.startswith(f"intradyne.{package}.")
    )
    group = next(within, "receiver") if cls.is_built_in() else "plugin"
    description = written_docstring(cls).partition("\n\n>>>")[0]
    if issubclass(cls, Code) and (
        names := [n for n, (of, _) in Code.named().items() if of is cls][1:]
    ):
        description += f"\n\nStandard codes of this kind: {', '.join(names)}."
    # Every block can be given a name, which says nothing about this one.
    parameters = [setting for setting in settings_of(cls) if setting.name != "name"]
    return Entry(cls.kind, cls.__name__, group, description, parameters)


def _shown(value: Any) -> str:
    if isinstance(value, Component):
        return value.kind
    if isinstance(value, Model) and not value.model_fields_set:
        return f"a {type(value).__name__}"
    if isinstance(value, tuple):
        return f"{len(value)} items" if len(value) > 4 else f"[{', '.join(map(_shown, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(plain(value)).lower()
