"""Which format a coherent capture carries, by the likelihood of each as a Gaussian mixture."""

import math

import numpy as np

from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal
from intradyne.dsp.carrier.drift import FrequencyTracking
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.lab.blind.levels import CLEAR
from intradyne.lab.blind.likelihood import evidence_of, middle
from intradyne.lab.blind.shaping import find_shaping
from intradyne.lab.blind.structure import drifts, fresh_symbols, line_share, real_share
from intradyne.modulation.constellation import Constellation

COHERENT = ("qpsk", "8psk", "8qam", "16qam", "32qam", "64qam", "128qam", "256qam")

_LONG_PROBE = 8192  # symbols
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
    around = symbols.with_samples(middle(symbols.samples, _LONG_PROBE))
    shifted = FineFrequencyOffset(constellation=constellation)(around)
    if drifts(shifted, constellation):
        shifted = FrequencyTracking(constellation=constellation)(shifted)
    return middle(shifted.samples)


def are_mirrored(rows: Array) -> bool:
    """Say whether a row is its own or another's conjugate, as when two BPSK sources make a QPSK."""
    sums = [np.abs(np.correlate(row, rows[0, 16:-16].conj())).max() for row in rows]
    is_steadily_so = max(sums) > 0.7 * np.vdot(rows[0], rows[0]).real
    return bool(is_steadily_so) or real_share(rows) > 2 * _REAL_SHARE


def has_four_phases(rows: Array) -> bool:
    """Say whether the fourth power has a line. QPSK at a wrong frequency looks like 8PSK."""
    squares = (rows[:, :_LONG_PROBE] / (np.abs(rows[:, :_LONG_PROBE]) + np.float32(1e-6))) ** 2
    by_chance = 8 / fresh_symbols(rows[0])
    return max(line_share(row[None] ** 2) for row in squares) > _FOURTH_POWER_SHARE + by_chance


def may_pass_for(true: Constellation, found: Constellation) -> bool:
    return true.order < _LARGE or found.order >= _LARGE // 4
