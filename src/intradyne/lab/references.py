"""References as people keep them: symbols, level indices, bits, or the name of a PRBS."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError, LockError, suggest
from intradyne.core.signal import Array
from intradyne.core.units import to_db
from intradyne.io.captures import read_reference
from intradyne.lab.prbs_lock import USUAL_ORDERS, find_pattern, sent_labels
from intradyne.metrics.likelihood import fit_mixture
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import Scoring, score_framed
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.prbs import POLYNOMIALS
from intradyne.systems.coherent_capture import PIECE, joined
from intradyne.systems.decoded import Decoded

LABELLINGS = ("gray", "natural", "interleaved")

_MANY_ERRORS = 0.05


def prbs_order(name: object) -> int | None:
    """Return the order that a reference such as `prbs15` names."""
    found = re.fullmatch(r"(?i)prbs[-_ ]?(\d{1,3})", name) if isinstance(name, str) else None
    if found and int(found[1]) not in POLYNOMIALS:
        raise InputError(f"a PRBS has an order from 7 to 31, not {found[1]}", "reference")
    return int(found[1]) if found else None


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


def scored_on_prbs(decoded: Decoded, order: int | None) -> Decoded:
    """Count errors against the PRBS of that order, or against any that the data turns out to be."""
    constellation, orders = decoded.constellation, [order] if order else USUAL_ORDERS
    patterns = [find_pattern(row, constellation, orders) for row in decoded.symbols]
    found = [pattern for pattern in patterns if pattern]
    if len(found) < len(patterns):
        if order:
            cause = f"the data is not PRBS{order}. It is another pattern, format or labelling."
            raise LockError("alignment", cause)
        return decoded
    seams = 0

    def scorings() -> Iterator[Scoring]:
        nonlocal seams
        count = max(decoded.symbols.shape[1] // PIECE, 1)
        for rows in np.array_split(decoded.symbols, count, axis=1):
            lanes = {}
            for row, pattern, lane in zip(rows, found, decoded.result.lanes, strict=True):
                labels, restarts = sent_labels(row, constellation, pattern)
                lanes[lane.name] = score_framed(
                    (row.conj() if pattern.conjugated else row)[None], labels, constellation
                )
                seams += restarts
            yield Scoring(lanes)

    try:
        tally, symbols = joined(scorings(), spill=isinstance(decoded.symbols, np.memmap))
    except LockError:
        if order:
            raise
        return decoded
    names = ", ".join(dict.fromkeys(f"prbs{pattern.order}" for pattern in found))
    notes = [f"Errors are counted against {names}, regenerated from the data."]
    notes += [f"The pattern starts anew {seams} times in the lanes, as in a loop."] * (seams > 0)
    changes = {"estimates": decoded.estimates | {"pattern": names}, "notes": decoded.notes + notes}
    return replace(decoded, result=Result.of(tally), symbols=symbols, **changes)  # type: ignore[arg-type]
