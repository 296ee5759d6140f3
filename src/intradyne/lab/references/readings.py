"""References as people keep them: symbols, level indices or bits."""

import math
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError, LockError, suggest
from intradyne.core.signal import Array
from intradyne.core.units import to_db
from intradyne.io.captures import read_reference
from intradyne.metrics.likelihood import fit_mixture
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.constellation import Constellation
from intradyne.systems.base.decoded import Decoded

LABELLINGS = ("gray", "natural", "interleaved")

_MANY_ERRORS = 0.05


def relabelled(constellation: Constellation, labelling: str) -> Constellation:
    """Return the same points with a named labelling, or that of a file of points in label order."""
    if labelling == "gray":
        return constellation
    if labelling in LABELLINGS:
        points = constellation.points[_gray_labels(constellation, labelling)]
    elif Path(labelling).is_file():
        table = np.resize(read_reference(labelling, shortest=2), (1, 16 * constellation.order))
        points = constellation.map(reference_labels(table, constellation)[0, : constellation.order])
    else:
        raise InputError(f"it is no labelling or file. {suggest(labelling, LABELLINGS)}")
    return Constellation(custom_points=tuple(points.tolist()), entropy=constellation.entropy)


def _gray_labels(constellation: Constellation, labelling: str) -> Array:
    """Return our label for each of theirs."""
    labels, grid = np.arange(constellation.order), constellation.geometry.grid
    if grid is None or (labelling == "interleaved" and grid.i_bits != grid.q_bits):
        raise InputError(
            f"{labelling} suits square QAM; for {constellation}, give a file of points"
        )
    if labelling == "natural":
        i, q = np.divmod(labels, 2**grid.q_bits)
        return np.asarray((i ^ i >> 1) << grid.q_bits | q ^ q >> 1)
    # As in 3GPP's tables: I and Q take turns, and a zero means the positive side or an inner level.
    bits = constellation.to_bits(labels).reshape(len(labels), -1)
    bits = np.hstack([bits[:, ::2], bits[:, 1::2]])
    bits[:, [0, 1, grid.i_bits, grid.i_bits + 1] if grid.i_bits > 1 else [0, 1]] ^= 1
    return constellation.from_bits(bits.ravel())


def are_counts(values: Array) -> bool:
    """Say whether a reference holds bits or indices, rather than symbols."""
    parts = np.stack([values.real, values.imag])
    return bool(np.all(parts >= 0) and np.all(parts == np.round(parts)))


def as_symbols(values: Array, constellation: Constellation) -> Array:
    """Return the symbols that rows of bits, labels or level indices stand for."""
    if not are_counts(values):
        return values
    if values.imag.any():
        lowest, highest = (complex(f(values.real), f(values.imag)) for f in (np.min, np.max))
        return values - (lowest + highest) / 2
    counts = values.real.astype(np.int64)
    if counts.max() == 1:
        most_modes = 1 if constellation.geometry.is_real else 2
        if len(counts) > most_modes and len(counts) % constellation.bits == 0:  # A row for each bit
            planes = counts.reshape(-1, constellation.bits, counts.shape[1])
            counts = np.swapaxes(planes, 1, 2).reshape(len(planes), -1)
        whole = counts.shape[1] // constellation.bits * constellation.bits
        return constellation.map(constellation.from_bits(counts[:, :whole]))
    counts -= counts.min()  # MATLAB counts from 1.
    if constellation.geometry.is_real and constellation.name:
        return counts  # The PAM decoder tries them both as levels and as labels.
    are_levels = counts.max() < min(1.5 * math.sqrt(constellation.order), constellation.order - 1)
    if are_levels and len(counts) % 2 == 0:
        return as_symbols(counts[::2] + 1j * counts[1::2], constellation)
    if counts.max() >= constellation.order:
        raise InputError(f"its indices reach {counts.max()}, beyond {constellation}", "reference")
    return constellation.map(counts)


def check_agreement(decoded: Decoded) -> None:
    """Refuse a count of errors that the symbols' own sharpness can't explain."""
    counted, constellation = decoded.result.ber_without_slips or 0, decoded.constellation
    if counted < _MANY_ERRORS:
        return
    snr_db = -to_db(max(fit_mixture(r[:4096], constellation).variance for r in decoded.symbols))
    real_db = to_db(2) if decoded.symbols.dtype.kind != "c" else 0
    if 10 * constellation.awgn.ber(snr_db - real_db) < counted:
        raise LockError(
            "alignment",
            f"the symbols are clean, at {snr_db:.0f} dB, yet {100 * counted:.0f} % of the bits "
            "differ from the reference. It has another labelling, which --labelling states, or is "
            "only part of the pattern.",
        )
