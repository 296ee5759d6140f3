"""The data on one channel of real OFDM: its loading, its values and its score."""

from collections.abc import Iterator
from functools import reduce
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.quantities import Number, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.core.tally import LaneScore
from intradyne.metrics.scoring import score_framed
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.modulation.loading import FORMATS
from intradyne.systems.decoded_tones import Formats, Received

Bits = tuple[Annotated[Whole, Field(ge=0, le=len(FORMATS))], ...]
Powers = tuple[Annotated[Number, Field(ge=0, le=1e6)], ...]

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

    def draw(self, frame: ToneFrame, random: RandomStream) -> Array:
        """Return labels, as (its frames, data symbols, subcarriers)."""
        labels = np.zeros((len(self.frames), frame.data_symbols, len(self.formats)), np.uint16)
        for constellation, tones in _groups(self.formats):
            shape = (*labels.shape[:2], len(tones))
            labels[..., tones] = constellation.draw(random.child(str(constellation)), shape)
        return labels

    def values(self, frame: ToneFrame, labels: Array) -> Array:
        """Return the data between the pilots, as (its frames, symbols, subcarriers)."""
        data = np.zeros(labels.shape, np.complex64)
        for constellation, tones in _groups(self.formats):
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
    ) -> Iterator[tuple[str, Received]]:
        """Score a receiver's output, less the symbols that its record didn't hold."""
        periods = received[self.row].reshape(-1, len(frame.schedule), *labels.shape[1:])
        symbols = periods[:, self.frames]
        held = symbols.any(axis=3)
        symbols, labels = symbols[held], np.broadcast_to(labels, symbols.shape)[held]
        if not len(symbols):
            return
        if not by_subcarrier:
            yield self.name, _scored(symbols, labels, self.formats)
            return
        for tone, number in enumerate(frame.subcarriers):
            if self.formats[tone]:
                one = slice(tone, tone + 1)
                yield (
                    f"{self.name} {number}",
                    _scored(symbols[:, one], labels[:, one], self.formats[one]),
                )


def loading_of(
    constellation: Constellation,
    bits: Bits | None,
    powers: Powers | None,
    tones: int,
    channels: int,
) -> list[tuple[Formats, Array]]:
    """Return the formats and amplitudes of each of a sender's channels."""
    for name, given in (("bits", bits), ("powers", powers)):
        if given is not None and len(given) not in (tones, tones * channels):
            each = f", or {tones * channels} for its {channels} channels" * (channels > 1)
            raise InputError(f"has {len(given)} values, but needs {tones}{each}", name)
    sizes = np.resize(1 if bits is None else bits, (channels, tones))
    shares = np.resize(1.0 if powers is None else powers, sizes.shape) * (sizes > 0)
    if not sizes.any(axis=1).all():
        raise InputError("a channel has none at all", "bits")
    if np.any((sizes > 0) & (shares == 0)):
        raise InputError("a subcarrier that carries bits has none", "powers")
    amplitudes = np.sqrt(shares / shares.mean()).astype(np.float32)
    formats = [tuple(constellation if bits is None else _BY_BITS[b] for b in row) for row in sizes]
    return list(zip(formats, amplitudes, strict=True))


def _groups(formats: Formats) -> list[tuple[Constellation, list[int]]]:
    tones: dict[Constellation, list[int]] = {}
    for tone, each in enumerate(formats):
        if each:
            tones.setdefault(each, []).append(tone)
    return list(tones.items())


def _scored(symbols: Array, labels: Array, formats: Formats) -> Received:
    scores = (
        score_framed(
            symbols[:, tones].ravel(), labels[:, tones].ravel(), constellation, may_slip=False
        ).score
        for constellation, tones in _groups(formats)
    )
    return Received(symbols, formats, reduce(LaneScore.plus, scores))
