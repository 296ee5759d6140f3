"""Which PAM a photocurrent carries, by the levels that a blind equalizer shows."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.equalizers.pam_search import SearchingFfe
from intradyne.lab.blind.levels import CLEAR, shown_levels
from intradyne.lab.blind.likelihood import evidence_of, middle
from intradyne.lab.blind.structure import fresh_symbols
from intradyne.modulation.constellation import Constellation
from intradyne.systems.pam_receiver import GUARD, pam_receiver

REAL = ("pam2", "pam4", "pam8", "pam16")

_REAL_PROBE = 17_000  # symbols
_PROBE_TAPS = (7, 15, 31)
_SHORT_LOOP, _SAFE_LEAD = 2100, 0.5  # symbols, and bits a symbol
_SEARCHED_SAMPLES = 8192


def timed_current(current: Signal, symbol_rate: float, symbols: int = _REAL_PROBE) -> Signal:
    """Return the start of a photocurrent at two samples per symbol, on the symbol clock."""
    start = current.section(0, round(symbols * current.sample_rate / symbol_rate))
    return Chain(pam_receiver()[:-1], symbol_rate=symbol_rate)(start)


def equalized(timed: Signal, symbol_rate: float, points: Constellation, equalizer: Ffe) -> Array:
    chain = Chain([equalizer], constellation=points, symbol_rate=symbol_rate)
    return np.asarray(chain(timed).samples[0, GUARD:-GUARD])


class RealFormat(NamedTuple):
    constellation: Constellation
    lead: float | None
    """Of its levels over none, in bits a symbol, or None if they don't show."""
    equalizer: Ffe | None = None
    """The one that it takes, if the default one won't do."""


def find_real_format(timed: Signal, symbol_rate: float) -> RealFormat:
    """Return the likeliest format, by the shortest equalizer that shows any.

    PAM4 that carries a PRBS is the sum of two copies of it, which a longer one reduces to NRZ.
    """
    fresh, tried = fresh_symbols(timed.samples[0, ::2]), dict[RealFormat, float]()
    # An equalizer that spans much of a loop would learn it.
    lengths = [taps for taps in _PROBE_TAPS if taps <= max(fresh // 4, _PROBE_TAPS[0])]
    for taps in lengths:
        for constellation in map(Constellation.of, REAL):
            with suppress(LockError):
                symbols = equalized(timed, symbol_rate, constellation, Ffe(taps=taps))
                evidence = evidence_of(middle(symbols[None]), constellation).mean()
                found = RealFormat(constellation, _lead(symbols, constellation))
                if fresh >= _SHORT_LOOP and (found.lead or 0) > _SAFE_LEAD:
                    return found
                tried[found] = evidence
        if any(each.lead for each in tried):
            break
    best = max(tried, key=lambda each: (each.lead or 0, tried[each]), default=None)
    lead = best.lead if best else None
    if fresh < _SHORT_LOOP and (lead or 0) < _SAFE_LEAD:
        fewest = best.constellation.order if best and lead else 0
        best = _searched(timed, symbol_rate, lengths[:2][-1], fewest, lead or 0) or best
    if best is None:
        advice = "Give the constellation and a reference, so that the equalizer can train."
        raise LockError("format", f"no blind filter shows the levels of NRZ to PAM16. {advice}")
    return best


def _searched(
    timed: Signal, symbol_rate: float, taps: int, fewest: int, lead: float
) -> RealFormat | None:
    """Return the largest format that a search shows with a better lead."""
    equalizer, start = SearchingFfe(taps=taps), timed.section(0, _SEARCHED_SAMPLES)
    for constellation in map(Constellation.of, reversed(REAL[1:])):
        if constellation.order >= fewest:
            with suppress(LockError):
                own = _lead(equalized(start, symbol_rate, constellation, equalizer), constellation)
                if own and own > lead + CLEAR:
                    return RealFormat(constellation, own, equalizer)
    return None


def _lead(symbols: Array, constellation: Constellation) -> float | None:
    levels = shown_levels(symbols)
    return levels.lead if levels and levels.order == constellation.order else None
