"""Direct learning: the change of a waveform that cancels the errors of the received symbols.

To first order, the transmitter and the receiver together turn a waveform into its symbols by the
filter that does so for the waveform that was sent. A change of the waveform reaches the symbols by
that filter too, so a fit is a least-squares problem, and needs no model of the transmitter.
"""

from collections.abc import Sequence

import numpy as np

from intradyne.core.probe import CarrierRecord
from intradyne.core.signal import Array, as_complex

_REACH = 32  # symbols, of the pulse and of a pre-emphasis
_RIDGE = 0.01  # Changes outside the band are never seen, and must stay small.


class SymbolFilter:
    """Takes one period of a waveform to the spectrum of its symbols."""

    def __init__(self, record: CarrierRecord, waveform: Array) -> None:
        from scipy import fft

        self._record, self._symbols = record, record.sent.shape[1]
        length, size = waveform.shape[1], 2 * self._symbols
        bins = np.fft.fftfreq(length, 1 / length).round().astype(int)
        self._kept = np.flatnonzero(np.abs(bins) < self._symbols)
        self._places = bins[self._kept] % size
        self._frequencies = np.fft.fftfreq(size, length / size)  # in cycles per sample

        sent = np.tile(fft.fft(as_complex(record.sent)), 2)
        pulses = fft.ifft(self._spectra(waveform) * sent.conj() / np.mean(np.abs(sent) ** 2))
        pulses[:, np.abs(np.fft.fftfreq(size, 1 / size)) > 2 * (_REACH + record.spread)] = 0
        gains = fft.fft(pulses)
        folded = self._folded(np.abs(gains) ** 2)
        self._inverse = gains.conj() / np.tile(folded + 1e-4 * folded.max(), 2)

    def __call__(self, changes: Array, mode: int, delays: Sequence[int] = (0,)) -> Array:
        """Return a row for each row of `changes` at each of the delays, which are in samples."""
        shifts = as_complex(np.exp(-2j * np.pi * np.outer(delays, self._frequencies)))
        filtered = self._spectra(changes) * self._inverse[mode]
        return np.concatenate([self._folded(row * shifts) for row in filtered])

    def errors(self, mode: int) -> Array:
        """Return the spectrum of a mode's errors, scaled up for the symbols that went unseen."""
        from scipy import fft

        counts = self._record.counts[mode]
        return np.asarray(fft.fft(as_complex(self._record.errors[mode] * counts / counts.mean())))

    def _spectra(self, rows: Array) -> Array:
        """Return the bins within one symbol rate of 0 Hz."""
        from scipy import fft

        spectra = np.zeros((len(rows), 2 * self._symbols), np.complex64)
        spectra[:, self._places] = fft.fft(as_complex(rows))[:, self._kept]
        return spectra

    def _folded(self, spectra: Array) -> Array:
        return np.asarray(spectra[:, : self._symbols] + spectra[:, self._symbols :])


def cancelling_weights(effects: Array, errors: Array) -> Array:
    """Return the real weights of the rows of `effects` whose sum best cancels `errors`."""
    gram = (effects.conj() @ effects.T).real.astype(float)
    ridge = _RIDGE * np.trace(gram) / len(gram) or 1.0
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), -(effects.conj() @ errors).real)


def without(part: Array, whole: Array) -> Array:
    """Return what is left of `whole` when its projection on `part` is removed."""
    return np.asarray(whole - part * (np.vdot(part, whole).real / np.vdot(part, part).real))
