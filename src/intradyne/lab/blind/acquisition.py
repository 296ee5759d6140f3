"""Finding what a single-carrier capture's receiver must be told."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from intradyne.core.block import Block
from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.units import engineering
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.front_end.corrections import DcRemoval, Deskew
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.front_end.survey import OccupiedBand, fit_band
from intradyne.dsp.timing.clock_line import BLOCK, Detector, search_line
from intradyne.dsp.timing.clock_search import find_clock, real_symbol_rates, refine_clock
from intradyne.modulation.pulses import RootRaisedCosine
from intradyne.operators.rails import traces
from intradyne.operators.spectra import peak_position, power_spectrum
from intradyne.systems.base.capture_checks import FEWEST_SYMBOLS, usable
from intradyne.systems.coherent_capture import (
    UNKNOWN_DISPERSION,
    data_spans,
    worth_undoing,
)

HEAD = 2**21
"""Samples on which the settings of a long capture are found."""

ONE_SAMPLE = 1.001
"""Samples to a symbol that count as one, give or take the clock's offset."""

_LEAST_ROLL_OFF = 0.05
_ETHERNET_RATES = (10.3125e9, 25.78125e9, 26.5625e9, 53.125e9, 106.25e9)
_CLOCK_TOLERANCE = 130e-6
_PROBE_SYMBOLS = 2**16
_TONE_BINS, _TONE_SHARE = 8, 0.7
_LEAST_SKEW, _MOST_SKEW = 0.03, 8  # symbols


class FoundCarrier(NamedTuple):
    data: Signal
    """A stretch with no preamble."""
    band: OccupiedBand
    symbol_rate: float
    dispersion: float
    notes: list[str]

    @property
    def pulse(self) -> RootRaisedCosine:
        return RootRaisedCosine(roll_off=max(self.band.roll_off, _LEAST_ROLL_OFF))

    def filtered(self, signal: Signal, *after: Block) -> Signal:
        """Return the start of such a signal centred, matched and with no dispersion."""
        blocks = [DcRemoval(), CoarseFrequencyOffset().replace(offset=f"{self.band.centre} Hz")]
        chain = Chain(
            [*blocks, Resample(), DispersionCompensation(), *after],
            **{"symbol_rate": self.symbol_rate, "pulse": self.pulse, "dispersion": self.dispersion},
        )
        return chain(signal.section(0, int(_PROBE_SYMBOLS * signal.sample_rate / self.symbol_rate)))


def stated(symbol_rate: float) -> str:
    """Return an estimate with its unit, so that a low one isn't taken for a slip of the user's."""
    return f"{float(symbol_rate)!r} Bd"


def deskew(skews: Iterable[float]) -> Deskew:
    return Deskew(iq_skew=0).replace(iq_skew=tuple(f"{float(skew)!r} s" for skew in skews))


def head_of(capture: Recording, fewest: int = 0) -> Signal:
    length = max(HEAD, fewest)
    return usable(capture.section(0, length if capture.length > 2 * length else None))


def find_carrier(
    capture: Signal, symbol_rate: float | None, dispersion: float | None
) -> FoundCarrier:
    rough_rate = symbol_rate or fit_band(capture).symbol_rate
    data = capture.section(*max(data_spans(capture, rough_rate)[0], key=lambda s: s[1] - s[0]))
    band = fit_band(data, symbol_rate)
    if symbol_rate and dispersion is not None:
        return FoundCarrier(data, band, symbol_rate, dispersion, [])
    clock = refine_clock(data, band) if symbol_rate else find_clock(data, band)
    if symbol_rate:
        return FoundCarrier(
            data, band, symbol_rate, worth_undoing(clock), [] if clock else [UNKNOWN_DISPERSION]
        )
    if clock is None:
        width = engineering(band.symbol_rate, "Hz", 3)
        raise LockError(
            "symbol rate",
            f"the spectrum is {width} wide, but shows no symbol clock. It is noise, OFDM, several "
            "carriers or one sample per symbol, or its roll-off is 0. Give the symbol rate and the "
            "dispersion, or a study.",
        )
    rate, notes = nominal_rate(clock.symbol_rate)
    dispersion = worth_undoing(clock) if dispersion is None else dispersion
    return FoundCarrier(data, fit_band(data, rate), rate, dispersion, notes)


