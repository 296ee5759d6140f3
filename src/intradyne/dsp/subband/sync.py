"""Finding the frame in each band, and from that the offsets and the dispersion."""

import math

import numpy as np

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.units import engineering
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.dsp.checks import unit_gain
from intradyne.dsp.subband.tones import BankTones, FrameTiming, Tones
from intradyne.modulation.frames.subband import BandFrame
from intradyne.operators.correlation import delay_and_correlate

_STEPS_PER_SYMBOL = 8
_CERTAIN, _LEAST_COHERENCE = 0.7, 0.25
_MOST_STRETCH = 5e-4


def check_input(layout: Layout, frame: BandFrame) -> None:
    if layout.modes != 2:
        raise InputError(f"it takes two polarizations, but got {layout.modes} rows")
    if not math.isclose(layout.sample_rate, frame.sample_rate):
        rates = (engineering(each.sample_rate, "S/s") for each in (layout, frame))
        raise InputError("got {}, but needs {}; put a resample block first".format(*rates))


def two_polarizations(signal: Signal, frame: BandFrame, stage: str) -> Array:
    """Return the samples at unit power, if they can hold the training."""
    if not signal.is_complex:
        raise InputError(f"it takes two complex polarizations, but got {signal!r}")
    needed = (frame.training_symbols + 2) * frame.period
    if signal.length < needed:
        raise LockError(
            stage, f"{signal.length} samples can't hold a frame, which needs {needed}; capture more"
        )
    return as_complex(signal.samples * np.float32(unit_gain(signal, stage)))


def first_frame(frame: BandFrame, samples: Array, stage: str) -> FrameTiming:
    """Find a frame with the default bank, for a receiver that has none."""
    head = samples[:, : (frame.frame_symbols + frame.training_symbols + 6) * frame.period]
    return find_frame(BankTones(frame, head, Prototype()), stage)


def find_frame(tones: BankTones, stage: str) -> FrameTiming:
    """Delay and correlate in each band, and fit one line to all their delays.

    That leaves the frequency offset open by whole cycles in a symbol, which the training resolves.
    """
    frame, coarse = tones.frame, _repeats(tones)
    reach = math.ceil(frame.band_subcarriers / 8 * frame.period / frame.fft_size)
    best, timing = 0.0, coarse
    for turns in sorted(range(-reach, reach + 1), key=abs):
        tried = coarse._replace(offset=coarse.offset + turns / frame.period)
        coherence = _coherence(against_training(tones, tried))
        if (score := float(np.median(coherence.max(axis=1)))) > best:
            best, timing = score, tried
        if best > _CERTAIN:
            break
    chance = 4 / math.sqrt(
        frame.band_subcarriers * frame.training_symbols * min(len(frame.tones), 4)
    )
    if best < max(_LEAST_COHERENCE, chance):
        limit = engineering(frame.band_subcarriers / 8 * frame.spacing, "Hz", 3)
        causes = f"over {limit} of frequency offset is left, or the record is shorter than a frame"
        raise LockError(
            stage, f"no frame was found. The format or the sample rate is wrong, {causes}."
        )
    timing = retimed(tones, retimed(tones, timing, first=True), first=True)
    if not tones.holds(timing, np.arange(frame.training_symbols)).all():
        raise LockError(stage, "the record cuts the frame's training off; capture two frames")
    rows = np.median(_coherence(against_training(tones, timing)), axis=0)
    if rows.min() < 0.4 * rows.max():
        row = f"polarization {'xy'[rows.argmin()]}"
        raise LockError(stage, f"{row} doesn't hold the frame; is it dead or conjugated?")
    return timing


def against_training(tones: Tones, timing: FrameTiming, values: Array | None = None) -> Array:
    """Return the training over what X sent and the known response: H_x ± H_y on alternate tones."""
    frame = tones.frame
    values = tones.values(timing, np.arange(frame.training_symbols)) if values is None else values
    known = frame.training[:, :1] * as_complex(tones.response(timing))[:, None, None]
    return np.asarray(values / known)


def frame_share(tones: Tones, timing: FrameTiming) -> float:
    """Return how much of a signal of unit power is the frame, by the strength of its training."""
    frame, seen = tones.frame, against_training(tones, timing)
    powers = np.abs(np.mean(seen[..., :-2].conj() * seen[..., 2:], axis=(2, 3)))
    return float(powers.mean(axis=1).sum()) * frame.band_subcarriers / (1 - frame.pilot_share)


