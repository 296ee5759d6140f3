"""The search for the equalizer behind which an eye bears the most noise (IEEE 802.3, 121.8.5).

The eye has a mean of 0 and an outer OMA of 1 here.
"""

import math
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.metrics.transmitter.eye import Eye
from intradyne.metrics.transmitter.pattern import least_squares
from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
from intradyne.operators.responses import bessel

_THRESHOLDS = np.array([-1, 0, 1]) / 3
_BINS, _REACH = 4096, 1.0
_LEVELS = (np.arange(_BINS) + 0.5) * (2 * _REACH / _BINS) - _REACH
_SCREENED = 2**13  # symbols on which the main tap's places are compared
_CROSSED = 2**15  # symbols that give the mean time of crossing, to about 0.001 of one
_PATIENCE = 8  # evaluations that gain under 0.001 dB, after which a round ends
_HOPELESS = 40  # times the target SER, with the least-squares taps
_LEAST_NOISE = 1e-3
_STEP = 0.1  # scales the variables of the search, so that its curvature is about 1


class Setting(NamedTuple):
    """What the reference receiver may choose."""

    taps: Array
    precursors: int
    offsets: Array = np.zeros(3)
    """Of the thresholds."""
    shift: float = 0.0
    """Of the histograms, in symbols."""


class Closure(NamedTuple):
    setting: Setting
    noise: float
    """The RMS noise ahead of the equalizer that gives the target SER."""
    enhancement: float
    """Ceq."""
    centre: float
    """The time midway between the histograms, in symbols from the start of a row."""
    histograms: Array
    """The shares of the left and of the right one's samples at each of `levels`."""
    error_ratio: float
    """The share of wrong decisions in the worse histogram, before any noise is added."""

    @property
    def levels(self) -> Array:
        return _LEVELS

    @property
    def thresholds(self) -> Array:
        return np.asarray(_THRESHOLDS + self.setting.offsets)


def ideal_noise(target_ser: float) -> float:
    """Return the noise that an ideal eye bears: OMA / (6·Qt), where 1.5·Q(Qt) is the target."""
    from scipy.special import ndtri

    return float(-1 / (6 * ndtri(target_ser / 1.5)))


def least_closure(
    eye: Eye, levels: Array, receiver: ReferenceReceiver, bandwidth: float
) -> Closure:
    """Return the best that the reference equalizer can do. `bandwidth` is over the symbol rate."""
    most = min(receiver.most_precursors, receiver.taps - 1)
    places = range(most + 1) if receiver.precursors is None else [receiver.precursors]
    noise, found = _noise_correlation(bandwidth, receiver.taps), []
    for precursors in places:
        search = _Search(eye, levels, eye.rows(_SCREENED), precursors, receiver, noise)
        found.append(search.improved(search.first_guess(), rounds=5))
    best = max(found, key=lambda each: (each.error_ratio <= receiver.target_ser, each.noise))
    if len(eye.rows()) <= _SCREENED:
        return best
    whole = _Search(eye, levels, eye.rows(), best.setting.precursors, receiver, noise)
    return whole.improved(best.setting, rounds=2)


@lru_cache(maxsize=8)
def _noise_correlation(bandwidth: float, taps: int) -> Array:
    """Return the correlation matrix of white noise behind the filter, at the taps."""
    frequencies = (np.arange(4000) + 0.5) / 400
    density = np.abs(bessel(frequencies, 4)) ** 2
    lags = np.arange(taps)
    correlation = np.cos(2 * np.pi * bandwidth * np.outer(lags, frequencies)) @ density
    return np.asarray(correlation[np.abs(lags - lags[:, None])] / density.sum())


