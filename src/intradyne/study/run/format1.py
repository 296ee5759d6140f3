"""Finding the trials that 0.1.0 stored, in format 1. Nothing here may change what it computes."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from intradyne.core.component import Component
from intradyne.core.digests import canonical, code_digest, digest
from intradyne.core.identity import Fact
from intradyne.core.link import Link
from intradyne.core.model import Model, plain


class Format1Keys:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._known: dict[int, tuple[Model, str]] = {}

    def __call__(self, link: Link) -> str:
        fields = self._fields(link)
        receiver = [fields.pop(name, "") for name in sorted(link.receiver_fields)]
        files = link.fingerprint()
        propagation = digest([self._seed, fields | {"fingerprint": files} if files else fields])
        return digest([propagation, receiver])

    def _fields(self, model: Model) -> dict[str, str]:
        fields = {name: self._text(getattr(model, name)) for name in model.stated_fields()}
        if isinstance(model, Component):
            fields["kind"] = model.kind if model.is_built_in() else code_digest(type(model))
        return fields

    def _text(self, value: Any) -> str:
        if isinstance(value, tuple):
            return ",".join(map(self._text, value))
        if not isinstance(value, Model):
            return json.dumps(canonical(plain(value)), sort_keys=True)
        if id(value) not in self._known:
            self._known[id(value)] = value, digest(self._fields(value))
        return self._known[id(value)][1]


def unseen_facts(link: Link, facts: Mapping[Fact, str]) -> list[Fact]:
    """Return the facts that a key of format 1 didn't hold, and that its trials can't vouch for."""
    own = link.fingerprint() if any(fact.topic == "fingerprint" for fact in facts) else ""
    return [fact for fact, value in facts.items() if fact.topic != "code" and value != own]


def is_ambiguous(link: Link, study: Any) -> bool:
    """Say whether another link of the `study` that wrote a file may have had this link's key.

    Format 1 joined lists within lists without their brackets.
    """
    for own in _nested_tuples(link):
        alike = [each for each in _lists(study) if _leaves(each) == _leaves(own)]
        tables = [each for each in alike if _depth(each) == _depth(own)]
        if not tables or any(each != own for each in tables):
            return True
    return False


def _nested_tuples(value: Any) -> Iterator[list[Any]]:
    if isinstance(value, Model):
        for name in value.stated_fields():
            yield from _nested_tuples(getattr(value, name))
    elif isinstance(value, tuple) and any(isinstance(item, tuple) for item in value):
        yield plain(value)
    elif isinstance(value, tuple):
        for item in value:
            yield from _nested_tuples(item)


def _lists(data: Any) -> Iterator[list[Any]]:
    if isinstance(data, list):
        yield data
    if isinstance(data, list | dict):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _lists(item)


def _leaves(data: Any) -> list[Any]:
    return [leaf for item in data for leaf in _leaves(item)] if isinstance(data, list) else [data]


def _depth(data: Any) -> int:
    return 1 + max(map(_depth, data), default=0) if isinstance(data, list) else 0
