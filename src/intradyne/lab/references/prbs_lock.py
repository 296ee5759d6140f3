"""Counting errors with no file of what was sent: against a named pattern, or one that is found."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, as_complex
from intradyne.lab.references import loops
from intradyne.lab.references.evidence import contradicted_bits
from intradyne.lab.references.line_codes import find_line_code
from intradyne.lab.references.prbs_tracking import (
    USUAL_ORDERS,
    Followed,
    find_recurrence,
    follow,
    is_serial,
)
from intradyne.metrics.alignment import find_matches
from intradyne.metrics.lanes import AlignedLane, framed_lane
from intradyne.metrics.record import AlignedRecord, joined
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pam4_patterns import PAM4_PERIODS, pam4_pattern
from intradyne.modulation.prbs import POLYNOMIALS
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.base.source import level_labels
from intradyne.systems.coherent_capture import PIECE

_PROBE = 4096
_MOST_HIDDEN = 0.15  # of the errors, that a loop's own word may be expected to hide
_MOST_CONTRADICTED = 0.01  # of the bits, beyond which a pattern is simply not the data's


class _Pattern(NamedTuple):
    """What one lane may carry."""

    name: str
    sent: Callable[[Array, int], Followed | None]
    """For a piece of the lane, and the index of its first symbol."""
    conjugated: bool = False
    period: int | None = None
    wrong_share: float = 0.0
    """The share of its own symbols that may be wrong."""


def pattern_name(name: object) -> str | None:
    """Return the one spelling of a reference that names a pattern, such as `PRBS-15`."""
    text = re.sub(r"(?<=prbs)[-_ ]", "", name.lower()) if isinstance(name, str) else ""
    if text == "loop" or text in PAM4_PERIODS:
        return text
    if not (found := re.fullmatch(r"prbs(\d{1,3})(q?)", text)):
        return None
    if found[2]:
        raise InputError(f"the PAM4 patterns are {', '.join(PAM4_PERIODS)}", "reference")
    if int(found[1]) not in POLYNOMIALS:
        raise InputError(f"a PRBS has an order from 7 to 31, not {found[1]}", "reference")
    return f"prbs{int(found[1])}"


def scored_on_pattern(decoded: Decoded, name: str | None) -> Decoded:
    """Count errors against the named pattern, or against any that the data turns out to be.

    A pattern that clean symbols contradict gives no BER unless it was named, and then a warning.
    """
    if name is None and (coded := _with_line_code(decoded)):
        return coded
    uncertain = None
    for patterns in _candidates(decoded, name):
        with suppress(LockError):
            scored, warning = _scored(decoded, patterns)
            if not warning:
                return scored
            uncertain = uncertain or (scored, warning)
    if uncertain and name:
        return replace(uncertain[0], result=uncertain[0].result.warned([uncertain[1]]))
    if uncertain:
        found = uncertain[0].estimates["pattern"].split(", ")[0]
        cure = f"So there is no BER; the reference {found} counts it all the same."
        return replace(decoded, notes=[*decoded.notes, f"{uncertain[1]} {cure}"])
    if name == "loop":
        limits = f"{loops.FEWEST_REPEATS} times, with up to {loops.LONGEST_PERIOD} symbols"
        raise LockError("alignment", f"the data is no loop that repeats at least {limits}.")
    if name:
        cause = f"the data is not {name.upper()}. It is another pattern, format or labelling."
        raise LockError("alignment", cause)
    return decoded


def _pieces(symbols: Array) -> Iterator[tuple[int, Array]]:
    count = max(symbols.shape[1] // PIECE, 1)
    edges = [symbols.shape[1] * index // count for index in range(count + 1)]
    return ((start, np.asarray(symbols[:, start:stop])) for start, stop in pairwise(edges))


def _with_line_code(decoded: Decoded) -> Decoded | None:
    if decoded.constellation.order != 2 or len(decoded.symbols) != 1:
        return None
    pieces = (decoded.constellation.decide(rows[0]) for _, rows in _pieces(decoded.symbols))
    if (code := find_line_code(pieces)) is None:
        return None
    found = {"line_code": code.name, "code_words": code.words, "code_violations": code.violations}
    return replace(decoded, estimates=decoded.estimates | found, notes=[*decoded.notes, code.note])


def _candidates(decoded: Decoded, name: str | None) -> Iterator[list[_Pattern]]:
    """Yield a pattern for each lane, from that which takes least from the data to a bare loop."""
    rows, points = decoded.symbols, decoded.constellation

    def of_all(find: Callable[[int], _Pattern | None]) -> Iterator[list[_Pattern]]:
        patterns = []
        for lane in range(len(rows)):
            if (pattern := find(lane)) is None:
                return
            patterns.append(pattern)
        yield patterns

    # SSPRQ is made of PRBS31, which is quicker to rule out.
    if name == "ssprq" or (
        not name and _is_pam4(points) and find_recurrence(rows[0], points, [31])
    ):
        stressed = list(of_all(lambda lane: _ssprq(rows[lane], points)))
        yield from stressed
        if name and not stressed:
            return
    words = [loops.looped_word(rows[0], points)]
    words += [None if words[0] is None else loops.looped_word(row, points) for row in rows[1:]]
    if name != "loop":
        # SSPRQ that a generator has cut is followed as PRBS31. Other lanes may have other orders.
        named = [int(re.sub(r"\D", "", name) or 31)] if name else []
        orders = [named or USUAL_ORDERS, *[[*named, *USUAL_ORDERS]] * (len(rows) - 1)]
        yield from of_all(lambda lane: _looped_prbs(words[lane], points, orders[lane]))
        yield from of_all(lambda lane: _prbs(rows[lane], points, orders[lane]))
    if name in (None, "loop"):
        yield from of_all(lambda lane: _loop(words[lane], points))


def _repeated(labels: Array, row: Array, start: int) -> Followed:
    return Followed(np.resize(np.roll(labels, -start), len(row)), 0, slice(0, len(row)))


def _is_pam4(points: Constellation) -> bool:
    return points.order == 4 and points.geometry.is_real


def _ssprq(row: Array, points: Constellation) -> _Pattern | None:
    if not _is_pam4(points):
        return None
    labels = level_labels(points)[pam4_pattern("ssprq")]
    try:
        (match,) = find_matches(as_complex(row[None, :PIECE]), labels[None], points)
    except LockError:
        return None
    assert match is not None
    return _Pattern("ssprq", partial(_repeated, np.roll(labels, match.delay)))


def _prbs(row: Array, points: Constellation, orders: Sequence[int]) -> _Pattern | None:
    recurrence = find_recurrence(row, points, orders)
    opening = recurrence and follow(row[: 4 * _PROBE], points, recurrence)
    if not recurrence or not opening:
        return None
    name = f"prbs{recurrence.order}"
    has_pam4_name = _is_pam4(points) and f"{name}q" in PAM4_PERIODS
    if has_pam4_name and is_serial(opening.labels, points, recurrence.order):
        name += "q"
    return _Pattern(name, lambda part, _: follow(part, points, recurrence), recurrence.conjugated)


def _looped_prbs(
    word: Array | None, points: Constellation, orders: Sequence[int]
) -> _Pattern | None:
    """A PRBS also shows the errors that are the same in every repeat."""
    if word is None:
        return None
    row = np.tile(word, max(3, _PROBE // len(word)))
    pattern = _prbs(row, points, orders)
    if not pattern or not (followed := pattern.sent(row, 0)):
        return None
    labels = followed.labels[len(word) : 2 * len(word)]
    return pattern._replace(sent=partial(_repeated, labels), period=len(word))


def _loop(word: Array | None, points: Constellation) -> _Pattern | None:
    if word is None:
        return None
    sent = partial(_repeated, points.decide(word))
    return _Pattern("loop", sent, period=len(word), wrong_share=loops.wrong_share(word, points))


def _scored(decoded: Decoded, patterns: list[_Pattern]) -> tuple[Decoded, str]:
    """Return the capture with its errors, and a sentence if there is cause to doubt them."""
    seams = contradicted = 0

    def records() -> Iterator[AlignedRecord]:
        nonlocal seams, contradicted
        for start, rows in _pieces(decoded.symbols):
            lanes = {}
            for row, pattern, lane in zip(rows, patterns, decoded.aligned.lanes, strict=True):
                if (sent := pattern.sent(row, start)) is None:
                    raise LockError("alignment", "the data keeps leaving the pattern")
                received = row.conj() if pattern.conjugated else row
                lanes[lane] = _lane(received, sent, decoded)
                seams += sent.seams
            record = AlignedRecord(lanes, is_one_carrier=True)
            contradicted += contradicted_bits(record)
            yield record

    record = joined(records(), spill=isinstance(decoded.symbols, np.memmap))
    result = record.result.warned(decoded.result.warnings)
    if contradicted > _MOST_CONTRADICTED * result.bits:
        raise LockError("alignment", "the data is another pattern")
    names = ", ".join(dict.fromkeys(pattern.name for pattern in patterns))
    estimates: dict[str, Any] = {"pattern": names}
    if period := max(pattern.period or 0 for pattern in patterns):
        estimates["pattern_period"] = period
    notes = [*decoded.notes, *_notes(names, period, decoded.symbols.shape[1], seams)]
    scored = replace(
        decoded, result=result, aligned=record, estimates=decoded.estimates | estimates, notes=notes
    )
    return scored, _warning(scored, patterns, contradicted)


def _warning(scored: Decoded, patterns: list[_Pattern], contradicted: int) -> str:
    names, period = scored.estimates["pattern"], scored.estimates.get("pattern_period", 0)
    if contradicted:
        return (
            f"The data is close to the pattern {names}, but {contradicted} bits of clean symbols "
            "differ from it, as when a generator adds a header or errors of its own."
        )
    wrong_share = max(pattern.wrong_share for pattern in patterns)
    if wrong_share * period > 0.1 and wrong_share > _MOST_HIDDEN * (scored.result.ser or 0):
        return (
            f"The data is a loop of {period} symbols, but its repeats leave some uncertain, "
            "and errors that recur in every repeat can't be seen without a file of what was sent."
        )
    if period and (span := loops.equalizer_span(scored.stages)) > period:
        return (
            f"The data repeats every {period} symbols, and the equalizer spans {span:.0f}, so it "
            "can average the repeats and hide noise. Play a longer pattern, or use fewer taps."
        )
    return ""


def _lane(received: Array, sent: Followed, decoded: Decoded) -> AlignedLane:
    formats, may_slip = (decoded.constellation,), bool(received.imag.any())
    lane = framed_lane(received, sent.labels, formats, may_slip=may_slip)
    lane = replace(lane, differential=decoded.differential)
    is_known = np.zeros(len(received), bool)
    is_known[sent.known] = True
    return lane if is_known.all() else lane.scoring_only(is_known)


def _notes(names: str, period: int, symbols: int, seams: int) -> Iterator[str]:
    if names == "loop":
        yield (
            f"The data is a loop of {period} symbols, and its {symbols // period} repeats serve as "
            "their own reference. Errors that recur in every repeat can't be seen, so the BER is a "
            "lower bound; a file of what was sent would show them."
        )
        return
    yield f"Errors are counted against {names}, regenerated from the data."
    if period:
        yield f"The pattern repeats every {period} symbols."
    if seams:
        yield f"The pattern starts anew {seams} times in the lanes' bits, as in a loop."
