"""The one counter: from an aligned lane to its errors, noise and information."""

from functools import lru_cache, reduce

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, floats
from intradyne.core.spread import SEGMENTS
from intradyne.core.tally import Counts, LaneScore
from intradyne.metrics.lanes import AlignedLane, FormatGroup, decide
from intradyne.metrics.likelihood import information_sums
from intradyne.modulation.differential import decode_differentially


def count(lane: AlignedLane) -> LaneScore:
    return reduce(LaneScore.plus, (_count(group, lane.differential) for group in lane.groups))


def _count(group: FormatGroup, differential: bool) -> LaneScore:
    constellation, _, received, fit, labels, sent, variance = group
    symbols, geometry, scale = len(received), constellation.geometry, 1 / fit.gain
    if labels is None or sent is None:
        noise = symbols * (variance or 0.0)
        return LaneScore(Counts(symbols=symbols, signal_energy=symbols, error_energy=noise))

    def data(points: Array) -> Array:
        return decode_differentially(points, constellation) if differential else points

    error_energy = kernels.sums.error_energy(floats(received), floats(sent), scale)
    deciding = constellation, scale, error_energy / symbols
    decided, truth = data(decide(received, *deciding)), data(labels)
    kernels.decisions.count_errors(decided, truth, errors := np.empty((SEGMENTS, 2), np.int64))
    bit_errors, symbol_errors = errors.sum(axis=0).tolist()
    without_slips = bit_errors
    if fit.slips:
        decided = decide(fit.without_slips(received, geometry.symmetry), *deciding)
        without_slips = constellation.count_bit_errors(data(decided), truth)
    gmi, mi = information_sums(received, scale, labels, constellation, error_energy / symbols)
    counts = Counts(
        symbols=symbols,
        bits=symbols * constellation.bits,
        symbol_errors=symbol_errors,
        bit_errors=bit_errors,
        bit_errors_without_slips=without_slips,
        slips=len(fit.slips),
        signal_energy=fit.energy,
        error_energy=error_energy,
        entropy_sum=symbols * constellation.information,
        gmi_sum=gmi,
        mi_sum=mi,
    )
    return LaneScore(counts, errors[:, 0], _segment_lengths(symbols) * constellation.bits)


@lru_cache(maxsize=64)
def _segment_lengths(symbols: int) -> Array:
    return np.diff(np.arange(SEGMENTS + 1) * symbols // SEGMENTS)
