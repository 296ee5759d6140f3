"""Which constellation a capture carries, by the likelihood of each as a Gaussian mixture."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal
from intradyne.dsp.carrier.drift import FrequencyTracking
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.equalizers.pam_search import SearchingFfe
from intradyne.lab.blind.levels import CLEAR, shown_levels
from intradyne.lab.blind.shaping import find_shaping
from intradyne.lab.blind.structure import drifts, fresh_symbols, line_share, real_share
from intradyne.metrics.likelihood import fit_mixture
from intradyne.modulation.constellation import Constellation
from intradyne.systems.pam_receiver import GUARD, pam_receiver

COHERENT = ("qpsk", "8psk", "8qam", "16qam", "32qam", "64qam", "128qam", "256qam")
REAL = ("pam2", "pam4", "pam8", "pam16")

_PROBE = 4096
_REAL_PROBE = 17_000  # symbols
_PROBE_TAPS = (7, 15, 31)
_SHORT_LOOP, _SAFE_LEAD = 2100, 0.5  # symbols, and bits a symbol
_SETTLED = 5e-4
_LARGE = 128  # Formats from this order on are slow to fit, and pass for those from a quarter of it.
_REAL_SHARE = 0.2  # BPSK at 3 dB has 0.44, and other formats 0.05.
_FOURTH_POWER_SHARE = 0.07  # QPSK at 7 dB has 0.18, and 8PSK 0.03.


def rank_coherent(
    timed: Signal, symbol_rate: float, *, may_be_shaped: bool = True
) -> list[Constellation]:
    """Return the formats, likeliest first, of samples on the symbol clock with no dispersion."""
    # An equalizer that is told another format may join two real sources into one complex one.
    first = [Constellation.of("bpsk")] if real_share(timed.samples[:, ::2]) > _REAL_SHARE else []
    try:
        opened = _opened(timed, symbol_rate)
    except LockError:
        if may_be_shaped and not first:
            first = _shaped(timed, symbol_rate, None, 0.0)
        if first:
            return first
        raise
    evidence = _evidence(opened)
    if may_be_shaped and not first:
        first = _shaped(timed, symbol_rate, opened, max(evidence.values()))
    return list(dict.fromkeys(first + sorted(evidence, key=evidence.__getitem__, reverse=True)))


def _shaped(
    timed: Signal, symbol_rate: float, opened: Signal | None, to_beat: float
) -> list[Constellation]:
    """Return a shaped format, if it clearly beats the uniform ones."""
    if (found := find_shaping(timed, symbol_rate, opened)) is None:
        return []
    rows = middle(found.symbols)
    rivals = [evidence_of(rows, Constellation.of(name)).mean() for name in COHERENT]
    own = evidence_of(rows, found.constellation).mean()
    return [found.constellation] if own > max(to_beat, max(rivals) + CLEAR) else []


def coherent_evidence(
    timed: Signal, symbol_rate: float, *first: Constellation
) -> dict[Constellation, float]:
    return _evidence(_opened(timed, symbol_rate), *first)


def _opened(timed: Signal, symbol_rate: float) -> Signal:
    # The constant-modulus rule opens the eye of any uniform format.
    settings = {"constellation": Constellation.of("16qam"), "symbol_rate": symbol_rate}
    equalizer = BlindEqualizer(rule="cma", acquisition_symbols=2**15)
    return Chain([equalizer], **settings)(timed)


def _evidence(symbols: Signal, *first: Constellation) -> dict[Constellation, float]:
    evidence, unshifted = dict[Constellation, float](), {}
    for constellation in dict.fromkeys([*first, *map(Constellation.of, COHERENT)]):
        if evidence and not may_pass_for(constellation, max(evidence, key=evidence.__getitem__)):
            break
        symmetry = constellation.geometry.symmetry
        if symmetry > 4 and constellation not in first and has_four_phases(symbols.samples):
            continue
        if symmetry not in unshifted:
            unshifted[symmetry] = _steadied(symbols, constellation)
        search = BlindPhaseSearch(constellation=constellation, test_phases=32)
        rotated = search(symbols.with_samples(unshifted[symmetry])).samples
        evidence[constellation] = evidence_of(rotated, constellation).mean()
        if len(evidence) == 1 and are_mirrored(rotated):
            return evidence | {Constellation.of("bpsk"): math.inf}
    return evidence


def _steadied(symbols: Signal, constellation: Constellation) -> Array:
    """Return the middle of the symbols less its own frequency offset, which may drift."""
    around = symbols.with_samples(middle(symbols.samples, 2 * _PROBE))
    shifted = FineFrequencyOffset(constellation=constellation)(around)
    if drifts(shifted, constellation):
        shifted = FrequencyTracking(constellation=constellation)(shifted)
    return middle(shifted.samples)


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
    equalizer, start = SearchingFfe(taps=taps), timed.section(0, 2 * _PROBE)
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


def are_mirrored(rows: Array) -> bool:
    """Say whether a row is its own or another's conjugate, as when two BPSK sources make a QPSK."""
    sums = [np.abs(np.correlate(row, rows[0, 16:-16].conj())).max() for row in rows]
    is_steadily_so = max(sums) > 0.7 * np.vdot(rows[0], rows[0]).real
    return bool(is_steadily_so) or real_share(rows) > 2 * _REAL_SHARE


def has_four_phases(rows: Array) -> bool:
    """Say whether the fourth power has a line. QPSK at a wrong frequency looks like 8PSK."""
    squares = (rows[:, : 2 * _PROBE] / (np.abs(rows[:, : 2 * _PROBE]) + np.float32(1e-6))) ** 2
    by_chance = 8 / fresh_symbols(rows[0])
    return max(line_share(row[None] ** 2) for row in squares) > _FOURTH_POWER_SHARE + by_chance


def may_pass_for(true: Constellation, found: Constellation) -> bool:
    return true.order < _LARGE or found.order >= _LARGE // 4


def evidence_of(rows: Array, constellation: Constellation) -> Array:
    return np.array([fit_mixture(row, constellation, _SETTLED).evidence for row in rows])


def middle(rows: Array, count: int = _PROBE) -> Array:
    return np.asarray(rows[:, max(rows.shape[1] - count, 0) // 2 :][:, :count])
