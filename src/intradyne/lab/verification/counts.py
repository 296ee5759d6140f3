"""Whether the BER, the SNR and the slips agree with each other, on any system."""

import math
from collections.abc import Iterator

import numpy as np

from intradyne.core.units import to_db
from intradyne.lab.blind.likelihood import awgn_ber, blind_snr_db
from intradyne.metrics.lanes import AlignedLane
from intradyne.metrics.result import Result, scientific
from intradyne.systems.base.decoded import Decoded

_MARGIN_DB = 3.0  # by which noise that is not Gaussian may move the BER
_FEW_ERRORS = 12
_BLIND_PROBE = 8192
_BLOCK, _PROBE = 256, 2**18
_LOST = 2.5  # times the usual block's distance from its decisions


def count_warnings(decoded: Decoded) -> Iterator[str]:
    result = decoded.result
    if not result.bits:
        yield from _unsteady(decoded)
        return
    ber, without_slips = result.ber or 0.0, result.ber_without_slips or 0.0
    if result.slips and (ber - 1.5 * without_slips) * result.bits > _FEW_ERRORS:
        yield (
            f"Cycle slips ({result.slips}) make the BER {scientific(ber)}, and without "
            f"them it is {scientific(without_slips)}. So it depends on where they fell. "
            "Try another phase_search.window, or use pilots or differential coding."
        )
        return
    lanes = decoded.aligned.lanes
    for each in result.lanes:
        if each.bits and each.name in lanes:
            yield from _against_snr(each, lanes[each.name], decoded.symbols.dtype.kind != "c")


def _against_snr(result: Result, lane: AlignedLane, is_real: bool) -> Iterator[str]:
    ber, snr_db = result.ber_without_slips or 0.0, result.snr_db or 0.0
    counted = ber * result.bits
    doubling = 2 if lane.differential else 1
    # Wrong symbols lower the SNR with them. The symbols' own sharpness knows nothing of that.
    sharp_db = snr_db
    if counted > _FEW_ERRORS and len(lane.formats) == 1 and (points := lane.formats[0]):
        row = lane.symbols.ravel()[:_BLIND_PROBE]
        sharp_db = max(snr_db, blind_snr_db(row[None], points))
    most = doubling * _gaussian_ber(lane, sharp_db, -_MARGIN_DB, is_real) * result.bits
    least = _gaussian_ber(lane, snr_db, _MARGIN_DB, is_real) * result.bits
    if counted > 2 * most + 4 * math.sqrt(most) + _FEW_ERRORS:
        yield (
            f"The BER of {scientific(ber)} is far more than noise gives to symbols as clean as "
            f"these, at {sharp_db:.1f} dB. The errors come in bursts, or the reference is wrong in "
            "places. Check that it is the generator's whole memory."
        )
    # A slip lowers the SNR, and leaves this count as it is.
    elif not result.slips and counted < least - 4 * math.sqrt(least) - _FEW_ERRORS:
        yield (
            f"The BER of {scientific(ber)} is far less than noise at an SNR of {snr_db:.1f} dB "
            "gives. Distortion limits the SNR, or the pattern was taken from wrong decisions. "
            "Look at the constellation, and give the reference as a file."
        )


def _gaussian_ber(lane: AlignedLane, snr_db: float, shift_db: float, is_real: bool) -> float:
    """Return the BER of Gaussian noise at the lane's SNR, or at each of its subcarriers' own."""
    snrs = [snr_db]
    if len(lane.formats) > 1:
        snrs = [-to_db(max(variance, 1e-12)) for variance in lane.noise_variances]
    used = [(points, snr) for points, snr in zip(lane.formats, snrs, strict=True) if points]
    errors = sum(
        points.bits * awgn_ber(points, snr + shift_db, is_real=is_real) for points, snr in used
    )
    return float(errors / sum(points.bits for points, _ in used))


def _unsteady(decoded: Decoded) -> Iterator[str]:
    """With no errors to count, a stretch that lost its lock shows only by its distances."""
    constellation, rows = decoded.constellation, decoded.symbols[:, :_PROBE]
    rows = np.asarray(rows[:, : rows.shape[1] // _BLOCK * _BLOCK])
    distances = np.abs(rows - constellation.nearest(rows)) ** 2
    blocks = distances.reshape(len(rows), -1, _BLOCK).mean(axis=2)
    # Symbols that fall anywhere are a twelfth of the squared spacing away along each axis.
    least = np.maximum(
        _LOST * np.quantile(blocks, 0.25, axis=1), constellation.geometry.spacing**2 / 24
    )
    if (share := float(np.mean(blocks > least[:, None]))) > 0.01:
        yield (
            f"In {100 * share:.0f} % of the record the symbols are far noisier than in the rest, "
            "so the SNR describes neither part. The receiver lost its lock there, or the signal "
            "was disturbed. Capture again, or give a reference."
        )
