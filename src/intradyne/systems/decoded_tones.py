"""The lanes that an OFDM link has received, in which each subcarrier may have its own format."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.core.tally import LaneScore
from intradyne.metrics.likelihood import llrs
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.systems.decoded import Decoded

_UNRELATED_BER = 0.4
_USELESS_BER = 0.25  # which even the best lane must pass, since the others may just be dark

Formats = tuple[Constellation | None, ...]


class Received(NamedTuple):
    """One lane of one record."""

    symbols: Array
    """(symbols, subcarriers)."""
    formats: Formats
    score: LaneScore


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
        return _padded(rows)


def check_related(result: Result, known: str) -> None:
    """Refuse a capture whose frame locked, but which carries other data."""
    if (
        min(lane.ber or 0 for lane in result.lanes) > _USELESS_BER
        and (result.ber or 0) > _UNRELATED_BER
    ):
        cause = "Is this the study, and the seed, that the waveform was generated from?"
        raise LockError("scoring", f"{known} found, but the data don't match. {cause}")


def used_symbols(lanes: Iterable[Received]) -> Array:
    return _padded([lane.symbols[:, list(map(bool, lane.formats))].ravel() for lane in lanes])


def _padded(rows: list[Array]) -> Array:
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