def find_real_rates(current: Signal) -> list[tuple[float, list[str]]]:
    """Return the likely symbol rates of a photocurrent, each with its note."""
    row = current.samples[:, : 2**18].real
    row = (row - row.mean()) / (row.std() or 1)
    spectrum = power_spectrum(row, row.shape[1])
    # A tone's harmonics and aliases pass for a clock, and its samples for levels.
    if np.sort(spectrum)[-_TONE_BINS:].sum() > _TONE_SHARE * spectrum.sum():
        place = abs(np.fft.fftfreq(len(spectrum))[spectrum.argmax()]) * current.sample_rate
        raise LockError("input", f"it holds a tone at {engineering(place, 'Hz', 3)}, and no data")
    if rates := real_symbol_rates(current):
        least = FEWEST_SYMBOLS * current.sample_rate / current.length
        if max(rates) < least:
            held = f"{FEWEST_SYMBOLS * rates[0] / least:.0f} symbols at its clock"
            cause = f"it holds {held} of {engineering(rates[0], 'Bd', 5)}"
            raise LockError("symbol rate", f"{cause}, but the receiver needs {FEWEST_SYMBOLS}")
        return [nominal_rate(rate) for rate in rates if rate >= least]
    cause = "the signal shows no symbol clock. It is noise, OFDM or one sample per symbol."
    raise LockError("symbol rate", f"{cause} Give the symbol rate, or a study.")


def nominal_rate(measured: float) -> tuple[float, list[str]]:
    """Return the round rate that a measured one was meant to be, if any, and a note."""
    for rate in (float(f"{measured:.3g}"), float(f"{2 * measured:.3g}") / 2, *_ETHERNET_RATES):
        if abs(measured / rate - 1) < _CLOCK_TOLERANCE:
            return rate, ["The clock offset is that from the nearest round symbol rate."]
    note = "No round symbol rate is near the measured one, so the true clock offset is unknown."
    return float(f"{measured:.6g}"), [note]


def receiver_skews(carrier: FoundCarrier) -> tuple[float, ...]:
    """Return each mode's IQ skew, roughly but with no lock. One that doesn't stand out is 0."""
    data = carrier.data
    rails = traces(data.samples / np.float32(math.sqrt(data.power))).reshape(data.modes, 2, -1)
    return tuple(_skew(carrier.filtered(data.with_samples(pair + 0j))) for pair in rails)


def _skew(rails: Signal) -> float:
    if rails.length < 16 * BLOCK:
        return 0.0
    samples = rails.samples / np.float32(math.sqrt(rails.power))
    coarse, fraction = _envelope_lag(samples), _clock_lag(samples)
    if fraction is None:
        symbols = coarse if abs(coarse) > 0.3 else 0.0
    else:
        symbols = fraction + round(coarse - fraction)
    return 2 * symbols / rails.sample_rate


def _envelope_lag(samples: Array) -> float:
    """Return how many symbols Q is late, to about a fifth of one, or 0 if that is unclear.

    QAM's envelope is steadier than noise, so Q is weak just when I is strong.
    """
    i, q = (power - power.mean() for power in samples.real**2 + samples.imag**2)
    reach = 2 * _MOST_SKEW + 1
    # The smoothing takes out the symbol clock's own ripple.
    dip = -np.convolve(np.correlate(q, i[reach:-reach]), [0.25, 0.5, 0.25], "valid")
    lag = int(dip.argmax())
    # A tone, or the carrier of BPSK, gives dips at other lags too.
    elsewhere = np.abs(dip[np.abs(np.arange(len(dip)) - lag) > 3]).max()
    is_clear = dip[lag] > max(6 * i.std() * q.std() * math.sqrt(len(i)), 2 * elsewhere)
    return (peak_position(dip, lag) % len(dip) - reach + 1) / 2 if is_clear else 0.0


def _clock_lag(samples: Array) -> float | None:
    """Return the part of a symbol by which Q is late, from the phase of each trace's clock."""
    line = search_line(Detector(on_power=False), samples)
    # The first and last of the four pairs are each trace with itself.
    lines = line.measure(samples)[:, [0, -1]]
    steady = lines * np.exp(-1j * line.turn * np.arange(len(lines)))[:, None]
    i, q = means = steady.mean(axis=0)
    error = math.sqrt(np.sum(steady.var(axis=0) / np.abs(means) ** 2) / (2 * len(lines)))
    turn = cmath.phase(i / q)
    if not error < 0.3:
        return None
    return turn / (2 * math.pi) if abs(turn) > max(3 * error, 2 * math.pi * _LEAST_SKEW) else 0.0
