"""A lane's received symbols, lined up with what was sent. Every link hands these to the counter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, as_complex, floats
from intradyne.core.units import to_db
from intradyne.metrics.aligned import correlate_blocks
from intradyne.metrics.likelihood import fit_mixture, llrs, rails
from intradyne.metrics.result import Alignment
from intradyne.metrics.slips import GainFit, fit_gain
from intradyne.modulation.constellation import Constellation, Formats, columns_by_format
from intradyne.modulation.differential import decode_differentially

_FRAMED_BLOCK = 256


class FormatGroup(NamedTuple):
    """The scored symbols of a lane that have one format, in a row, and the gain that they share."""

    constellation: Constellation
    columns: list[int]
    received: Array
    fit: GainFit
    labels: Array | None = None
    sent: Array | None = None
    variance: float | None = None
    """Of the noise, where there is no `sent` to measure it against."""


@dataclass(frozen=True, eq=False)
class AlignedLane:
    """One polarization, band, carrier or ONU of one record.

    Arrays of symbols are (n,) for a single carrier. In OFDM they are (n, columns), with a column
    for each subcarrier or polarization. Bits run symbol by symbol over the columns in use.
    """

    received: Array
    """At the receiver's own scale, and conjugated if that was needed."""
    labels: Array | None
    """Those that were sent, if they are known."""
    formats: Formats
    """Of each column."""
    groups: Sequence[FormatGroup]
    first: int = 0
    """The index of the first symbol among those that the lane sent, not counting pilots."""
    differential: bool = False
    alignment: Alignment | None = None
    counted_in: str | None = None
    """The lane of a result that it adds to, if that is not its own."""

    @cached_property
    def symbols(self) -> Array:
        """At the constellation's own scale and rotation."""
        scales = np.zeros(len(self.formats), np.complex64)
        for group in self.groups:
            scales[group.columns] = 1 / group.fit.gain
        return np.asarray(self.received * scales)

    @cached_property
    def sent(self) -> Array:
        sent = np.zeros((len(self.received), len(self.formats)), np.complex64)
        for group in self.groups:
            sent[:, group.columns] = group.constellation.map(self.sent_labels[:, group.columns])
        return sent.reshape(self.received.shape)

    @cached_property
    def noise_variances(self) -> Array:
        """Of each column: measured against what was sent, or else estimated blindly."""
        variances = np.zeros(len(self.formats))
        for group in self.groups:
            if group.sent is not None:
                errors = group.received / np.complex64(group.fit.gain) - group.sent
                squares = np.abs(errors.reshape(-1, len(group.columns))) ** 2
                variances[group.columns] = squares.mean(axis=0, dtype=np.float64)
            else:
                variances[group.columns] = group.variance
        return variances

    @property
    def bits(self) -> Array:
        """The hard decisions that were counted."""
        decided = np.zeros((len(self.received), len(self.formats)), np.uint16)
        for group in self.groups:
            points, columns = group.constellation, group.columns
            received = self.received.reshape(decided.shape)[:, columns]
            variance = float(self.noise_variances[columns].mean())
            decided[:, columns] = decide(received, points, 1 / group.fit.gain, variance)
        return self._per_bit(lambda points, column: self._data_bits(points, decided[:, column]))

    @property
    def sent_bits(self) -> Array:
        labels = self.sent_labels
        return self._per_bit(lambda points, k: self._data_bits(points, labels[:, k]))

    @property
    def llrs(self) -> Array:
        """The ln P(0)/P(1) of each of `bits`, at its own column's noise variance."""
        if self.differential:
            raise InputError("differentially coded data has hard decisions only")
        symbols, variances = self.symbols.reshape(len(self.received), -1), self.noise_variances
        return self._per_bit(lambda points, k: llrs(symbols[:, k], points, -to_db(variances[k])))

    def in_a_row(self, symbols: Array) -> Array:
        """Return such symbols one after the other, without the columns that are not in use."""
        if symbols.ndim == 1:
            return symbols
        return symbols[:, [each is not None for each in self.formats]].ravel()

    def scoring_only(self, is_scored: Array) -> "AlignedLane":
        """Return the lane of a single carrier with the other symbols left out of its counts."""
        assert self.labels is not None
        scored = framed_lane(self.received[is_scored], self.labels[is_scored], self.formats)
        return replace(self, groups=scored.groups)

    @property
    def sent_labels(self) -> Array:
        """As (n, columns)."""
        if self.labels is None:
            raise InputError(
                "what was sent is not known: there is no reference, or it was too long"
            )
        return self.labels.reshape(len(self.labels), -1)

    def _data_bits(self, constellation: Constellation, labels: Array) -> Array:
        data = decode_differentially(labels, constellation) if self.differential else labels
        return constellation.to_bits(data)

    def _per_bit(self, of_column: Callable[[Constellation, int], Array]) -> Array:
        parts = [
            of_column(constellation, column).reshape(-1, constellation.bits)
            for column, constellation in enumerate(self.formats)
            if constellation
        ]
        return np.hstack(parts).ravel()


def decide(symbols: Array, constellation: Constellation, scale: complex, variance: float) -> Array:
    """Return the labels of scale × symbols. Real symbols have all their noise on one rail."""
    if constellation.decisions == "nearest":
        return constellation.geometry.decide(symbols, scale)
    return constellation.decide_in_noise(
        symbols, scale, variance * 2 / rails(symbols, constellation)
    )


def framed_lane(
    received: Array, labels: Array, formats: Formats, *, first: int = 0, may_slip: bool = True
) -> AlignedLane:
    """Return the lane of symbols that a frame has already lined up with their labels.

    No delay or swap is searched for. A lane that holds only noise is scored, not refused, since
    the other lanes of its record may be good.
    """
    received, groups = as_complex(received), []
    for constellation, columns in columns_by_format(formats).items():
        is_whole = len(columns) == len(formats)
        row, own = (
            each.ravel() if is_whole else each[:, columns].ravel() for each in (received, labels)
        )
        sent = constellation.map(own)
        products, energies = correlate_blocks(row, sent, _FRAMED_BLOCK)
        if not products.sum():
            raise LockError("scoring", "a lane holds nothing of what was sent")
        norm = math.sqrt(kernels.sums.energy(floats(row)) * energies.sum())
        symmetry = constellation.geometry.symmetry if may_slip else 1
        fit = fit_gain(row, sent, symmetry, float(np.abs(products).sum()) / norm)
        groups.append(FormatGroup(constellation, columns, row, fit, own, sent))
    return AlignedLane(received, labels, formats, groups, first)


def blind_lane(received: Array, constellation: Constellation, differential: bool) -> AlignedLane:
    """Return the lane of a row whose data is unknown. Its gain and noise are estimated."""
    mixture = fit_mixture(received, constellation)
    if not mixture.gain:
        raise LockError("scoring", "the symbols are all zeros")
    fit = GainFit(mixture.gain, len(received))
    group = FormatGroup(constellation, [0], received, fit, variance=mixture.variance)
    return AlignedLane(received, None, (constellation,), [group], differential=differential)
