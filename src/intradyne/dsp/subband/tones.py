"""From samples to the tones of each band: through a filter bank, or through one wide FFT."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne import kernels
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.signal import Array, as_complex, floats
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.modulation.frames.subband import BandFrame
from intradyne.operators.polyphase import PolyphaseBank
from intradyne.operators.rotation import rotate

_OUTSIDE_WEIGHT = 0.03  # of a band filter's error beyond its band, which keeps its taps small


class FrameTiming(NamedTuple):
    """Where a frame is, and how it moves. Times count samples at the frame's full rate."""

    starts: Array
    """Of the training, in each band."""
    offset: float = 0.0
    """Of the carrier, in cycles a sample."""
    stretch: float = 0.0
    """By how much a symbol is longer than nominal."""
    slope: float = 0.0
    """The delay from one tone to the next."""

    def bodies(self, frame: BandFrame, symbols: Array) -> Array:
        """Return where the prefix of each symbol ends, as (bands, symbols)."""
        elapsed = (frame.prefix + symbols * frame.period) * (1 + self.stretch)
        return np.asarray(self.starts[:, None] + elapsed)

    def chirp(self, frame: BandFrame, from_centre: Array) -> Array:
        """Return what dispersion does within a band, beyond delaying it."""
        return np.asarray(np.exp(-1j * np.pi * self.slope / frame.fft_size * from_centre**2))

    def dispersion(self, frame: BandFrame, wavelength: float) -> float:
        return -self.slope / (frame.sample_rate * frame.spacing) * SPEED_OF_LIGHT / wavelength**2


class Tones(ABC):
    """Reads OFDM symbols, which are numbered from the first of the training."""

    def __init__(self, frame: BandFrame, length: int) -> None:
        self.frame, self._length = frame, length

    @abstractmethod
    def values(self, timing: FrameTiming, symbols: Array) -> Array:
        """Return (bands, polarizations, symbols, tones), less their delays and offsets."""

    def response(self, timing: FrameTiming) -> Array:
        """Return the part of each tone's gain that is known without training."""
        return timing.chirp(self.frame, self.frame.tones[:1] - self.frame.centres[0])

    def holds(self, timing: FrameTiming, symbols: Array) -> Array:
        """Tell which symbols the record has in every band."""
        bodies, frame = timing.bodies(self.frame, symbols), self.frame
        margin = frame.prefix + 4 * frame.bank_size
        last = self._length - frame.fft_size - margin
        return np.asarray((bodies.min(axis=0) >= margin) & (bodies.max(axis=0) <= last))

    def _referred(
        self, spectra: Array, timing: FrameTiming, symbols: Array, windows: Array
    ) -> Array:
        """Pick the tones from FFTs that began at the times `windows`, and derotate them."""
        early = (timing.bodies(self.frame, symbols) - windows) / self.frame.fft_size
        first = early * self.frame.tones[:, :1] - timing.offset * windows
        out = np.empty(
            (*first.shape[:1], 2, len(symbols), self.frame.band_subcarriers), np.complex64
        )
        kernels.bands.pick(
            floats(spectra), self.frame.tones[:, 0].copy(), first, early, floats(out)
        )
        return out


