"""Lining the modes of a single carrier up with their reference."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from intradyne import kernels
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal, floats
from intradyne.metrics.aligned import symbol_rows
from intradyne.metrics.alignment import Match, centred, find_matches, quadrature_delay
from intradyne.metrics.lanes import AlignedLane, FormatGroup, blind_lane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.result import Alignment, Result
from intradyne.metrics.slips import fit_gain
from intradyne.modulation.constellation import Constellation

_MOST_UNRELATED = 0.1


def lane_names(count: int) -> list[str]:
    return ["x", "y"][:count] if count <= 2 else [f"mode {index}" for index in range(count)]


def score(
    received: Signal | ArrayLike,
    sent: Signal | ArrayLike | None,
    constellation: Constellation | str,
) -> Result:
    """Align symbols with those sent, and return a Result with the BER, SNR, GMI and other metrics.

    Delay, scale, rotation, conjugation and the order of the rows are found once for the whole
    record, and each lane's `alignment` states them. A cycle slip counts as errors.

    `received`: symbols of shape (n,) or (lanes, n), at one sample per symbol.
    `sent`: the transmitted symbols, at any scale. They repeat if they are fewer. With None, only
        the SNR is estimated, blindly.
    `constellation`: the modulation format, or its name.

    >>> qam = Constellation(name="16qam")
    >>> sent = qam.map(np.random.default_rng(1).integers(16, size=(2, 4000)))
    >>> result = score(1j * np.roll(sent[::-1], 5, axis=1), sent, qam)
    >>> result.bit_errors, str(result.lanes[0].alignment)
    (0, 'output 1, 5 symbols late, rotated by 90°')
    """
    constellation = Constellation.of(constellation)
    labels = None if sent is None else reference_labels(symbol_rows(sent), constellation)
    return align_record(symbol_rows(received), labels, constellation).result


def align_record(
    received: Array,
    reference: Array | None,
    constellation: Constellation,
    *,
    guard: int | tuple[int, int] = 0,
    warm_up: int = 0,
    is_data: Array | None = None,
    differential: bool = False,
) -> AlignedRecord:
    """Line (lanes, n) symbols up with rows of labels. Lanes are named after their sources.

    `guard` symbols at the ends are left out, and a `warm_up` ahead of those. So are the symbols
    that `is_data` doesn't mark in a frame, with which the reference starts.
    """
    before, after = guard if isinstance(guard, tuple) else (guard, guard)
    whole = received[:, warm_up:]
    scored = np.s_[:, before : whole.shape[1] - after]
    received = symbol_rows(whole[scored])
    if not math.isfinite(kernels.sums.energy(floats(received).ravel())):
        raise LockError("alignment", "the symbols hold NaN or infinite values")
    names = lane_names(max(len(received), 0 if reference is None else len(reference)))
    if reference is None:
        blind = [blind_lane(row, constellation, differential) for row in received]
        return AlignedRecord(dict(zip(names, blind, strict=True)), is_one_carrier=True)
    # The search looks first at small delays, so the reference skips the warm-up too.
    near = np.roll(reference, -warm_up, axis=1) if warm_up else reference
    found = find_matches(received, near, constellation)
    staggers = [
        quadrature_delay(row, match, near, constellation) if match else 0
        for row, match in zip(received, found, strict=True)
    ]
    if any(staggers):
        rows = [r.real + 1j * np.roll(r.imag, -by) for r, by in zip(whole, staggers, strict=True)]
        received = symbol_rows(np.array(rows)[scored])
        found = find_matches(received, near, constellation)
    matches = sorted((match, output) for output, match in enumerate(found) if match)
    distinct = len({match.source for match, _ in matches}) == len(matches)
    lanes = {}
    for match, output in matches:
        from_start = match._replace(delay=match.delay - warm_up)
        lane = _matched_lane(received[output], from_start, reference, constellation, is_data)
        rotation = round(math.degrees(cmath.phase(lane.groups[0].fit.gain))) % 360
        delay = centred(match.delay + before, reference.shape[1])
        alignment = Alignment(output, delay, rotation, match.conjugated, staggers[output])
        name = names[match.source if distinct else output]
        lanes[name] = replace(lane, alignment=alignment, differential=differential)
    return AlignedRecord(lanes, is_one_carrier=True)


def _matched_lane(
    received: Array,
    match: Match,
    reference: Array,
    constellation: Constellation,
    is_data: Array | None,
) -> AlignedLane:
    received = received.conj() if match.conjugated else received
    labels, first = match.labels(reference, len(received)), -match.delay % reference.shape[1]
    if is_data is not None:
        kept = np.resize(np.roll(is_data, match.delay), len(received))
        received, labels = received[kept], labels[kept]
        frames, within = divmod(first, len(is_data))
        first = frames * int(is_data.sum()) + int(is_data[:within].sum())
    sent = constellation.map(labels)
    fit = fit_gain(received, sent, constellation.geometry.symmetry, match.correlation)
    if fit.unrelated > _MOST_UNRELATED or not fit.gain:
        cause = "The receiver lost its lock, or the reference is not the whole repeating pattern."
        raise LockError("alignment", f"only part of the record matches the reference. {cause}")
    group = FormatGroup(constellation, [0], received, fit, labels, sent)
    return AlignedLane(received, labels, (constellation,), [group], first)
