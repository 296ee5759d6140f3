"""Blind estimates of a single carrier's symbol rate, dispersion and frequency offset."""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Quantity
from intradyne.core.signal import Signal
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.checks import require_length
from intradyne.dsp.front_end.survey import fit_band
from intradyne.dsp.timing.clock_search import Clock, find_clock, refine_clock
from intradyne.lab.blind.acquisition import find_real_rates, head_of
from intradyne.modulation.constellation import Constellation

_FEWEST_SAMPLES = 4096


class SymbolRateEstimate(NamedTuple):
    symbol_rate: float
    """The symbol rate in baud, on the clock of the samples."""
    samples_per_symbol: float
    """The sample rate over the symbol rate."""


class DispersionEstimate(NamedTuple):
    dispersion: float
    """The accumulated dispersion in s/m at 1550 nm, as `DispersionCompensation` takes it."""
    dispersion_ps_nm: float
    """The accumulated dispersion in ps/nm."""


class FrequencyOffsetEstimate(NamedTuple):
    frequency_offset: float
    """Where the signal sits, in hertz, or in cycles per sample if no rate was given."""
    ambiguity: float
    """Offsets that differ by a multiple of this give the same estimate."""


def estimate_symbol_rate(
    samples: Signal | ArrayLike, sample_rate: float | str | None = None
) -> SymbolRateEstimate:
    """Estimate a carrier's symbol rate blindly, from the spectral line of its symbol clock.

    `samples` is a Signal, or an array of shape (n,) or (modes, n) with its `sample_rate`: a
    coherent signal with any dispersion, or a photocurrent. It needs more than one sample per symbol
    and a roll-off above 0, and raises LockError if it finds no clock. A photocurrent's rate is
    rounded to a nominal one, if one is that close.

    >>> import intradyne as dy
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate="28 GBd", symbols=16384)
    >>> round(estimate_symbol_rate(link.capture().signal).symbol_rate / 1e9, 3)
    28.0
    """
    signal = _record(samples, sample_rate)
    rate = _clock(signal, None).symbol_rate if signal.is_complex else find_real_rates(signal)[0][0]
    return SymbolRateEstimate(float(rate), float(signal.sample_rate / rate))


def estimate_dispersion(
    samples: Signal | ArrayLike,
    sample_rate: float | str | None = None,
    *,
    symbol_rate: float | str | None = None,
) -> DispersionEstimate:
    """Estimate the accumulated chromatic dispersion (CD) of a coherent carrier blindly.

    Dispersion delays the two edges of the band against each other by τ = D·L·λ²·R/c, for the
    symbol rate R, and the estimate is the delay at which the symbol clock is strongest. `samples`
    is a Signal, or a complex array of shape (n,) or (modes, n) with its `sample_rate`. The
    `symbol_rate` is found if it is not given. It raises LockError if there is no clock.

    >>> import intradyne as dy
    >>> fibre = dy.Fibre(length="100 km", dispersion="17 ps/nm/km")
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate="32 GBd", channel=[fibre])
    >>> round(estimate_dispersion(link.capture().signal).dispersion_ps_nm, -2)
    1700.0
    """
    signal = _record(samples, sample_rate)
    _require_complex(signal)
    with InputError.within("symbol_rate"):
        rate = None if symbol_rate is None else Quantity("Bd").read(symbol_rate)
        if rate is not None and not 0 < rate < signal.sample_rate:
            raise InputError("must be positive, and below the sample rate")
    dispersion = float(_clock(signal, rate).dispersion)
    return DispersionEstimate(dispersion, 1e3 * dispersion)


def estimate_frequency_offset(
    samples: Signal | ArrayLike,
    sample_rate: float | str | None = None,
    *,
    constellation: Constellation | str | None = None,
) -> FrequencyOffsetEstimate:
    """Estimate a carrier's frequency offset blindly.

    `samples` is a Signal, or a complex array of shape (n,) or (modes, n). With a `constellation`
    they are equalized symbols, and the offset is the line in the spectrum of their M-th power, for
    the constellation's symmetry M. That is precise, within ±symbol rate/2M. Without one they are an
    oversampled waveform, and the offset is the centre of its spectrum, to about 0.5 % of its width.

    >>> import numpy as np
    >>> symbols = 1j ** np.arange(4096) ** 2 * np.exp(0.02j * np.pi * np.arange(4096))
    >>> found = estimate_frequency_offset(symbols, "32 GS/s", constellation="qpsk")
    >>> round(found.frequency_offset / 1e6), found.ambiguity
    (320, 8000000000.0)
    """
    signal = as_signal(samples, sample_rate)
    _require_complex(signal)
    if constellation is None:
        return FrequencyOffsetEstimate(fit_band(_usable(signal)).centre, signal.sample_rate)
    block = FineFrequencyOffset(constellation=Constellation.of(constellation), method="auto")
    ambiguity = signal.sample_rate / block.constellation.geometry.symmetry
    return FrequencyOffsetEstimate(float(block.run(signal).traces["frequency_offset"]), ambiguity)


def _record(samples: Signal | ArrayLike, sample_rate: float | str | None) -> Signal:
    if sample_rate is None and not isinstance(samples, Signal):
        raise InputError("an array needs this for an estimate in physical units", "sample_rate")
    return _usable(as_signal(samples, sample_rate))


def _usable(signal: Signal) -> Signal:
    require_length(signal, _FEWEST_SAMPLES, "this estimate")
    return head_of(signal)


def _require_complex(signal: Signal) -> None:
    if not signal.is_complex:
        raise InputError("the samples are real, but this estimate needs I and Q")


def _clock(signal: Signal, symbol_rate: float | None) -> Clock:
    band = fit_band(signal, symbol_rate)
    if clock := refine_clock(signal, band) if symbol_rate else find_clock(signal, band):
        return clock
    cause = "It is noise, OFDM, several carriers or one sample per symbol, or its roll-off is 0."
    raise LockError("symbol clock", f"the signal shows none. {cause}")