class _Search:
    """Sequential quadratic programming on the two histograms' error ratios, with gradients."""

    def __init__(
        self,
        eye: Eye,
        levels: Array,
        rows: Array,
        precursors: int,
        receiver: ReferenceReceiver,
        noise: Array,
    ) -> None:
        self.eye, self.levels, self.rows, self.precursors = eye, levels[rows], rows, precursors
        self.receiver, self.noise = receiver, noise
        self.lags = precursors - np.arange(receiver.taps)
        # A histogram spans little more than one of 32 phases, which would blur it by 0.04 dB.
        self.split = 2 if eye.is_smooth and eye.phases < 48 else 1
        self.phases = self.split * eye.phases
        self._columns: dict[int, Array] = {}

    def first_guess(self) -> Setting:
        """Return the taps that sum to 1 and have the least squared error."""
        inputs = self._inputs(self.phases // 2).astype(float)
        main, others = inputs[self.precursors], np.delete(inputs, self.precursors, axis=0)
        taps = least_squares(others - main, (self.levels - 1.5) / 3 - main)
        return Setting(np.insert(taps, self.precursors, 1 - taps.sum()), self.precursors)

    def improved(self, setting: Setting, rounds: int) -> Closure:
        """The eye's crossing moves with the taps, and each round takes that for linear."""
        crossing, slope = self._crossing(setting.taps)
        best = last = self._closure(setting, crossing)
        if best.error_ratio > _HOPELESS * self.receiver.target_ser:
            return best
        for _ in range(rounds):
            setting = self._optimum(last, crossing, slope)
            expected = crossing + slope @ (setting.taps - last.setting.taps)
            crossing, slope = self._crossing(setting.taps)
            last = self._closure(setting, crossing)
            is_settled = abs(crossing - expected) < 1e-3 and last.noise < 1.02 * best.noise
            best = max(best, last, key=lambda closure: closure.noise)
            if is_settled:
                break
        return best

    def _inputs(self, phase: int) -> Array:
        if phase not in self._columns:
            read = self.eye.between if phase % self.split else self.eye.around
            self._columns[phase] = read(self.rows, self.lags, phase // self.split)
        return self._columns[phase]

    @cached_property
    def _traces(self) -> Array:
        """Each tap's input, from the start of a symbol to that of the next."""
        rows = self.rows[:: -(-len(self.rows) // _CROSSED)] + self.lags[:, None]
        samples, after = self.eye.samples, (rows + 1) % len(self.eye.samples)
        return np.concatenate([samples.take(rows, 0, mode="wrap"), samples[after, :1]], axis=2)

    def _crossing(self, taps: Array) -> tuple[float, Array]:
        """Return the equalized eye's mean time of crossing its mean, and its gradient."""
        phases = self.eye.phases
        is_high = np.tensordot(taps.astype(np.float32), self._traces, 1) > 0
        row, phase = np.nonzero(is_high[:, 1:] != is_high[:, :-1])
        before, after = self._traces[:, row, phase], self._traces[:, row, phase + 1]
        first, step = taps @ before, taps @ (after - before)
        share = np.clip(-first / np.where(step, step, 1), 0, 1)
        phasors = np.exp(2j * np.pi * (phase + share) / phases)
        mean = phasors.sum()
        # A crossing that only grazes the mean would rule the gradient.
        pace = np.copysign(np.maximum(np.abs(step) * phases, 0.1), step)
        slope = -(before + share * (after - before)) @ ((phasors / mean).real / pace)
        return float(np.angle(mean)) / (2 * math.pi), slope

    def _window(self, centre: float) -> list[tuple[int, float, float]]:
        """Return the phases in a histogram, each with its share and how that moves with time."""
        phases = self.phases
        width = self.receiver.histogram_width * phases
        start, stop = centre * phases - width / 2 + 0.5, centre * phases + width / 2 + 0.5
        return [
            (
                k,
                (min(stop, k + 1) - max(start, k)) / width,
                ((stop < k + 1) - (start >= k)) * phases / width,
            )
            for k in range(math.floor(start), math.floor(stop) + 1)
        ]

    def _windows(self, centre: float) -> list[list[tuple[int, float, float]]]:
        half = self.receiver.histogram_spacing / 2
        return [self._window(float(centre) + side * half) for side in (-1, 1)]

    def _bins(self, taps: Array, phase: int) -> Array:
        scale = _BINS / (2 * _REACH)
        places = (scale * taps).astype(np.float32) @ self._inputs(phase) + np.float32(_BINS / 2)
        return np.asarray(places.clip(0, _BINS - 1).astype(np.intp))

    def _closure(self, setting: Setting, crossing: float) -> Closure:
        from scipy.optimize import brentq
        from scipy.special import ndtr

        centre, thresholds = crossing + 0.5 + setting.shift, _THRESHOLDS + setting.offsets
        histograms, wrong = np.zeros((2, _BINS)), np.zeros(2)
        decisions = np.searchsorted(thresholds, _LEVELS)
        for side, window in enumerate(self._windows(centre)):
            for phase, share, _ in window:
                bins = self._bins(setting.taps, phase)
                histograms[side] += share / len(bins) * np.bincount(bins, minlength=_BINS)
                wrong[side] += share * np.mean(decisions[bins] != self.levels)
        filled = histograms.any(axis=0)
        distances, shares = np.abs(_LEVELS[filled] - thresholds[:, None]), histograms[:, filled]

        def excess(noise: float) -> float:
            ratios = shares @ ndtr(-distances / noise).sum(axis=0)
            return float(ratios.max() - self.receiver.target_ser)

        noise = (
            _LEAST_NOISE if excess(_LEAST_NOISE) > 0 else brentq(excess, _LEAST_NOISE, 9, xtol=1e-6)
        )
        gain = math.sqrt(setting.taps @ self.noise @ setting.taps)
        return Closure(setting, noise / gain, gain, centre, histograms, float(wrong.max()))

    def _optimum(self, start: Closure, crossing: float, slope: Array) -> Setting:
        """The variables are changes of the taps, offsets and shift, and last of ln(noise)."""
        from scipy.optimize import minimize

        old, count, receiver = start.setting, self.receiver.taps, self.receiver
        # Neighbouring samples are alike, so the taps move along axes of equal effect and no sum.
        free = np.linalg.svd(np.ones((1, count)))[2][1:].T
        some = self._inputs(self.phases // 2)[:, :_SCREENED].astype(float)
        powers, axes = np.linalg.eigh(free.T @ (some @ some.T / some.shape[1]) @ free)
        moves = free @ axes * (_STEP / 3 / np.sqrt(powers + 1e-4))

        def setting_at(x: Array) -> Setting:
            offsets, shift = old.offsets + _STEP * x[-5:-2], old.shift + _STEP * x[-2]
            return Setting(old.taps + moves @ x[:-5], self.precursors, offsets, shift)

        tried: list[tuple[float, Setting]] = []

        @lru_cache(maxsize=1)
        def margins(key: bytes) -> tuple[Array, Array]:
            x = np.frombuffer(key)
            new = setting_at(x)
            centre = crossing + slope @ (new.taps - old.taps) + 0.5 + new.shift
            values, by = self._log_ratios(new, np.clip(centre, 0, 1), start.noise * math.exp(x[-1]))
            by_taps = (by[:, :count] + np.outer(by[:, -2], slope)) @ moves
            gradients = np.hstack([by_taps, _STEP * by[:, count:-1], by[:, -1:]])
            room = math.log(receiver.target_ser) - values
            # ln(SER) is concave in ln(noise), so this never overrates a setting.
            tried.append((x[-1] + np.min(room / np.maximum(by[:, -1], 1)), new))
            merits = [merit for merit, _ in tried]
            if max(merits) < max(merits[:-_PATIENCE], default=-math.inf) + 2e-4:
                raise StopIteration  # The histograms' bins make finer steps erratic.
            # This scale makes a margin about the logarithm of the noise that it is worth.
            return room / 10, -gradients / 10

        limits = [receiver.threshold_adjustment] * 3 + [receiver.histogram_shift]
        bounds = [
            ((-limit - now) / _STEP, (limit - now) / _STEP)
            for limit, now in zip(limits, [*old.offsets, old.shift], strict=True)
        ]
        last = np.eye(count + 4)[-1]
        with suppress(StopIteration):
            minimize(
                lambda x: (-x[-1], -last),
                np.zeros(count + 4),
                jac=True,
                method="SLSQP",
                bounds=[(-1, 1)] * (count - 1) + bounds + [(-1, 1)],
                constraints={
                    "type": "ineq",
                    "fun": lambda x: margins(x.tobytes())[0],
                    "jac": lambda x: margins(x.tobytes())[1],
                },
                options={"ftol": 5e-5, "maxiter": 25},
            )
        return max(tried, key=lambda pair: pair[0])[1]

    def _log_ratios(self, setting: Setting, centre: float, noise: float) -> tuple[Array, Array]:
        """Return each ln(SER), and its gradient in the taps, offsets, time and ln(noise)."""
        from scipy.special import ndtr

        taps, count = setting.taps, len(setting.taps)
        squared_gain = taps @ self.noise @ taps
        sigma = noise * math.sqrt(squared_gain)
        z = (_LEVELS - (_THRESHOLDS + setting.offsets)[:, None]) / sigma
        is_near = np.abs(z) < 9
        tails, density = np.zeros((2, *z.shape))
        tails[is_near] = ndtr(-np.abs(z[is_near]))
        density[is_near] = np.exp(-0.5 * z[is_near] ** 2) / math.sqrt(2 * math.pi)
        by_offset = density * np.sign(z) / sigma
        tables = np.vstack([tails.sum(axis=0), by_offset, (density * np.abs(z)).sum(axis=0)])
        by_level = -by_offset.sum(axis=0).astype(np.float32)
        ratios, gradients = np.full(2, 1e-30), np.zeros((2, count + 5))
        for side, window in enumerate(self._windows(centre)):
            for phase, share, pace in window:
                bins = self._bins(taps, phase)
                means = tables @ np.bincount(bins, minlength=_BINS) / len(bins)
                by_taps = self._inputs(phase) @ by_level.take(bins) / len(bins)
                by_taps = by_taps + means[4] * (self.noise @ taps) / squared_gain
                ratios[side] += share * means[0]
                gradients[side] += share * np.array([*by_taps, *means[1:4], 0, means[4]])
                gradients[side, -2] += pace * means[0]
        return np.log(ratios), gradients / ratios[:, None]
