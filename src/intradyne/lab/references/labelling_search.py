"""Working out which point each of a reference's labels stands for.

At the right delay the symbols that share a label gather on one point, whatever the labelling. The
table is fitted to the reference's even symbols, and must then hold for its odd ones.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from intradyne.core.block import role_of
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Recording, as_complex
from intradyne.lab.references.labellings import spelt
from intradyne.lab.references.readings import are_pam_indices, as_labels
from intradyne.metrics.slips import fit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import steps
from intradyne.systems.base.capture_checks import one_current
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.pam import PamLink

_HEAD_SYMBOLS = 2**17
_SEARCHED_LABELS = 8  # whose symbols are enough to show the delay
_RIVAL_DELAYS = 32
_PER_LABEL, _LEAST_PROBE = 64, 2048
_LEAST_EVIDENCE = 60  # the count of checked symbols times their correlation², which is 1 by chance
_LEAST_CORRELATION = 0.4
_SURE = 0.9
_LEAST_AGREEMENT = 0.95  # of the symbols, whose label gets the same point from either half


class _Fit(NamedTuple):
    correlation: float
    """Of the symbols that were held out, with the points that the table gives them."""
    table: Array
    is_differential: bool


def labelling_of(
    link: CoherentLink | PamLink, capture: Recording, reference: Array, dispersion: float | None
) -> str | None:
    """Return the labelling of a reference's bits or indices, if the capture shows one."""
    points = link.constellation
    if (labels := as_labels(reference, points)) is None or not labels.size:
        return None
    count = round((_HEAD_SYMBOLS + link.warm_up) * capture.sample_rate / link.symbol_rate)
    head = capture.section(0, count)
    try:
        if isinstance(link, PamLink):  # Its equalizer may need the labelling to train.
            front = takewhile(lambda block: role_of(block) != "equalizer", link.receiver)
            timed = Chain(front, **link._settings())(one_current(head))
            rows = timed.samples[:, :: max(round(timed.sample_rate / link.symbol_rate), 1)]
        else:
            rows = link.decode(head, None, dispersion).symbols
    except LockError:
        if head.length < capture.length:
            return None  # The signal may start later.
        raise
    rows = rows[:1] if len(labels) >= len(rows) else rows
    found = next(filter(None, (_find(row, labels, points) for row in rows)), None)
    # Numbers that count the levels say nothing of the bits.
    return None if found == "natural" and are_pam_indices(reference, points) else found


