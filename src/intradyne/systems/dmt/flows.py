"""The data on one channel of real OFDM: its loading, its values and its lanes."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.quantities import Number, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.metrics.lanes import AlignedLane, framed_lane
from intradyne.modulation.constellation import Constellation, Formats, columns_by_format
from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.modulation.loading import FORMATS
from intradyne.systems.base.source import Source

BitLoading = tuple[Annotated[Whole, Field(ge=0, le=len(FORMATS))], ...]
PowerLoading = tuple[Annotated[Number, Field(ge=0, le=1e6)], ...]

_BY_BITS = [None, *(Constellation.model_construct(name=name) for name in FORMATS)]


class Flow(NamedTuple):
    """What one sender puts on one channel."""

    name: str
    sender: int
    row: int
    """Of the channel in the frame's arrays."""
    frames: list[int]
    """Those of a period in which it has the channel."""
    formats: Formats
    amplitudes: Array

    @property
    def bits(self) -> int:
        return sum(each.bits for each in self.formats if each)

    def labels(self, frame: ToneFrame, source: Source, random: RandomStream, lane: int) -> Array:
        """Return labels, as (its frames, data symbols, subcarriers)."""
        labels = source.loaded_labels(
            self.formats, random, lane, len(self.frames) * frame.data_symbols
        )
        return labels.reshape(len(self.frames), frame.data_symbols, -1)

    def values(self, frame: ToneFrame, labels: Array) -> Array:
        """Return the data between the pilots, as (its frames, symbols, subcarriers)."""
        data = np.zeros(labels.shape, np.complex64)
        for constellation, tones in columns_by_format(self.formats).items():
            data[..., tones] = constellation.map(labels[..., tones])
        values = np.empty((len(data), frame.frame_symbols, len(self.formats)), np.complex64)
        values[:, ~frame.is_pilot] = data
        values[:, frame.is_pilot] = frame.pilots[self.frames, :, self.row]
        return values

    def waveform(self, frame: ToneFrame, values: Array) -> Array:
        period = np.zeros((len(frame.schedule), *values.shape[1:]), np.complex64)
        period[self.frames] = values * self.amplitudes
        return frame.modulate(self.row, period.reshape(-1, period.shape[2]))

    def lanes(
        self, frame: ToneFrame, received: Array, labels: Array, *, by_subcarrier: bool
    ) -> Iterator[tuple[str, AlignedLane]]:
        """Align a receiver's output, less the symbols that its record didn't hold."""
        periods = received[self.row].reshape(-1, len(frame.schedule), *labels.shape[1:])
        symbols = periods[:, self.frames]
        held = symbols.any(axis=3)
        symbols, labels = symbols[held], np.broadcast_to(labels, symbols.shape)[held]
        if not len(symbols):
            return
        lane = partial(framed_lane, first=int(held.argmax()) % held[0].size, may_slip=False)
        if not by_subcarrier:
            yield self.name, lane(symbols, labels, self.formats)
            return
        for tone, number in enumerate(frame.subcarriers):
            if self.formats[tone]:
                one = slice(tone, tone + 1)
                yield (
                    f"{self.name} {number}",
                    lane(symbols[:, one], labels[:, one], self.formats[one]),
                )


def loading_of(
    constellation: Constellation,
    bits: BitLoading | None,
    powers: PowerLoading | None,
    tones: int,
    channels: int,
) -> list[tuple[Formats, Array]]:
    """Return the formats and amplitudes of each of a sender's channels."""
    for name, given in (("bits", bits), ("powers", powers)):
        if given is not None and len(given) not in (tones, tones * channels):
            each = f", or {tones * channels} for its {channels} channels" if channels > 1 else ""
            raise InputError(f"has {len(given)} values, but needs {tones}{each}", name)
    sizes = np.resize(1 if bits is None else bits, (channels, tones))
    shares = np.resize(1.0 if powers is None else powers, sizes.shape) * (sizes > 0)
    if not sizes.any(axis=1).all():
        raise InputError(
            "a channel has 0 bits on every subcarrier; give at least one subcarrier 1 or more",
            "bits",
        )
    if np.any((sizes > 0) & (shares == 0)):
        raise InputError(
            "a subcarrier that carries bits is set to a power of 0; set its bits to 0 too", "powers"
        )
    amplitudes = np.sqrt(shares / shares.mean()).astype(np.float32)
    formats = [tuple(constellation if bits is None else _BY_BITS[b] for b in row) for row in sizes]
    return list(zip(formats, amplitudes, strict=True))
