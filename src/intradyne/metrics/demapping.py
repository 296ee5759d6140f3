"""The LLRs that a receiver works out for its decoder, without knowing what was sent."""

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array, as_complex
from intradyne.core.units import to_db
from intradyne.metrics.lanes import AlignedLane
from intradyne.metrics.likelihood import fit_noise, llrs, rails
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import Precoded, data_table, sector_table

_CHUNK_VALUES = 2**18
_LEAST_WEIGHT = 1e-18  # LLRs saturate near ±42, as those of plain labels do.


def receivers_llrs(lane: AlignedLane, period: int) -> Array:
    """Return (symbols, bits) LLRs over the lane's columns, whose data repeats after `period`.

    Each column's gain and noise are fitted blindly. The gain that the alignment found is only where
    the fit starts, and so settles the rotation that no blind receiver can know.
    """
    parts = []
    for symbols, points in zip(
        lane.symbols.reshape(len(lane.symbols), -1).T, lane.formats, strict=True
    ):
        if points is None:
            continue
        gain, variance = fit_noise(symbols := as_complex(symbols), points)
        if not gain:
            raise LockError("demapping", "the symbols are all zeros")
        symbols = symbols * np.complex64(1 / gain)
        if lane.differential:
            starts = np.arange(-lane.first % period, len(symbols), period)
            parts.append(_differential_llrs(symbols, points, variance, starts))
        else:
            parts.append(llrs(symbols, points, -to_db(variance)).reshape(len(symbols), -1))
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _differential_llrs(
    symbols: Array, points: Constellation, variance: float, starts: Array
) -> Array:
    """Weigh each pair of neighbours. The symbols at `starts` follow one in the first sector."""
    table, variance = sector_table(points), variance * 2 / rails(symbols, points)
    bits = points.to_bits(data_table(points).reshape(-1, 1)).astype(np.float32)
    centres, sectors = points.geometry.single_points[table.ravel()], len(table)
    ratios, last = np.empty((len(symbols), points.bits), np.float32), np.ones((1, sectors), "f")
    size, sign = _CHUNK_VALUES // points.order, 1 if isinstance(points, Precoded) else -1
    for start in range(0, len(symbols), size):
        distances = np.abs(symbols[start : start + size, None] - centres) ** 2
        exponents = (distances.min(axis=1, keepdims=True) - distances) / np.float32(variance)
        weights = np.exp(np.maximum(exponents, -43)).reshape(-1, *table.shape)
        in_sector = weights.sum(axis=2)
        before, last = np.vstack([last, in_sector[:-1]]), in_sector[-1:]
        before[starts[(start <= starts) & (starts < start + size)] - start] = np.eye(sectors)[0]
        moves = sum(
            before[:, k, None, None] * np.roll(weights, sign * k, axis=1) for k in range(sectors)
        )
        ones, zeros = (np.reshape(moves, (-1, points.order)) @ each for each in (bits, 1 - bits))
        ratios[start : start + size] = np.log((zeros + _LEAST_WEIGHT) / (ones + _LEAST_WEIGHT))
    return ratios
