"""Warnings: why a number may not be what its reader thinks, and the cure. A sound link has none."""

import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_MOST = 12
_COLLECTED = ContextVar[list[str] | None]("collected", default=None)


class IntradyneWarning(UserWarning):
    """Warns that a result may be misleading, and says how to avoid that.

    The same sentence is among the result's `warnings`. To make such warnings fatal:

    >>> import warnings
    >>> import intradyne as dy
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", dy.IntradyneWarning)
    ...     dy.IqModulator()(dy.Laser()(dy.Signal([1, 1j], 64e9)))
    Traceback (most recent call last):
    intradyne.core.cautions.IntradyneWarning: iq_modulator is driven by light, ...
    """


def warn(*sentences: str) -> None:
    """Add to the warnings of the trial or decode under way, or else issue them in Python."""
    if (collected := _COLLECTED.get()) is not None:
        collected += sentences
        return
    for sentence in distinct(sentences):
        warnings.warn(sentence, IntradyneWarning, stacklevel=_first_level_outside())


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather what is warned of inside, instead of issuing it."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def distinct(sentences: Iterable[str]) -> tuple[str, ...]:
    """Keep the first of those that differ only in their numbers, as from trial to trial."""
    first: dict[str, str] = {}
    for sentence in sentences:
        first.setdefault(gist(sentence), sentence)
    return tuple(first.values())[:_MOST]


def gist(sentence: str) -> str:
    """Return a sentence without its numbers. Those inside a name, such as `adc_2`, stay."""
    return re.sub(r"(?<!\w)[-+]?\d[\d.e+-]*", "#", sentence)


def _first_level_outside() -> int:
    """Return the stack level of the user's own line, as `warn` counts it."""
    package = str(Path(__file__).parents[1])
    frames = reversed(traceback.extract_stack()[:-1])
    return next((k for k, each in enumerate(frames, 1) if not each.filename.startswith(package)), 2)
