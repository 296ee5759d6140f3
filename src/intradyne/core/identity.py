"""What makes two links the same: their parameters, and the facts that lie outside those."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from intradyne.core.component import Component
from intradyne.core.digests import canonical, code_digest, digest, file_digest
from intradyne.core.model import Model, plain


class Fact(NamedTuple):
    """Something that results depend on, and that a study file doesn't hold."""

    topic: str
    """A `correction`, a user's `code`, a `file`, or a `fingerprint`."""
    subject: str

    def __str__(self) -> str:
        return f"{self.topic} {self.subject}"


class Identity(NamedTuple):
    fields: dict[str, Any]
    """Each stated field as plain data, with a digest in the place of any model."""
    facts: dict[Fact, str]
    """Its own, and those of the models inside it."""


class Identities:
    """Works out identities, and remembers those of the parts that the links of a sweep share.

    Facts are taken as they are today, or else as a folder has `recorded` them. The second finds a
    run's trials after its files have changed, or its numerics have been corrected.
    """

    def __init__(self, recorded: Mapping[str, str] | None = None) -> None:
        self.facts: dict[Fact, str] = {}
        """Every fact that was used."""
        self.changed: dict[Fact, None] = {}
        """Those that are different today from how they were recorded."""
        self._recorded = recorded
        self._known: dict[int, tuple[Model, str, dict[Fact, str]]] = {}

    def identity(self, model: Model) -> Identity:
        facts: dict[Fact, str] = {}
        fields = {name: self._data(getattr(model, name), facts) for name in model.stated_fields()}
        own = {}
        for fact, today in _facts_of(model, fields):
            if value := self._as_used(fact, today):
                facts[fact] = self.facts[fact] = value
                # A fingerprint's subject covers the receiver too, which propagations leave out.
                own[fact.topic if fact.topic == "fingerprint" else str(fact)] = value
        # No field can have a name with a space.
        kind = model.kind_name() if isinstance(model, Component) else ""
        return Identity(fields | {"of kind": kind, "with facts": own}, facts)

    def digest(self, model: Model) -> str:
        return digest(self.identity(model).fields)

    def _as_used(self, fact: Fact, today: str) -> str:
        if self._recorded is None:
            return today
        # A search meets links that the start of its run had not recorded.
        unrecorded = today if fact.topic in ("fingerprint", "code") else ""
        then = self._recorded.get(str(fact), unrecorded)
        if then != today:
            self.changed[fact] = None
        return then

    def _data(self, value: Any, facts: dict[Fact, str]) -> Any:
        if isinstance(value, tuple | list):
            return [self._data(item, facts) for item in value]
        if not isinstance(value, Model):
            return canonical(plain(value))
        if id(value) not in self._known:
            identity = self.identity(value)
            # Holding the model keeps its id from being reused.
            self._known[id(value)] = value, digest(identity.fields), identity.facts
        _, known, inner = self._known[id(value)]
        facts |= inner
        return {"a model": known}


def _facts_of(model: Model, fields: dict[str, Any]) -> Iterator[tuple[Fact, str]]:
    """Yield each fact with its value today, which is empty where there is nothing to say."""
    if not isinstance(model, Component):
        return
    cls = type(model)
    kind = cls.kind_name()
    for name in cls.corrections(model):
        yield Fact("correction", name), "made"
    if not cls.is_built_in():
        yield Fact("code", kind), code_digest(cls)
    if fingerprint := cls.fingerprint(model):
        yield Fact("fingerprint", f"{kind} {digest(fields)}"), fingerprint
    if not cls.is_built_in() and cls.fingerprint.__module__.startswith("intradyne."):
        # A user's class that doesn't say which files it reads may read any that its fields name.
        for text in _texts([value for name, value in fields.items() if name != "name"]):
            yield Fact("file", text), _digest_if_file(text)


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, list | dict):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)


def _digest_if_file(text: str) -> str:
    path = os.path.expanduser(text)  # noqa: PTH111 - Path's own methods raise on odd text.
    return file_digest(Path(path)).hex() if os.path.isfile(path) else ""  # noqa: PTH113
