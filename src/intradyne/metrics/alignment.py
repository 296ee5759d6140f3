"""Which row of a repeating reference each lane carries, and from where."""

import math
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, as_complex, floats
from intradyne.metrics.aligned import correlate_blocks
from intradyne.modulation.constellation import Constellation
from intradyne.operators.fourier import fft, ifft, quick_size

_PROBE = 1024
_NEAR = 512  # delays either way that are tried before the whole reference is searched
_SURE = 0.7  # a correlation that no other delay could beat
_FALSE_ALARM = 1e-7
_SAME_DELAY = 8
_MOST_REPEATS = 64


def _nearer_first(reach: int) -> Array:
    return 1 - 2e-3 * np.abs(np.arange(-reach, reach + 1, dtype=np.float32)) / max(reach, 1)


_NEAR_FIRST = _nearer_first(_NEAR)


class Match(NamedTuple):
    """Symbol k of a lane, conjugated or not, is symbol k − delay of row `source`."""

    source: int
    delay: int
    conjugated: bool
    correlation: float

    def labels(self, reference: Array, count: int) -> Array:
        """Return the label that each of the lane's symbols should have."""
        return _wrapped(reference[self.source], -self.delay, count)


def find_matches(
    lanes: Array, reference: Array, constellation: Constellation
) -> list[Match | None]:
    """Match each lane to a row of labels. Lanes go unmatched only once the rows run out."""
    matches: list[Match | None] = []
    for lane in lanes:
        taken = [match for match in matches if match]
        match = _find(lane, reference, constellation, {match.source for match in taken})
        if match and any(_is_same(match, other, reference.shape[1]) for other in taken):
            raise LockError("alignment", "two outputs carry the same source")
        matches.append(match)
    found = sum(match is not None for match in matches)
    if found < min(len(lanes), len(reference)):
        which = f"output {matches.index(None)} doesn't match" if found else "no output matches"
        cause = "It is another pattern or format, or the carrier was not recovered."
        raise LockError("alignment", f"{which} the reference. {cause}")
    return matches


def quadrature_delay(lane: Array, match: Match, reference: Array, points: Constellation) -> int:
    """Return by how many whole symbols a lane's Q rail is behind its I rail.

    On square QAM such a lane is as valid as any, so no blind receiver can take the delay out.
    """
    size = min(4 * _PROBE, len(lane)) - 2 * _SAME_DELAY
    if match.correlation > _SURE or points.geometry.is_real or size < 256:
        return 0
    first = (len(lane) - size) // 2
    sent = points.map(_wrapped(reference[match.source], first - match.delay, size))
    near = lane[first - _SAME_DELAY : first + size + _SAME_DELAY]
    peaks = []
    for rail in (near.real, near.imag):
        strengths = np.abs(np.correlate(rail, sent))
        if strengths.max() <= 6 * np.linalg.norm(rail):
            return 0
        peaks.append(int(strengths.argmax()))
    return peaks[1] - peaks[0]


def _is_same(first: Match, second: Match, period: int) -> bool:
    apart = abs(centred(first.delay - second.delay, period))
    return first.source == second.source and apart <= _SAME_DELAY


def _find(
    lane: Array, reference: Array, constellation: Constellation, taken: set[int]
) -> Match | None:
    size, period = min(_PROBE, len(lane)), reference.shape[1]
    # A slip or a fade can spoil one probe, but hardly all three.
    starts = [(len(lane) - size) * quarter // 4 for quarter in (2, 1, 3)]
    searches = [(starts[0], _NEAR)] if period > 2 * _NEAR else []
    best = Match(0, 0, False, 0.0)
    for start, reach in [*searches, *((start, period // 2) for start in starts)]:
        window = constellation.map(_wrapped(reference, start - reach, size + 2 * reach))
        strengths = _correlations(lane[start : start + size], window)
        # A pattern that repeats within the reference matches many times; the least delay wins.
        strengths *= _NEAR_FIRST if reach == _NEAR else _nearer_first(reach)
        # Rows that are shifts of one pattern match alike; a lane then takes one that is free.
        free = [0.9 if row in taken else 1 for row in range(len(reference))]
        ranks = strengths.max(axis=2) * [free, [0.99 * each for each in free]]
        conjugated, source = divmod(int(ranks.argmax()), len(reference))
        lag = int(strengths[conjugated, source].argmax())
        strength = float(strengths[conjugated, source, lag])
        if strength > best.correlation:
            best = Match(source, centred(reach - lag, period), bool(conjugated), strength)
            (alike,) = (strengths[conjugated, source] > 0.9 * strength).nonzero()
            if strength > _SURE and len(alike) > 1:
                alike = alike[np.argsort(np.abs(alike - lag), kind="stable")[:_MOST_REPEATS]]
                rivals = [best._replace(delay=centred(reach - int(k), period)) for k in alike]
                best = _best_throughout(lane, [best, *rivals], reference, constellation)
        if best.correlation > _SURE:
            # A PAM test pattern such as SSPRQ holds copies of its parts, and one may lie near.
            may_be_copy = reach < period // 2 and constellation.geometry.is_real
            if not may_be_copy or _holds_throughout(lane, best, reference, constellation):
                return best
            best = best._replace(correlation=0.0)
    dimensions = size / 2 if constellation.geometry.is_real else size
    chance = math.log(6 * reference.size / _FALSE_ALARM) / dimensions
    return best if best.correlation**2 > 1 - math.exp(-chance) else None


def _holds_throughout(
    lane: Array, match: Match, reference: Array, constellation: Constellation
) -> bool:
    size = min(_PROBE // 4, len(lane))
    for start in ((len(lane) - size) * quarter // 4 for quarter in range(5)):
        sent = constellation.map(_wrapped(reference[match.source], start - match.delay, size))
        probe = lane[start : start + size]
        if abs(np.vdot(sent, probe)) < 0.5 * np.linalg.norm(sent) * np.linalg.norm(probe):
            return False
    return True


def _best_throughout(
    lane: Array, matches: list[Match], reference: Array, constellation: Constellation
) -> Match:
    """Choose among the repeats of a pattern that fills a reference, its last copy cut short.

    Each fits a probe, and only one has the seam where the lane has it. The first wins a tie.
    """
    row = lane.conj() if matches[0].conjugated else lane
    sent = (constellation.map(match.labels(reference, len(row))) for match in matches)
    fits = [np.abs(correlate_blocks(row, each, 256)[0]).sum() for each in sent]
    return matches[int(np.argmax(fits))]


def _correlations(probe: Array, window: Array) -> Array:
    """Return the coefficients of the probe and its conjugate, as (2, rows, lags)."""
    rows, lags = len(window), window.shape[1] - len(probe) + 1
    size = quick_size(window.shape[1])
    probes = fft(np.array([probe, probe.conj()]), size).conj()
    products = ifft((fft(window, size) * probes[:, None]).reshape(-1, size))
    norm = math.sqrt(kernels.sums.energy(floats(as_complex(probe))) * len(probe))
    result: Array = np.abs(products[:, :lags]).reshape(2, rows, lags) / (norm or 1.0)
    return result


def _wrapped(rows: Array, first: int, count: int) -> Array:
    period = rows.shape[-1]
    first %= period
    if first + count > period:
        rows = np.tile(rows, -(-(first + count) // period))
    return rows[..., first : first + count]


def centred(delay: int, period: int) -> int:
    return (delay + period // 2) % period - period // 2