def retimed(tones: Tones, timing: FrameTiming, *, first: bool = False) -> FrameTiming:
    """Read each band's delay off the slope of its training's phase.

    The `first` time, the dispersion is fitted too. A band too weak to tell keeps to that line.
    """
    frame, seen = tones.frame, against_training(tones, timing)
    errors, coherence = np.zeros(len(seen)), _coherence(seen).mean(axis=1)
    # Tones far apart measure finely, once near ones have said how many cycles lie between them.
    for lag in (2, frame.band_subcarriers // 2) if not first or timing.slope else (2,):
        products = np.vecdot(seen[..., :-lag], seen[..., lag:]).sum(axis=(1, 2))
        per_sample = 2 * np.pi * lag / frame.fft_size
        errors -= np.angle(products * np.exp(1j * per_sample * errors)) / per_sample
    starts = timing.starts + errors
    level, slope = robust_line(frame.centres, starts, np.minimum(coherence, 0.95) ** 4)
    starts = np.where(coherence > 0.5, starts, level + slope * frame.centres)
    return timing._replace(starts=starts, slope=slope if first else timing.slope)


def drifted(timing: FrameTiming, frame: BandFrame, turns: Array, weights: Array) -> FrameTiming:
    """Put the angles by which the bands rotate in a symbol down to the carrier and the clock."""
    offset, tilt = robust_line(frame.centres, turns / (2 * np.pi * frame.period), weights)
    stretch = min(max(timing.stretch - tilt * frame.fft_size, -_MOST_STRETCH), _MOST_STRETCH)
    return timing._replace(offset=timing.offset + offset, stretch=stretch)


def robust_line(x: Array, y: Array, weights: Array) -> tuple[float, float]:
    """Return the level at 0 and the slope, by least squares over the points near a median line."""
    kept = weights >= 0.05 * weights.max()
    x, y, weights = x[kept], y[kept], weights[kept] + 1e-30
    if len(x) == 1:
        return float(y[0]), 0.0
    low, high = np.triu_indices(len(x), 1)
    rest = y - x * np.median((y[high] - y[low]) / (x[high] - x[low]))
    distances = np.abs(rest - np.median(rest))
    weights = weights * (distances <= 8 * np.sort(distances)[len(x) // 2])
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = weights @ ((x - x_mean) * (y - y_mean)) / (weights @ (x - x_mean) ** 2)
    return float(y_mean - slope * x_mean), float(slope)


def _repeats(tones: BankTones) -> FrameTiming:
    frame, rows = tones.frame, range(len(tones.frame.tones))
    lag, span = frame.period // frame.decimation, frame.frame_symbols + frame.training_symbols + 5
    stride = max(lag // _STEPS_PER_SYMBOL, 1)
    each = np.array(
        [delay_and_correlate(tones.band(k)[:, : span * lag], lag, lag, stride) for k in rows]
    )
    pairs = np.round(np.arange(0, frame.training_symbols, 2) * lag / stride).astype(int)
    matches = np.mean([each[:, at : each.shape[1] - pairs[-1] + at] for at in pairs], axis=0)
    strengths, symbol = np.abs(matches), lag // stride
    if tones.band(0).shape[1] >= (span - 2) * lag:  # Some training then lies clear of the ends.
        strengths[:, :symbol] = strengths[:, -symbol:] = 0
    nearest = int(np.argmax(np.sum(strengths**2, axis=0)))
    low = max(nearest - 3 * symbol // 2, 0)
    peaks = low + strengths[:, low : nearest + 3 * symbol // 2].argmax(axis=1)
    found = matches[rows, peaks]
    weights = np.abs(found) ** 4
    times = peaks * float(stride * frame.decimation) - tones.lag
    level, slope = robust_line(frame.centres, times, weights)
    common = np.sum(found * weights)
    timing = FrameTiming(
        level + slope * frame.centres, np.angle(common) / (2 * np.pi * frame.period)
    )
    return drifted(timing, frame, np.angle(found * common.conj()), weights)


def _coherence(seen: Array) -> Array:
    """Return the signal's share of the power in each (band, polarization), whatever its delay."""
    products = np.vecdot(seen[..., :-2], seen[..., 2:]).sum(axis=2)
    return np.asarray(np.abs(products) / (np.vecdot(seen, seen).real.sum(axis=2) + 1e-30))
