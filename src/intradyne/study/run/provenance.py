"""What made a study's trials."""

from collections.abc import Iterable
from typing import NamedTuple

from intradyne.core.identity import Fact
from intradyne.core.installation import Versions, installed


class Provenance(NamedTuple):
    made_by: tuple[Versions, ...] = ()
    """Of the trials that were used, in the order in which they were first met."""
    notes: tuple[str, ...] = ()
    """How the trials differ from those that this installation would make today."""


def provenance(
    made_by: Iterable[Versions], changed: Iterable[Fact], caveats: Iterable[str]
) -> Provenance:
    makers, notes = tuple(made_by), []
    if any(each != installed() for each in makers):
        names = " and ".join(map(str, makers))
        notes.append(f"The trials were made by {names}. This is {installed()}.")
    notes += dict.fromkeys(f"{_CHANGES[f.topic].format(f.subject)} {_CURE}" for f in changed)
    return Provenance(makers, (*notes, *(f"{caveat} {_CURE}" for caveat in caveats)))


_CURE = "Run the study again to replace the trials that this concerns."
_CHANGES = {
    "correction": "Since these trials were made, this was corrected: {}.",
    "code": "The code of {} has changed since these trials were made.",
    "file": "The file {} has changed since these trials were made, or was not recorded.",
    "fingerprint": "Files that the link reads have changed since these trials were made.",
}
