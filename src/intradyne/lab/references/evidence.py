"""Whether the symbols themselves bear out the errors that a pattern finds in them.

Noise makes errors near the decision thresholds, and a burst scatters the symbols around it. Only a
wrong pattern, or an error in the transmitter's data, leaves a quiet symbol on another point.
"""

from dataclasses import replace

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.core.units import to_db
from intradyne.lab.blind.likelihood import awgn_ber, blind_snr_db
from intradyne.metrics.lanes import FormatGroup
from intradyne.metrics.likelihood import fit_mixture, llrs
from intradyne.metrics.record import AlignedRecord
from intradyne.systems.base.decoded import Decoded

_MANY_ERRORS = 0.05
_PROBE = 8192
_NEIGHBOURS = 9
_MATERIAL = 0.1  # of all the errors


def check_agreement(decoded: Decoded) -> None:
    """Refuse a count of errors that the symbols' own sharpness can't explain."""
    counted, constellation = decoded.result.ber_without_slips or 0, decoded.constellation
    if counted < _MANY_ERRORS:
        return
    snr_db = blind_snr_db(decoded.symbols[:, :4096], constellation)
    if 10 * awgn_ber(constellation, snr_db, is_real=decoded.symbols.dtype.kind != "c") < counted:
        raise LockError(
            "alignment",
            f"the symbols are clean, at {snr_db:.0f} dB, yet {100 * counted:.0f} % of the bits "
            "differ from the reference. It has another labelling, which decode finds unless "
            "--labelling states one, or is only part of the pattern.",
        )


def checked(decoded: Decoded) -> Decoded:
    """Refuse errors that are mostly a reference's own, and warn of those that are so in part."""
    check_agreement(decoded)
    if not (count := contradicted_bits(decoded.aligned)):
        return decoded
    sentence = (
        f"{count} of the bit errors are in clean symbols, so noise did not cause them. Check that "
        "the reference and its labelling are those of all that the generator plays."
    )
    return replace(decoded, result=decoded.result.warned([sentence]))


def contradicted_bits(record: AlignedRecord) -> int:
    """Return how many bits of clean symbols differ from those sent, or 0 if noise explains them."""
    groups = [group for lane in record.lanes.values() for group in lane.groups]
    return sum(_contradicted_bits(group) for group in groups)


def _contradicted_bits(group: FormatGroup) -> int:
    constellation, _, symbols, fit, labels, *_ = group
    if labels is None:
        return 0
    if fit.slips:
        symbols = fit.without_slips(symbols, constellation.geometry.symmetry)
    if np.array_equal(constellation.geometry.decide(symbols, 1 / fit.gain), labels):
        return 0
    # A wrong pattern spoils the fitted gain and noise, so they are estimated without it.
    symbols = symbols / np.complex64(fit.gain)
    mixture = fit_mixture(symbols[:: -(-len(symbols) // _PROBE) | 1], constellation)
    symbols = symbols / np.complex64(mixture.gain)
    decided = constellation.decide(symbols)
    wrong = np.bitwise_count(decided ^ labels)
    misses = np.abs(symbols - constellation.map(decided)) ** 2
    is_clean = _are_clean(misses, constellation.geometry.spacing)
    counted = int(wrong[is_clean].sum())
    if counted <= _MATERIAL * wrong.sum():
        return 0
    ratios = llrs(symbols[is_clean], constellation, -to_db(mixture.variance))
    expected = float(np.sum(1 / (1 + np.exp(np.abs(ratios), dtype=np.float64))))
    return counted if counted > 2 * expected + 4 * np.sqrt(expected) else 0


def _are_clean(misses: Array, spacing: float) -> Array:
    """Mark the symbols that lie close to a point, among neighbours that do so too."""
    mean = float(misses.mean())
    close = max(float(np.median(misses)), min(6 * mean, (spacing / 4) ** 2))
    around = np.convolve(misses, np.full(_NEIGHBOURS, 1 / _NEIGHBOURS, np.float32), "same")
    return np.asarray((misses <= close) & (around <= 2 * mean))
