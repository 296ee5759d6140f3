"""The keys of a link of OFDM in bands, and the frame that they describe."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED, counted_out
from intradyne.core.quantities import Count, Decibels, Duration, SampleRate, Whole
from intradyne.core.signal import Layout
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.subband import MOST_BANDS, BandFrame, Subband
from intradyne.systems.base.decodable import DecodableLink
from intradyne.systems.base.loading import LoadingLink
from intradyne.systems.base.sampling_checks import SentSpectrum
from intradyne.systems.base.senders import Spacing


class SubbandKeys(DecodableLink, LoadingLink):
    """A trial is one frame, or a few repeats of it."""

    length_field = "frame_symbols"

    sample_rate: SampleRate = 80e9 / 3
    """Of the frame."""
    constellation: Constellation = Field(default_factory=lambda: Constellation(name="16qam"))
    """Of every band that is given no other."""
    fft_size: Count = 1024
    """An even multiple of `band_subcarriers`, which is the size of the receiver's filter bank."""
    prefix: Whole = 16
    """In samples: a multiple of half the bank's size."""
    band_subcarriers: Count = 64
    """The tones in a band."""
    bands: tuple[Subband, ...] = Field(default=(Subband(),) * 15)
    """How many, or a table for each with its `first_subcarrier`, `constellation`,
    `power_offset_db` or `off`."""
    centre_gap: Annotated[Whole, Field(ge=0)] = 0
    """Empty tones around the carrier, between the lower and the upper half of the bands."""
    spread: bool = True
    """Whether each band is spread by a DFT. Without, it is plain OFDM."""
    pilot_db: Decibels | None = None
    """The power of a pilot tone at the carrier, over that of all the data."""
    frame_symbols: Count = 128
    """OFDM symbols, with the training."""
    training_symbols: Count = 4
    """An even number."""
    frames: Annotated[Count, Field(le=4096), ADDED] = 1
    """How often a trial sends its frame, for a receiver that takes frames to lock."""
    random_start: Annotated[bool, ADDED] = False
    """Whether each trial starts at any sample of the frame. Otherwise it starts two symbols ahead
    of the training."""
    clip_db: Annotated[Decibels, Field(gt=0)] | None = None
    """The level over its RMS at which the waveform is clipped."""
    neighbours: Annotated[Whole, Field(ge=0, le=16)] = 0
    """Channels like this one on either side, each with its own data and `transmitter`."""
    neighbour_spacing: Spacing | None = None
    """By default they touch: the width of the bands."""
    neighbour_delay: Duration = 0.0
    """Of their symbols. With none, and lasers on the grid, all tones stay orthogonal."""
    transmitter: tuple[Block, ...] = ()
    """Blocks such as `dac`, `iq_modulator` and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks such as `fibre`, `polarization` and `noise`, whose `snr_db` is that of a tone."""
    front_end: tuple[Block, ...] = ()
    """Blocks such as `coherent_front_end` and `adc`."""

    @field_validator("bands", mode="before")
    @classmethod
    def _count_out(cls, given: Any) -> Any:
        return counted_out(given, MOST_BANDS, lambda _: Subband())

    @cached_property
    def frame(self) -> BandFrame:
        """The format that receiver blocks are configured with."""
        count, width, gap = len(self.bands), self.band_subcarriers, self.centre_gap
        if gap and count % 2:
            raise InputError(f"can't lie between the halves of {count} bands", "centre_gap")
        lowest, bands = -((count * width + gap) // 2), []
        for number, band in enumerate(self.bands):
            first = lowest + number * width + gap * (2 * number >= count)
            defaults = {"first_subcarrier": first, "constellation": self.constellation}
            bands.append(
                band.replace(**{k: v for k, v in defaults.items() if getattr(band, k) is None})
            )
        fields: dict[str, Any] = {name: getattr(self, name) for name in BandFrame.model_fields}
        fields["bands"] = tuple(bands)
        return BandFrame(**fields)

    @property
    def symbol_rate(self) -> float:
        """Of one band."""
        return self.frame.band_rate

    @property
    def _lane_count(self) -> int:
        return 2 * len(self.frame.used)

    @property
    def _layout(self) -> Layout:
        return Layout(2, self.sample_rate)

    @property
    def _duration(self) -> float:
        return self.frames * self.frame_symbols * self.frame.period / self.sample_rate

    @property
    def _bit_rate(self) -> float:
        frame = self.frame
        bits = 2 * sum(each.information for each in frame.formats)
        return bits * frame.band_rate * frame.data_symbols / frame.frame_symbols

    def _sent_spectrum(self) -> SentSpectrum:
        frequencies = np.sort(self.frame.tones.ravel()) * self.frame.spacing
        return SentSpectrum(frequencies, np.ones(len(frequencies)))

    def _settings(self) -> dict[str, Any]:
        # Bands that are off count too, so that loading doesn't change the noise.
        width = len(self.bands) * self.band_subcarriers * self.frame.spacing
        return {"frame": self.frame, "symbol_rate": width, "carrier_count": 2 * self.neighbours + 1}