class BankTones(Tones):
    """The analysis bank, and for each band an oscillator, a delay and a small FFT.

    A clock offset is only a frequency offset and a slow drift within a band, so there is no
    interpolator.
    """

    def __init__(self, frame: BandFrame, samples: Array, prototype: Prototype) -> None:
        super().__init__(frame, samples.shape[1])
        taps = prototype.impulse_response(frame.bank_size)
        self.lag, self._passband = (len(taps) - 1) / 2, _passband(prototype, frame.bank_size)
        self.images: Array | None = None
        """How much of its mirror's conjugate each (band, polarization) holds."""
        self._filters: Array | None = None
        if frame.shift:
            turns = np.arange(self._length) * (frame.shift / frame.fft_size)
            samples = rotate(samples, turns, -2 * np.pi)
        self._samples = samples
        self._polyphase = PolyphaseBank(taps, frame.bank_size, frame.decimation)
        self._analyse(0)

    def align(self, timing: FrameTiming) -> None:
        """Delay the bank by the few samples that centre the bands' windows best.

        A window moves only in whole samples of its band, and a prefix may be just two of those.
        """
        step = self.frame.decimation
        ideal = self._ideal_firsts(timing, np.zeros(1)) - np.arange(step) / step
        misses = np.mean((ideal - np.round(ideal)) ** 2, axis=0)
        if misses.min() < 0.75 * misses[0]:
            self.lag -= int(misses.argmin())
            self._analyse(int(misses.argmin()))

    def band(self, row: int) -> Array:
        return self._bank[:, self.frame.channels[row]]

    def shorten(self, timing: FrameTiming, taps: int) -> None:
        """From now on, undo the dispersion within each band with a least-squares FIR."""
        width = self.frame.band_subcarriers
        grid = np.linspace(-width, width, 129)
        weights = np.where(np.abs(grid) <= width / 2, 1, _OUTSIDE_WEIGHT)
        wanted = timing.chirp(self.frame, grid).conj() * weights
        at_centre = np.linalg.lstsq(self._advances(grid, taps) * weights[:, None], wanted)[0]
        centres = self.frame.centres + timing.offset * self.frame.fft_size
        self._filters = as_complex(at_centre * self._advances(centres, taps).conj())

    def values(self, timing: FrameTiming, symbols: Array, *, mirrored: bool = False) -> Array:
        """With `mirrored`, read the conjugate of each band's mirror image in its place."""
        from scipy import fft

        frame, step, size = self.frame, self.frame.decimation, 2 * self.frame.band_subcarriers
        firsts = np.round(self._ideal_firsts(timing, symbols)).astype(int)
        windows = self._filtered(firsts, mirrored)
        offsets = timing.offset - timing.stretch * frame.centres / frame.fft_size
        turns = np.outer(offsets, np.arange(size) * step)
        windows *= as_complex(np.exp(-2j * np.pi * turns))[:, None, None]
        spectra = fft.fft(windows, norm="forward", overwrite_x=True)
        return self._referred(spectra, timing, symbols, firsts * step - self.lag)

    def response(self, timing: FrameTiming) -> Array:
        frame = self.frame
        tones = frame.tones + timing.offset * frame.fft_size
        detuning = tones - (frame.channels * frame.band_subcarriers + frame.shift)[:, None]
        gains = np.interp(detuning / frame.band_subcarriers, *self._passband)
        if self._filters is not None:
            advances = self._advances(tones, self._filters.shape[1])
            gains = gains * np.sum(advances * self._filters[:, None], axis=2)
        return np.asarray(gains * super().response(timing))

    def _analyse(self, first: int) -> None:
        self._bank = self._polyphase.analyse(self._samples, first)
        if self.frame.shift:  # Quarter turns put tone K back on bin K, and pair the mirrors up.
            self._bank *= np.resize(as_complex([1, 1j, -1, -1j]), self._bank.shape[2])

    def _ideal_firsts(self, timing: FrameTiming, symbols: Array) -> Array:
        """Return where the windows start that have as much of the prefix before as after."""
        step, bodies = self.frame.decimation, timing.bodies(self.frame, symbols)
        return (bodies + (step - 1 - self.frame.prefix) / 2 + self.lag) / step

    def _advances(self, tones: Array, taps: int) -> Array:
        """Return the gain of each tap of a centred filter."""
        turns = np.multiply.outer(tones, np.arange(taps) - taps // 2) / (
            2 * self.frame.band_subcarriers
        )
        return np.asarray(np.exp(2j * np.pi * turns))

    def _filtered(self, firsts: Array, mirrored: bool) -> Array:
        frame, size = self.frame, 2 * self.frame.band_subcarriers
        taps = 1 if self._filters is None else self._filters.shape[1]
        view = sliding_window_view(self._bank, size + taps - 1, axis=2)
        places = np.clip(firsts - taps // 2, 0, view.shape[2] - 1)[:, None]

        def read(channels: Array) -> Array:
            return np.asarray(view[np.arange(2)[:, None], channels[:, None, None], places])

        mirrors = -frame.channels - bool(frame.shift)
        windows = read(mirrors).conj() if mirrored else read(frame.channels)
        if self.images is not None:
            windows -= self.images[..., None, None] * read(mirrors).conj()
        if self._filters is None:
            return windows
        weights = self._filters.T[..., None, None, None]
        return np.asarray(sum(w * windows[..., k : k + size] for k, w in enumerate(weights)))


@lru_cache(maxsize=8)
def _passband(prototype: Prototype, bands: int) -> tuple[Array, Array]:
    """Return distances from a filter's centre, in bands, and its gains there less its lag."""
    taps, grid = prototype.impulse_response(bands), np.linspace(-1, 1, 513)
    turns = np.outer(grid / bands, np.arange(len(taps)) - (len(taps) - 1) / 2)
    return grid, np.exp(-2j * np.pi * turns) @ taps


class WideTones(Tones):
    """One FFT for all the bands, which must therefore arrive together."""

    def __init__(self, frame: BandFrame, samples: Array) -> None:
        super().__init__(frame, samples.shape[1])
        self._samples = as_complex(samples)

    def values(self, timing: FrameTiming, symbols: Array) -> Array:
        from scipy import fft

        frame, size = self.frame, self.frame.fft_size
        ideal = np.median(timing.bodies(frame, symbols), axis=0) - frame.prefix / 2
        firsts = np.round(ideal).astype(int)
        windows = sliding_window_view(self._samples, size, axis=1)[:, firsts]
        windows *= as_complex(np.exp(-2j * np.pi * timing.offset * np.arange(size)))
        spectra = fft.fft(windows, norm="forward", overwrite_x=True)
        return self._referred(as_complex(spectra[None]), timing, symbols, firsts[None])
