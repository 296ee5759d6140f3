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
    """Sample rate of the OFDM waveform."""
    constellation: Constellation = Field(default_factory=lambda: Constellation(name="16qam"))
    """Modulation format of every band that is given no other."""
    fft_size: Count = 1024
    """Size of the transmitter's IFFT. It is `band_subcarriers` times an even number, which is the
    size of the receiver's filter bank."""
    prefix: Whole = 16
    """Length of the cyclic prefix in samples. It is a multiple of half the filter bank's size."""
    band_subcarriers: Count = 64
    """Number of subcarriers in each band."""
    bands: tuple[Subband, ...] = Field(default=(Subband(),) * 15)
    """Number of bands, or a table for each with its `first_subcarrier`, `constellation`,
    `power_offset_db` or `off`."""
    centre_gap: Annotated[Whole, Field(ge=0)] = 0
    """Number of empty subcarriers around the carrier, between the lower and the upper half of the
    bands."""
    spread: bool = True
    """Whether each band is spread by a DFT (DFT-S OFDM). Otherwise it is plain OFDM."""
    pilot_db: Decibels | None = None
    """Power of a pilot tone at the carrier, over that of all the data. Without it there is no
    pilot."""
    frame_symbols: Count = 128
    """Number of OFDM symbols in a frame, including the training symbols."""
    training_symbols: Count = 4
    """Number of training symbols in a frame, which must be even."""
    frames: Annotated[Count, Field(le=4096), ADDED] = 1
    """Number of times that a trial sends its frame, for a receiver that takes several frames to
    lock."""
    random_start: Annotated[bool, ADDED] = False
    """Whether each trial starts at any sample of the frame. Otherwise it starts two symbols ahead
    of the training."""
    clip_db: Annotated[Decibels, Field(gt=0)] | None = None
    """Clipping level of the waveform, over its RMS. Without it there is no clipping."""
    neighbours: Annotated[Whole, Field(ge=0, le=16)] = 0
    """Number of neighbouring WDM channels on either side, each like this one with its own data and
    `transmitter`."""
    neighbour_spacing: Spacing | None = None
    """Frequency spacing of the neighbouring channels. By default it is the total width of the
    bands, so that they touch."""
    neighbour_delay: Duration = 0.0
    """Delay of the neighbours' OFDM symbols. With none, and lasers on the grid, all subcarriers
    stay orthogonal."""
    transmitter: tuple[Block, ...] = ()
    """Blocks of the transmitter, such as `dac`, `iq_modulator` and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks of the optical channel, such as `fibre`, `polarization` and `noise`, whose `snr_db` is
    that of a subcarrier."""
    front_end: tuple[Block, ...] = ()
    """Blocks of the receiver's front end, such as `coherent_front_end` and `adc`."""

    @field_validator("bands", mode="before")
    @classmethod
    def _count_out(cls, given: Any) -> Any:
        return counted_out(given, MOST_BANDS, lambda _: Subband())

    @cached_property
    def frame(self) -> BandFrame:
        """The format that receiver blocks are configured with."""
        count, width, gap = len(self.bands), self.band_subcarriers, self.centre_gap
        if gap and count % 2:
            raise InputError(
                f"can't lie between the halves of {count} bands; use an even number", "centre_gap"
            )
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
        """The symbol rate of one band."""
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
