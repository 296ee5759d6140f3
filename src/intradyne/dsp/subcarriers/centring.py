"""The frequency offset that all digital subcarriers share."""

import math

import numpy as np

from intradyne.core.signal import Array, Signal
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.modulation.pulses import Pulse
from intradyne.operators.spectra import peak_position, power_spectrum, running_median

_BINS = 128  # in one subcarrier
_FLOOR = 0.01  # of the strongest subcarrier's density
_PREFERENCE = 0.02  # what an offset of one subcarrier's rate must gain, as a share of the match


class SubcarrierCentring(CoarseFrequencyOffset):
    """Matches the edges of all subcarriers in the logarithm of the spectrum.

    Their powers, a tilt and neighbouring carriers would mislead a search for the most power.
    """

    pulse: Pulse
    subcarrier_rate: float
    offsets: tuple[float, ...]

    def estimate(self, signal: Signal) -> float:
        size = 2 ** round(math.log2(_BINS * signal.sample_rate / self.subcarrier_rate))
        require_length(signal, size, "a spectrum")
        gain = np.float32(unit_gain(signal, self.label))
        measured = power_spectrum(signal.samples[:, : 256 * size] * gain, size, 0.5)
        frequencies = np.fft.fftfreq(size, 1 / signal.sample_rate)
        places = (frequencies - np.array(self.offsets)[:, None]) / self.subcarrier_rate
        expected = np.sum(self.pulse.spectrum(places) ** 2, axis=0)
        lag = max(round((self.pulse.bandwidth - 1) * _BINS / 4), 1)
        # The median takes out a carrier or a spur.
        seen, model = (_slopes(running_median(each, 3), lag) for each in (measured, expected))
        match = np.fft.irfft(np.fft.rfft(seen) * np.fft.rfft(model).conj(), size)
        # Where outer subcarriers are lost in noise, the rest match one place further on too.
        weights = 1 - _PREFERENCE * np.abs(frequencies) / self.subcarrier_rate
        best = int(np.argmax(match * weights * (np.abs(frequencies) <= self.symbol_rate / 2)))
        return float(peak_position(match, best) * signal.sample_rate / size)


def _slopes(spectrum: Array, lag: int) -> Array:
    levels = np.log(spectrum + _FLOOR * np.sort(spectrum)[-_BINS // 4] + 1e-30)
    return np.asarray(np.roll(levels, -lag) - np.roll(levels, lag))
