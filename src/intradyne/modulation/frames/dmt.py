"""The frame of real OFDM, as DMT sends it, or as DFMA does in bands."""

import re
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BeforeValidator, Field, model_validator

from intradyne.core.errors import InputError, brief
from intradyne.core.frame import Frame
from intradyne.core.quantities import Count, SampleRate, Whole
from intradyne.core.signal import Array
from intradyne.modulation.ofdm import Ofdm, training_values

MOST_BANDS = 256


def _channel_name(given: Any) -> str:
    match = re.fullmatch(r"\s*([1-9]\d{0,2})\s*([IQ])\s*", str(given).upper())
    if not match:
        raise InputError(f'expected a band from 1 up and I or Q, as in "2Q", found {brief(given)}')
    return match[1] + match[2]


Channel = Annotated[str, BeforeValidator(_channel_name)]


def band_of(channel: str) -> int:
    return int(channel[:-1])


class ToneFrame(Frame):
    """What both ends of a link agree on. Arrays have a row for each of `channels`, in order."""

    description = "the frame of a dmt or dfma link"

    sample_rate: SampleRate
    fft_size: Annotated[Count, Field(ge=8, le=2**14)]
    prefix: Annotated[Count, Field(le=2**14)]
    first_subcarrier: Count
    last_subcarrier: Count
    frame_symbols: Count
    pilot_spacing: Annotated[Count, Field(ge=2)]
    bands: Annotated[Whole, Field(ge=0, le=MOST_BANDS)] = 0
    """With none it is plain DMT: no upsampling, no filter, and one sideband."""
    filter_span: Annotated[Count, Field(le=256)] = 8
    tap_bits: Annotated[Count, Field(ge=2, le=24)] | None = None
    schedule: tuple[tuple[Channel, ...], ...] = (("1I",),)
    """The channels that are lit in each frame of a period."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        highest = self.fft_size // 2 - 1
        if self.fft_size % 2:
            raise InputError(f"must be even, but is {self.fft_size}", "fft_size")
        if self.prefix > self.fft_size:
            raise InputError(f"can't exceed the FFT's {self.fft_size} samples", "prefix")
        if self.last_subcarrier > highest:
            raise InputError(
                f"an FFT of {self.fft_size} ends at {highest}; lower it, or raise fft_size",
                "last_subcarrier",
            )
        if self.first_subcarrier >= self.last_subcarrier:
            raise InputError(f"must be below the last, {self.last_subcarrier}", "first_subcarrier")
        pair = 2 * self.pilot_spacing
        if self.frame_symbols % pair or self.frame_symbols < 4 * pair:
            needed = f"a multiple of {pair} from {4 * pair} up, or lower the pilot_spacing"
            raise InputError(f"a frame needs 8, 10, 12 ... pilots: use {needed}", "frame_symbols")
        if self.filter_span % 2:
            raise InputError(f"must be even, but is {self.filter_span}", "filter_span")
        if not self.channels:
            raise InputError("no channel is lit; give at least one channel data")
        if band_of(self.channels[-1]) > max(self.bands, 1):
            raise InputError(f"{self.bands} are too few for channel {self.channels[-1]}", "bands")
        return self

    @cached_property
    def channels(self) -> list[str]:
        lit = {name for frame in self.schedule for name in frame}
        return sorted(lit, key=lambda name: (band_of(name), name))

    @cached_property
    def lit(self) -> Array:
        """(frames, channels)."""
        return np.array([np.isin(self.channels, frame) for frame in self.schedule])

    @property
    def upsampling(self) -> int:
        return max(2 * self.bands, 1)

    @property
    def period(self) -> int:
        """Samples in a symbol, with its prefix."""
        return (self.fft_size + self.prefix) * self.upsampling

    @property
    def overhead(self) -> float:
        return 1 / self.pilot_spacing

    @property
    def data_rate(self) -> float:
        """Symbols per second that are not pilots."""
        return self.sample_rate / self.period * (1 - self.overhead)

    @property
    def subcarriers(self) -> Array:
        return np.arange(self.first_subcarrier, self.last_subcarrier + 1)

    @cached_property
    def is_pilot(self) -> Array:
        """For each symbol of a frame."""
        flags: Array = np.arange(self.frame_symbols) % self.pilot_spacing == self.pilot_spacing // 2
        return flags

    @property
    def data_symbols(self) -> int:
        return self.frame_symbols - self.frame_symbols // self.pilot_spacing

    @cached_property
    def pilots(self) -> Array:
        """(frames, pilots, channels, subcarriers). A band's I and Q are orthogonal in pairs."""
        count, bands = self.frame_symbols // self.pilot_spacing, self._band_numbers
        shape = max(self.bands, 1), len(self.schedule), count, len(self.subcarriers)
        values: Array = np.moveaxis(training_values(*shape)[bands - 1], 0, 2)
        values[:, 1::2, [name[-1] == "Q" for name in self.channels]] *= -1
        return values

    @cached_property
    def narrow(self) -> Ofdm:
        """One channel's symbols, before they are upsampled."""
        return Ofdm(self.fft_size, self.prefix, self.subcarriers, real=True)

    @cached_property
    def bins(self) -> Array:
        """(channels, sidebands, subcarriers), in the wide FFT. The upper is at a negative one."""
        bands = self._band_numbers[:, None, None]
        lower: Array = (bands - 1) * self.fft_size + self.subcarriers
        upper = self.subcarriers - bands * self.fft_size
        return np.concatenate([lower, upper], axis=1) if self.bands else lower

    @cached_property
    def taps(self) -> Array:
        """Each channel's filter: a sinc times the cosine or sine of its band's centre."""
        count = self.filter_span * self.upsampling
        times = (np.arange(count) - (count - 1) / 2) / self.upsampling
        angles = np.pi * (2 * self._band_numbers[:, None] - 1) * times
        is_q = np.array([[name[-1] == "Q"] for name in self.channels])
        taps = np.sinc(times) * np.where(is_q, np.sin(angles), np.cos(angles))
        if self.tap_bits:
            largest = 2 ** (self.tap_bits - 1) - 1
            taps = np.round(taps / np.abs(taps).max(axis=1, keepdims=True) * largest)
        scale = np.sqrt(self.upsampling / np.sum(taps**2, axis=1, keepdims=True))
        return np.asarray(taps * scale, np.float32)

    def modulate(self, row: int, values: Array) -> Array:
        """Turn one channel's (symbols, subcarriers) into one period of its waveform."""
        samples = self.narrow.modulate(values)
        if not self.bands:
            return samples
        span = self.filter_span
        recent = sliding_window_view(np.pad(samples, (span // 2 - 1, span // 2), "wrap"), span)
        phases = np.ascontiguousarray(self.taps[row].reshape(span, -1)[::-1])
        waveform: Array = (np.ascontiguousarray(recent) @ phases).ravel()
        return waveform

    def demodulate(self, samples: Array, windows: Array) -> Array:
        """Return (symbols, channels, sidebands, subcarriers), from one wide FFT a window."""
        tones, places = np.unique(np.abs(self.bins), return_inverse=True)
        wide = Ofdm(self.fft_size * self.upsampling, 0, tones, real=True)
        values = np.take(wide.demodulate(samples, windows), places.reshape(self.bins.shape), axis=1)
        values.imag[:, :, 1:] *= -1
        return values

    @property
    def _band_numbers(self) -> Array:
        return np.array([band_of(name) for name in self.channels])