def _find(symbols: Array, reference: Array, constellation: Constellation) -> str | None:
    """Return the labelling under which a row of symbols carries some row of a reference's labels.

    The symbols of PAM need no equalizer. Those of a field are at any rotation of the points.
    """
    row, fits = as_complex(symbols), list[_Fit]()
    row = row / np.float32(math.sqrt(np.mean(np.abs(row) ** 2)) or 1)
    size = min(max(_PER_LABEL * constellation.order, _LEAST_PROBE), len(row))
    # A slip or a fade can spoil one probe, but hardly all three.
    for start in dict.fromkeys((len(row) - size) * quarter // 4 for quarter in (2, 1, 3)):
        for view, is_differential in _views(row, constellation):
            for labels in reference:
                delay = _delay(view[start : start + size], labels, constellation.order) - start
                probe = slice(start, start + size)
                if fit := _fit(view, labels, delay, probe, constellation, is_differential):
                    fits.append(fit)
            if any(fit.correlation > _SURE for fit in fits):
                break
        if fits:
            _, table, is_differential = max(fits, key=lambda fit: round(fit.correlation, 2))
            return spelt(constellation, table, is_differential=is_differential)
    return None


def _views(row: Array, constellation: Constellation) -> Iterator[tuple[Array, bool]]:
    """Yield the symbols as they are, and as a differential decoder would see them."""
    yield row, False
    geometry = constellation.geometry
    if geometry.is_real and constellation.order > 2:
        return  # A photocurrent has no phase to slip.
    with suppress(InputError):  # Its points may not fall into sectors.
        yield steps(row, constellation), True
        # Where a point lies on a sector's edge, the mirror image has other sectors.
        if not geometry.lattice and len(geometry.rings[0]) > 1:
            yield steps(row.conj(), constellation), True


def _delay(probe: Array, labels: Array, order: int) -> int:
    """Return the index of the label that the probe's first symbol has."""
    from scipy import fft

    window = np.resize(labels, len(labels) + len(probe))
    size, counts = fft.next_fast_len(len(window)), np.bincount(labels, minlength=order)
    spectrum, gathered = fft.fft(probe - probe.mean(), size).conj(), np.zeros(len(labels))
    for label in np.argsort(-counts)[: min(_SEARCHED_LABELS, np.count_nonzero(counts))]:
        sums = fft.ifft(fft.fft((window == label).astype(np.float32), size) * spectrum)
        gathered += np.abs(sums[: len(labels)]) ** 2 / counts[label]

    def gathered_by_all(delay: int) -> float:
        sums, counts = _sums(probe, window[delay : delay + len(probe)], order)
        return float(np.sum(np.abs(sums) ** 2 / np.maximum(counts, 1)))

    # In a PRBS a label also tells some bits at other delays, which a few labels can't tell apart.
    return int(max(np.argsort(gathered)[-_RIVAL_DELAYS:], key=gathered_by_all))


def _sums(symbols: Array, labels: Array, order: int) -> tuple[Array, Array]:
    """Return the sum and the count of each label's symbols."""
    real, imag = (np.bincount(labels, part, order) for part in (symbols.real, symbols.imag))
    return real + 1j * imag, np.bincount(labels, minlength=order)


def _fit(
    row: Array,
    reference: Array,
    delay: int,
    probe: slice,
    constellation: Constellation,
    is_differential: bool,
) -> _Fit | None:
    places = (np.arange(len(row)) + delay) % len(reference)
    labels, is_even = reference[places], places % 2 == 0
    near, is_fitted = row[probe], is_even[probe]
    table = _table(near[is_fitted], labels[probe][is_fitted], constellation)
    held_out, sent = near[~is_fitted], constellation.map(table[labels[probe][~is_fitted]])
    norm = float(np.linalg.norm(held_out) * np.linalg.norm(sent))
    correlation = float(np.vdot(sent, held_out).real) / (norm or 1)
    # The repeats of a short reference add no evidence.
    evidence = min(len(held_out), 2 * len(reference)) * correlation**2
    if correlation < _LEAST_CORRELATION or evidence < min(_LEAST_EVIDENCE, len(reference)):
        return None
    if row.imag.any() and not is_differential:
        symmetry = constellation.geometry.symmetry
        fit = fit_gain(row, constellation.map(table[labels]), symmetry, min(correlation, 1))
        row = fit.without_slips(row, symmetry) if fit.slips else row
    even, odd = (_table(row[half], labels[half], constellation) for half in (is_even, ~is_even))
    if np.mean((even == odd)[labels]) < _LEAST_AGREEMENT:
        return None
    return _Fit(correlation, _table(row, labels, constellation), is_differential)


def _table(symbols: Array, labels: Array, constellation: Constellation) -> Array:
    """Return our label for each of theirs: the one-to-one map with the least squared error."""
    order, points = constellation.order, constellation.points
    sums, counts = _sums(symbols, labels, order)
    means = sums / np.maximum(counts, 1)
    # Interference and noise take their share of the power, and leave the means too small.
    means /= math.sqrt(counts @ np.abs(means) ** 2 / max(counts.sum(), 1)) or 1
    table = constellation.decide(means)
    if len(set(table.tolist())) == order:
        return table
    from scipy.optimize import linear_sum_assignment

    costs = counts[:, None] * np.abs(means[:, None] - points) ** 2
    return np.asarray(linear_sum_assignment(costs)[1])
