"""The data on one channel of real OFDM: its loading, its values and its score."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Number, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.core.tally import LaneScore
from intradyne.metrics.likelihood import llrs
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import score_framed
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.loading import FORMATS
from intradyne.modulation.tone_frame import ToneFrame
from intradyne.systems.decoded import Decoded

Bits = tuple[Annotated[Whole, Field(ge=0, le=len(FORMATS))], ...]
Powers = tuple[Annotated[Number, Field(ge=0, le=1e6)], ...]

PROBE_SEED = 2**62  # no study's own noise, which a loading must not be fitted to

_UNRELATED_BER = 0.4
_BY_BITS = [None, *(Constellation.model_construct(name=name) for name in FORMATS)]

Formats = tuple[Constellation | None, ...]


class Received(NamedTuple):
    """One lane of one record."""

    symbols: Array
    """(symbols, subcarriers)."""
    formats: Formats
    score: LaneScore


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


@dataclass(frozen=True, repr=False)
class DecodedTones(Decoded):
    """Rows run symbol by symbol over the subcarriers in use. A shorter one ends in zeros."""

    lanes: Sequence[Received] = field(default_factory=list)

    @property
    def bits(self) -> Array:
        return self._per_bit(lambda format_, row, snr: format_.to_bits(format_.decide(row)))

    @property
    def llrs(self) -> Array:
        return self._per_bit(lambda format_, row, snr: llrs(row, format_, snr))

    def _per_bit(self, convert: Callable[[Constellation, Array, float], Array]) -> Array:
        rows = []
        for lane, result in zip(self.lanes, self.result.lanes, strict=True):
            tones = zip(lane.formats, lane.symbols.T, strict=True)
            parts = [convert(each, row[:, None], result.snr_db or 0) for each, row in tones if each]
            rows.append(np.hstack(parts).ravel())
        return padded(rows)


def check_related(result: Result, known: str) -> None:
    """Refuse a capture whose frame locked, but which carries other data."""
    if all((lane.ber or 0) > _UNRELATED_BER for lane in result.lanes):
        cause = "Is this the study, and the seed, that the waveform was generated from?"
        raise LockError("scoring", f"{known} found, but the data don't match. {cause}")


def used_symbols(lanes: Iterable[Received]) -> Array:
    return padded([lane.symbols[:, list(map(bool, lane.formats))].ravel() for lane in lanes])


def padded(rows: list[Array]) -> Array:
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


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
