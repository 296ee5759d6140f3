"""The symbol rate against its multiples and fractions.

At the true rate the decisions are clean, and change in every slot. At a multiple they change only
in every so many, and at a fraction they are clean too, but skip symbols that a faster clock finds.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal
from intradyne.core.units import engineering
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.lab.blind.acquisition import nominal_rate
from intradyne.lab.blind.levels import shown_levels
from intradyne.lab.blind.pam_format import equalized, timed_current
from intradyne.lab.blind.structure import fresh_symbols
from intradyne.modulation.constellation import Constellation
from intradyne.systems.base.capture_checks import one_current
from intradyne.systems.base.decoded import Decoded

_PROBE, _RIVAL_PROBE = 2**14, 5000
_MOST_SLOTS = 32
_MULTIPLES = (2, 3, 5)
_RIVAL_EQUALIZER = Ffe(taps=7)
_AS_CLEAN = 1.4  # times the noise's standard deviation
_FEWEST_FRESH = 8
_AROUND, _SURE_LINE = 40, 45.0  # bins, and times their median
_ROUGH = 20e-6


def rival_rate(decoded: Decoded, capture: Signal) -> float | None:
    """Return the rate that the symbols speak for, if it is not the one that they were taken at."""
    constellation, symbols = decoded.constellation, decoded.symbols[0, :_PROBE]
    rate = _clock_rate(decoded)
    if (slots := _slots_per_symbol(symbols, constellation)) > 1:
        return float(rate / slots)
    # A coherent carrier's rate is sought from the width of its band, which a fraction can't fill.
    if symbols.dtype.kind == "c" or not (own := shown_levels(symbols)):
        return None
    current = one_current(capture.section(0, math.ceil(_RIVAL_PROBE * capture.sample_rate / rate)))
    for multiple in (each for each in _MULTIPLES if each * rate < current.sample_rate):
        with suppress(LockError):
            timed = timed_current(current, multiple * rate, _RIVAL_PROBE)
            faster = equalized(timed, multiple * rate, constellation, _RIVAL_EQUALIZER)
            levels = shown_levels(faster)
            if (
                levels
                and levels.order == own.order
                and levels.deviation < max(_AS_CLEAN * own.deviation, 0.2 / own.order)
                and _slots_per_symbol(faster, constellation) == 1
                and not _falls_on_edges(faster, constellation)
            ):
                return float(multiple * rate)
    return None


def period_warnings(decoded: Decoded, capture: Signal) -> Iterator[str]:
    """A capture of one period is repeated for the receiver, which gives anything a clock.

    So the clock's line must stand out in the period itself, further than chance takes any of its
    many bins.
    """
    symbols, rate = decoded.estimates["period_symbols"], decoded.estimates["symbol_rate"]
    rows = capture.samples[:, : round(symbols * capture.sample_rate / rate)]
    rows = (rows - rows.mean(axis=1, keepdims=True)) / np.float32(math.sqrt(capture.power))
    contrasts = []
    for feature in (rows, rows - np.roll(rows, 1, axis=1)):
        power = np.abs(np.fft.fft(np.sum(np.abs(feature) ** 2, axis=0, dtype=float))) ** 2
        around = power.take(symbols + np.arange(-_AROUND, _AROUND + 1), mode="wrap")
        contrasts.append(around[_AROUND] / (np.median(around) + 1e-30))
    if max(contrasts) < _SURE_LINE:
        yield (
            f"The symbol clock of {engineering(rate, 'Bd', 5)} is so weak in this one period that "
            "it may be chance. Give the symbol rate."
        )


def corrected_rate(decoded: Decoded) -> float | None:
    """Return the rate that timing recovery followed, if a rough guess missed its nominal one."""
    guess, rate = decoded.estimates["symbol_rate"], _clock_rate(decoded)
    return rate if abs(rate / guess - 1) > _ROUGH and nominal_rate(rate)[0] != guess else None


def _clock_rate(decoded: Decoded) -> float:
    estimates = decoded.estimates
    return float(estimates["symbol_rate"] * (1 + 1e-6 * estimates.get("clock_offset_ppm", 0)))


def confirm_data(decoded: Decoded) -> None:
    """Refuse a guessed rate at which the symbols hold next to nothing."""
    if (fresh := min(fresh_symbols(row[:_PROBE]) for row in decoded.symbols)) < _FEWEST_FRESH:
        cause = f"the symbols repeat after {fresh}, so it holds tones or a clock, and no data"
        raise LockError("symbol rate", cause)


def _falls_on_edges(symbols: Array, constellation: Constellation) -> bool:
    """Say whether symbols beside a change are between levels. Long runs hide those in the mean."""
    decided = constellation.nearest(symbols)
    misses, changes = np.abs(symbols - decided) ** 2, np.diff(decided) != 0
    beside = (misses[:-1] + misses[1:])[changes]
    usual = max(float(misses.mean()), (0.08 * constellation.geometry.spacing) ** 2)
    return not beside.size or bool(beside.mean() / 2 > 1.5 * usual)


def _slots_per_symbol(symbols: Array, constellation: Constellation) -> int:
    """Return the largest k for which the decisions change only once in k slots, but for errors."""
    decided = constellation.nearest(symbols)
    changes = np.abs(np.diff(decided)) ** 2
    # A wrong decision makes two changes. They can be no more frequent than near misses are.
    spacing = constellation.geometry.spacing
    by_errors = 2 * spacing**2 * np.mean(np.abs(symbols - decided) > 0.45 * spacing)
    for slots in range(_MOST_SLOTS, 1, -1):
        means = changes[: len(changes) // slots * slots].reshape(-1, slots).mean(axis=0)
        elsewhere = (means.sum() - means.max()) / (slots - 1)
        if max(elsewhere - by_errors, 0) * (slots - 1) < 0.1 * (means.max() - elsewhere) and (
            means.max() > 3 * elsewhere
        ):
            return slots
    return 1
