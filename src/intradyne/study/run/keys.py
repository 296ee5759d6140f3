"""The keys under which trials are stored and propagations are shared."""

from collections.abc import Mapping
from typing import NamedTuple

from intradyne.core.digests import digest
from intradyne.core.identity import Fact, Identities
from intradyne.core.link import Link


class Keys(NamedTuple):
    point: str
    """Changes with the seed, any parameter, and any fact: a correction, a user's code, a file."""
    propagation: str
    """The same, less what only the receiver and the decoder depend on."""
    facts: Mapping[Fact, str]


class KeyMaker:
    def __init__(self, seed: int, recorded: Mapping[str, str] | None = None) -> None:
        self.seed, self.identities = seed, Identities(recorded)

    def __call__(self, link: Link) -> Keys:
        fields, facts = self.identities.identity(link)
        receiver = {k: fields.pop(k) for k in link.receiver_only_fields() if k in fields}
        propagation = digest([self.seed, fields])
        point = digest([propagation, receiver])
        if (plain := link.without_decoder()) is not link:
            fields = self.identities.identity(plain).fields
            propagation = digest([self.seed, {k: fields[k] for k in fields if k not in receiver}])
        return Keys(point, propagation, facts)
