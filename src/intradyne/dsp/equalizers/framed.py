"""Convergence of a butterfly on all the known symbols near the start of a record."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne.core.errors import LockError
from intradyne.core.signal import Array, as_complex
from intradyne.dsp.carrier.frame_sync import FrameLock
from intradyne.dsp.carrier.phase_loop import loop_gains
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.locked_filter import LockedFilter
from intradyne.operators.filtering import zero_extended

_FIT_PILOTS, _FIT_PREAMBLE, _FEWEST = 256, 1024, 32
_FIRST_REACH, _REACH = 6, 2  # pilots on either side whose phases are averaged
_ROUNDS = 6


def fitted_to_frame(
    start: AdaptiveFilter, samples: Array, lock: FrameLock, spacing: int, edge: int, stage: str
) -> LockedFilter:
    """Return the filter for the first sample. `edge` symbols at either end are not trusted.

    The taps and the carrier's phase are fitted in turn. Each delay's taps have a prior variance,
    which is learned as well (automatic relevance determination; Tipping, J. Mach. Learn. Res. 1,
    211, 2001), so that taps that the channel doesn't need vanish, and a few pilots are enough.
    """
    (modes, columns, length), stride = start.taps.shape, start.stride
    times = _known_times(lock, samples.shape[1] // stride, spacing, edge)
    if len(times) < _FEWEST * modes // 2:
        raise LockError(stage, f"only {len(times)} known symbols lie clear of the record's ends")
    seen = zero_extended(samples, -(length // 2), int(times[-1]) * stride + length) * start.gain
    seen = np.concatenate([seen, seen.conj()]) if start.conjugates else seen
    windows = sliding_window_view(seen, length, axis=1)[:, times * stride]
    inputs = np.moveaxis(windows, 1, 0).reshape(len(times), -1).astype(complex)
    sent = lock.known[:, (times - lock.start) % lock.known.shape[1]].T
    sent = sent * np.exp(1j * lock.advance * times)[:, None]
    phase = _first_phase(inputs, sent, times, _FIRST_REACH * spacing)
    gram, priors, noise = inputs.conj().T @ inputs, np.full(length, 1 / length), 0.1
    for _ in range(_ROUNDS):
        targets = sent * np.exp(1j * phase)[:, None]
        penalties = noise / np.tile(priors, columns)
        inverse = np.linalg.inv(gram + np.diag(penalties))
        taps = inverse @ (inputs.conj().T @ targets)
        fitted, determined = inputs @ taps, 1 - penalties * inverse.diagonal().real
        freedom = modes * max(len(times) - determined.sum(), 1)
        noise = max(float(np.sum(np.abs(fitted - targets) ** 2) / freedom), 1e-6)
        energies = np.sum(np.abs(taps.reshape(columns, length, modes)) ** 2, axis=(0, 2))
        priors = energies / (modes * determined.reshape(columns, length).sum(axis=0) + 1e-9) + 1e-12
        products = np.sum(fitted * sent.conj(), axis=1)
        phase = np.unwrap(np.angle(_sums_around(products, times, _REACH * spacing)))
    start.taps = as_complex(taps.T.reshape(start.taps.shape))
    slope = float(np.polyfit(times, phase, 1)[0])
    carrier = np.tile([phase[0] - slope * times[0], lock.advance + slope], (modes, 1))
    butterfly = LockedFilter(start, lock.known, -lock.start, carrier)
    on_phase, on_frequency = loop_gains(math.sqrt(spacing) / 16)
    butterfly.loop_gains = on_phase, on_frequency / spacing
    return butterfly


def _known_times(lock: FrameLock, count: int, spacing: int, edge: int) -> Array:
    """Return the known symbols to fit: a stretch of them, from the first clear of the edge."""
    times = np.flatnonzero(np.resize(np.roll(lock.known[0] != 0, lock.start), count))
    times = times[(times >= edge) & (times < count - edge)]
    near = times[times < times[:1].sum() + _FIT_PILOTS * spacing + _FIT_PREAMBLE]
    result: Array = near[: _FIT_PILOTS + _FIT_PREAMBLE]
    return result


def _first_phase(inputs: Array, sent: Array, times: Array, reach: int) -> Array:
    """Return the phase that the strongest paths from a source to an input have in common."""
    products = (inputs[:, :, None] * sent.conj()[:, None]).reshape(len(times), -1)
    sums = _sums_around(products, times, reach)
    strongest = sums[:, np.argsort(np.sum(np.abs(sums) ** 2, axis=0))[-4 * sent.shape[1] :]]
    _, vectors = np.linalg.eigh(strongest.conj().T @ strongest)
    return np.asarray(np.unwrap(np.angle(strongest @ vectors[:, -1])))


def _sums_around(values: Array, times: Array, reach: int) -> Array:
    sums = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    first, last = np.searchsorted(times, [times - reach, times + reach + 1])
    result: Array = sums[last] - sums[first]
    return result
