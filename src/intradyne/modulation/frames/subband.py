"""The frame of OFDM in bands, on two polarizations."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.errors import InputError
from intradyne.core.frame import Frame
from intradyne.core.model import Model
from intradyne.core.quantities import Count, Decibels, SampleRate, Whole
from intradyne.core.signal import Array
from intradyne.core.units import from_db
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.ofdm import Ofdm, spread, training_values

MOST_BANDS = 512
LEAD = 2
"""Data symbols ahead of the training in a waveform, which keep it clear of a record's seam."""

_FEWEST_DATA_SYMBOLS, _PILOT_CLEARANCE = 8, 4


class Subband(Model):
    """Settings of one band of a `SubbandLink`. What is not given comes from the link.

    >>> bands = [Subband(constellation="qpsk", power_offset_db=1), Subband(off=True)]
    >>> bands[0].constellation.bits, bands[1].off
    (2, True)
    """

    first_subcarrier: Whole | None = None
    """Index of the band's lowest subcarrier, counted from 0 at the optical carrier. By default the
    bands lie side by side."""
    constellation: Constellation | None = None
    """Modulation format of the band, in both polarizations."""
    power_offset_db: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """Power of the band relative to the other bands."""
    off: bool = False
    """Whether the band is left empty."""


class BandFrame(Frame):
    """What both ends agree on: training symbols in equal pairs, and then data.

    Arrays of values are (bands in use, polarizations, symbols, tones of a band).
    """

    description = "the frame of a subband link"

    sample_rate: SampleRate
    fft_size: Annotated[Count, Field(le=2**16)]
    prefix: Annotated[Whole, Field(ge=0)]
    band_subcarriers: Annotated[Count, Field(ge=16)]
    bands: Annotated[tuple[Subband, ...], Field(min_length=1, max_length=MOST_BANDS)]
    spread: bool = True
    pilot_db: Annotated[Decibels, Field(ge=-40, le=10)] | None = None
    frame_symbols: Count
    training_symbols: Annotated[Count, Field(le=64)] = 4

    @model_validator(mode="after")
    def _check(self) -> Self:
        size, width = self.fft_size, self.band_subcarriers
        if width % 4:
            raise InputError(f"must be a multiple of 4, but is {width}", "band_subcarriers")
        if size % (2 * width) or size > MOST_BANDS * width:
            needed = f"an even number of bands, up to {MOST_BANDS}"
            raise InputError(f"{size} tones in bands of {width} must give {needed}", "fft_size")
        if self.prefix > size:
            raise InputError(f"can't exceed the FFT's {size} samples", "prefix")
        if odd := self.prefix % self.decimation:
            cause = f"the bank's decimation of {self.decimation} doesn't divide {self.prefix}"
            fits = f"use {self.prefix - odd} or {self.prefix - odd + self.decimation}"
            raise InputError(f"{cause}, so a band can't drop whole samples; {fits}", "prefix")
        if self.training_symbols % 2:
            raise InputError(
                "must be even, as training symbols are sent in pairs", "training_symbols"
            )
        if self.data_symbols < _FEWEST_DATA_SYMBOLS:
            fewest = self.training_symbols + _FEWEST_DATA_SYMBOLS
            raise InputError(f"must be {fewest} or more, with the training", "frame_symbols")
        with InputError.within("bands"):
            self._check_layout()
        if self.pilot_db is not None and self.pilot_gap < _PILOT_CLEARANCE:
            advice = "use an even number of bands, and a centre_gap such as 16"
            needed = f"no data within {_PILOT_CLEARANCE} tones of the carrier"
            raise InputError(f"a pilot needs {needed}; {advice}", "pilot_db")
        return self

    def _check_layout(self) -> None:
        if not self.used:
            raise InputError("all of the bands are off; switch at least one on")
        if any(None in (band.first_subcarrier, band.constellation) for band in self.used.values()):
            raise InputError("each band needs a first_subcarrier and a constellation")
        spans = sorted(zip(self.tones[:, 0], self.tones[:, -1], self.used, strict=True))
        for (_, last, lower), (first, _, upper) in pairwise(spans):
            if first <= last:
                raise InputError(f"{lower} and {upper} overlap in the tones {first} to {last}")
        half = self.fft_size // 2
        if spans[0][0] < -half or spans[-1][1] >= half:
            found = f"they reach from tone {spans[0][0]} to {spans[-1][1]}"
            raise InputError(f"{found}, but the FFT has {-half} to {half - 1}")
        misses = self._misses(self.shift)
        if misses.max() > self.band_subcarriers / 4:
            band = f"band {list(self.used)[misses.argmax()]} is {misses.max():g} tones"
            limit = f"the bank takes {self.band_subcarriers // 4}"
            raise InputError(f"{band} off the grid of {self.band_subcarriers}, but {limit}")

    @cached_property
    def used(self) -> dict[int, Subband]:
        return {number: band for number, band in enumerate(self.bands) if not band.off}

    @cached_property
    def formats(self) -> list[Constellation]:
        return [band.constellation for band in self.used.values() if band.constellation]

    @cached_property
    def groups(self) -> dict[Constellation, list[int]]:
        """The rows that carry each format."""
        return {c: [k for k, each in enumerate(self.formats) if each == c] for c in self.formats}

    @cached_property
    def tones(self) -> Array:
        firsts = np.array([band.first_subcarrier for band in self.used.values()])
        return np.asarray(firsts[:, None] + np.arange(self.band_subcarriers))

    @cached_property
    def centres(self) -> Array:
        """Of the bands, in tones."""
        return np.asarray(self.tones.mean(axis=1))

    @property
    def overhead(self) -> float:
        return self.training_symbols / self.frame_symbols

    @property
    def period(self) -> int:
        return self.fft_size + self.prefix

    @property
    def data_symbols(self) -> int:
        return self.frame_symbols - self.training_symbols

    @property
    def band_rate(self) -> float:
        """A band's symbols per second, with the training."""
        return self.sample_rate * self.band_subcarriers / self.period

    @property
    def spacing(self) -> float:
        """Between tones, in Hz."""
        return self.sample_rate / self.fft_size

    @property
    def pilot_gap(self) -> int:
        """Tones from the carrier to the nearest data."""
        return int(np.abs(self.tones).min())

    @property
    def pilot_share(self) -> float:
        """Of the whole power."""
        return 0.0 if self.pilot_db is None else 1 / (1 + from_db(-self.pilot_db))

    @property
    def bank_size(self) -> int:
        return self.fft_size // self.band_subcarriers

    @property
    def decimation(self) -> int:
        return self.bank_size // 2

    @cached_property
    def shift(self) -> int:
        """Tones by which a filter bank is moved up to fit the bands: none, or half a band."""
        return min((0, self.band_subcarriers // 2), key=lambda shift: self._misses(shift).max())

    @cached_property
    def channels(self) -> Array:
        """The bank's filter for each band, counted from 0 at the carrier."""
        return np.asarray(np.round((self.centres - self.shift) / self.band_subcarriers), int)

    @cached_property
    def training(self) -> Array:
        """Y is X with every other tone inverted, so each symbol shows the whole 2×2 channel."""
        pairs = training_values(self.training_symbols // 2, self.fft_size)[:, self.tones]
        x = np.repeat(np.moveaxis(pairs, 0, 1), 2, axis=1)
        return np.stack(
            [x, x * np.resize(np.array([1, -1], np.float32), self.band_subcarriers)], axis=1
        )

    def modulate(self, values: Array) -> Array:
        """Return the two polarizations' samples, of unit power with the pilot."""
        powers = np.array([from_db(band.power_offset_db) for band in self.used.values()])
        gains = np.sqrt(powers / powers.mean() * (1 - self.pilot_share)).astype(np.float32)
        by_symbol = np.moveaxis(values * gains[:, None, None, None], 0, 2)
        ofdm = Ofdm(self.fft_size, self.prefix, self.tones.ravel())
        samples = ofdm.modulate(by_symbol.reshape(*by_symbol.shape[:2], -1))
        samples += np.float32(self.pilot_share**0.5)
        return samples

    def waveform(self, symbols: Array) -> Array:
        """Return one period, given the data symbols that follow the training."""
        data = spread(symbols) if self.spread else symbols
        parts = data[:, :, -LEAD:], self.training, data[:, :, :-LEAD]
        return self.modulate(np.concatenate(parts, axis=2))

    def _misses(self, shift: int) -> Array:
        half = self.band_subcarriers / 2
        return np.asarray(
            np.abs((self.centres + 0.5 - shift + half) % self.band_subcarriers - half)
        )
