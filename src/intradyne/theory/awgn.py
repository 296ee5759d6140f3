"""Exact error rates and information rates of labelled points in white Gaussian noise."""

import math
from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple, overload

import numpy as np

from intradyne.core.arrays import Numbers, elementwise
from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array
from intradyne.core.units import from_db, to_db
from intradyne.theory.information import entropy_of

_RAYS = 360
_FEW_RAYS = 128  # where the walk is made anew for each SNR
_HERMITE_NODES = 32
_SNR_RANGE_DB = (-20.0, 70.0)


def ber_to_q_db(ber: Numbers) -> Numbers:
    """Return the Q factor in dB, 20·log10(√2·erfcinv(2·BER)), of a BER or of an array of them.

    >>> round(ber_to_q_db(1e-3), 2)
    9.8
    """
    return elementwise(_q_db, ber, "ber")


def _q_db(ber: float) -> float:
    return (
        2 * to_db(-NormalDist().inv_cdf(ber)) if 0 < ber < 1 else math.copysign(math.inf, 0.5 - ber)
    )


class _Boundaries(NamedTuple):
    """Distances from the sent points to decision boundaries, and the errors that crossing adds."""

    distances: Array
    bit_weights: Array
    symbol_weights: Array


class Awgn:
    """The curves of a constellation against Es/N0 in dB, with decisions for the nearest point.

    `points[label]` is the point of that label, and the points have unit mean energy under `priors`.
    If it `weighs_priors`, decisions are by maximum a posteriori probability instead.
    Each curve takes a number, or an array of any shape.
    """

    def __init__(self, points: Array, priors: Array, *, weighs_priors: bool = False) -> None:
        self._points, self._priors, self._weighs_priors = points, priors, weighs_priors
        self._bits = int(math.log2(len(points)))
        self._entropy = entropy_of(priors)

    def ber(self, snr_db: Numbers) -> Numbers:
        """Return the bit error ratio."""
        return elementwise(self.curve("ber"), snr_db, "snr_db")

    def ser(self, snr_db: Numbers) -> Numbers:
        """Return the symbol error ratio."""
        return elementwise(self.curve("ser"), snr_db, "snr_db")

    def gmi(self, snr_db: Numbers) -> Numbers:
        """Return the generalised mutual information (GMI), in bits per symbol."""
        return elementwise(self.curve("gmi"), snr_db, "snr_db")

    def ngmi(self, snr_db: Numbers) -> Numbers:
        """Return the normalised GMI, 1 − (H − GMI)/m, for the entropy H and m bits in a label."""
        return elementwise(self.curve("ngmi"), snr_db, "snr_db")

    def mi(self, snr_db: Numbers) -> Numbers:
        """Return the mutual information (MI), in bits per symbol."""
        return elementwise(self.curve("mi"), snr_db, "snr_db")

    def q_db(self, snr_db: Numbers) -> Numbers:
        """Return the Q factor in dB that the BER stands for."""
        return elementwise(self.curve("q_db"), snr_db, "snr_db")

    def evm(self, snr_db: Numbers) -> Numbers:
        """Return the RMS error vector magnitude (EVM), as a fraction of the RMS symbol."""
        return elementwise(self.curve("evm"), snr_db, "snr_db")

    def curve(self, metric: str) -> Callable[[float], float]:
        """Return any metric of a result before FEC as a function of one SNR."""
        curves: dict[str, Callable[[float], float]] = {
            "ber": self._ber,
            "ber_without_slips": self._ber,
            "ser": self._ser,
            "gmi": lambda snr_db: self._information(snr_db)[0],
            "mi": lambda snr_db: self._information(snr_db)[1],
            "ngmi": lambda snr_db: 1 - (self._entropy - self._information(snr_db)[0]) / self._bits,
            "q_db": lambda snr_db: _q_db(self._ber(snr_db)),
            "snr_db": lambda snr_db: snr_db,
            "evm": lambda snr_db: from_db(-snr_db / 2),
        }
        if metric not in curves:
            raise InputError(f"{metric!r} has no closed form. {suggest(metric, curves)}", "metric")
        return curves[metric]

    @overload
    def required_snr_db(self, target: float, metric: str = "ber") -> float | None: ...
    @overload
    def required_snr_db(self, target: Array, metric: str = "ber") -> Array: ...
    def required_snr_db(self, target: Any, metric: str = "ber") -> Any:
        """Return the SNR at which a metric meets `target`, or None if it never does.

        An array of targets gives an array, with NaN for None.
        """
        curve = self.curve(metric)
        return elementwise(lambda each: crossing(curve, each, *_SNR_RANGE_DB), target, "target")

    def _ber(self, snr_db: float) -> float:
        return sum(bits for bits, _ in self._errors(snr_db)) / self._bits

    def _ser(self, snr_db: float) -> float:
        first, *second = (symbols for _, symbols in self._errors(snr_db))
        return first + sum(second) * (1 - first)

    def _information(self, snr_db: float) -> tuple[float, float]:
        """Return the GMI and the MI."""
        of_bits, of_points = zip(
            *(_uncertainty(*part, from_db(-snr_db)) for part in self._parts), strict=True
        )
        return self._entropy - sum(of_bits), self._entropy - sum(of_points)

    @cached_property
    def _parts(self) -> list[tuple[Array, Array]]:
        """Two real axes with bits of their own if the points split so, and else the plane."""
        for q_bits in range(self._bits // 2 + 1):
            points, priors = (x.reshape(-1, 2**q_bits) for x in (self._points, self._priors))
            i, q = (points[:, 0].real, priors.sum(axis=1)), (points[0].imag, priors.sum(axis=0))
            splits = np.allclose(points, i[0][:, None] + 1j * q[0])
            if splits and np.allclose(priors, np.outer(i[1], q[1])):
                return [i, q] if q_bits else [i]
        return [(self._points, self._priors)]

    @cached_property
    def _boundaries(self) -> list[_Boundaries]:
        return [_boundaries(*part) for part in self._parts]

    def _errors(self, snr_db: float) -> list[tuple[float, float]]:
        """Return the mean wrong bits and wrong symbols of each part."""
        in_plane, errors = self._parts[0][0].dtype.kind == "c", []
        if self._weighs_priors:
            return [_map_errors(*part, from_db(-snr_db)) for part in self._parts]
        for distances, bit_weights, symbol_weights in self._boundaries:
            tails = _tails(distances * from_db(snr_db / 2), in_plane)
            errors.append((float(bit_weights @ tails), float(symbol_weights @ tails)))
        return errors


class IdealReceiver(NamedTuple):
    """A link's theory: its constellation in white noise at the SNR that its budget gives."""

    awgn: Awgn
    snr_db: float

    def metric(self, name: str) -> float:
        return self.awgn.curve(name)(self.snr_db)

    def penalty_db(self, name: str, value: float) -> float | None:
        required = self.awgn.required_snr_db(value, name)
        return None if required is None else self.snr_db - required


def crossing(
    function: Callable[[float], float], target: float, low: float, high: float
) -> float | None:
    """Return where a monotonic function meets `target`, to a millionth of the range."""
    starts_below = function(low) < target
    if starts_below == (function(high) < target):
        return None
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if (function(middle) < target) == starts_below else (low, middle)
    return (low + high) / 2


def _boundaries(points: Array, priors: Array) -> _Boundaries:
    """Walk out from each point along rays, through one decision region after another."""
    turns = (np.arange(_RAYS) + 0.5) / _RAYS if points.dtype.kind == "c" else np.array([0, 0.5])
    directions, found = np.exp(2j * np.pi * turns), []
    for sent, point in enumerate(points):
        wrong_bits = np.bitwise_count(np.arange(len(points)) ^ sent).astype(float)
        share = priors[sent] / len(turns)
        for radii, before, after in _walk(points - point, directions)[1]:
            added = wrong_bits[after] - wrong_bits[before]
            found.append([radii, share * added, share * (before == sent)])
    distances, bit_weights, symbol_weights = np.concatenate(found, axis=1)
    distinct, index = np.unique(np.round(distances, 9), return_inverse=True)
    return _Boundaries(
        distinct, np.bincount(index, bit_weights), np.bincount(index, symbol_weights)
    )


def _tails(radii: Array, in_plane: bool) -> Array:
    """Return the chance that noise along a ray passes each radius. In the plane: Craig's method."""
    return np.exp(-(radii**2)) if in_plane else np.array(list(map(math.erfc, radii.tolist())))


def _map_errors(points: Array, priors: Array, variance: float) -> tuple[float, float]:
    """Return the mean wrong bits and symbols, when the decisions weigh the priors.

    Along each ray from a sent point, the noise ends in one region after another.
    """
    in_plane = points.dtype.kind == "c"
    turns = (np.arange(_FEW_RAYS) + 0.5) / _FEW_RAYS if in_plane else np.array([0, 0.5])
    directions, handicaps = np.exp(2j * np.pi * turns), -variance * np.log(priors)
    wrong_bits = wrong_symbols = 0.0
    for sent, point in enumerate(points):
        differing = np.bitwise_count(np.arange(len(points)) ^ sent).astype(float)
        start, steps = _walk(points - point, directions, handicaps)
        wrong_bits += priors[sent] * differing[start]
        wrong_symbols += priors[sent] * (start != sent)
        for radii, before, after in steps:
            shares = priors[sent] / len(turns) * _tails(radii / math.sqrt(variance), in_plane)
            wrong_bits += shares @ (differing[after] - differing[before])
            wrong_symbols += shares @ ((after != sent).astype(float) - (before != sent))
    return float(wrong_bits), float(wrong_symbols)


def _walk(
    centres: Array, directions: Array, handicaps: Array | float = 0.0
) -> tuple[int, list[tuple[Array, Array, Array]]]:
    """Walk out from 0 along rays, through the regions of the least squared distance plus handicap.

    Return the first region, and for each step the radii, and the regions before and after them.
    """
    # At radius r along a ray, a centre's squared distance is r² + height − r·slope.
    heights = np.abs(centres) ** 2 + handicaps
    slopes = 2 * (centres * directions[:, None].conj()).real
    start, steps = int(heights.argmin()), []
    current = np.full(len(directions), start)
    while len(current):
        gain = slopes - slopes[np.arange(len(current)), current][:, None]
        radii = (heights - heights[current][:, None]) / np.maximum(gain, 1e-12)
        radii[gain <= 1e-12] = np.inf
        alive = np.isfinite(radii.min(axis=1))
        radii, slopes, before = radii[alive], slopes[alive], current[alive]
        current = radii.argmin(axis=1)
        steps.append((radii.min(axis=1), before, current))
    return start, steps


def _uncertainty(points: Array, priors: Array, variance: float) -> tuple[float, float]:
    """Return the mean −log2 P of the sent bits and of the sent point, by quadrature."""
    in_plane = points.dtype.kind == "c"
    nodes, weights = np.polynomial.hermite.hermgauss(_HERMITE_NODES * (1 if in_plane else 3))
    if in_plane:
        nodes, weights = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    weights = weights / weights.sum()
    noise, weights = math.sqrt(variance) * nodes[weights > 1e-9], weights[weights > 1e-9]
    labels, places = np.arange(len(points)), np.arange(int(math.log2(len(points))))
    of_bits = of_points = 0.0
    for sent, point in enumerate(points):
        likelihood = priors * np.exp(-(np.abs((point + noise)[:, None] - points) ** 2) / variance)
        posterior = likelihood / likelihood.sum(axis=1, keepdims=True)
        agrees = ((labels ^ sent)[:, None] >> places) & 1 == 0
        of_bits -= priors[sent] * weights @ np.log2(posterior @ agrees).sum(axis=1)
        of_points -= priors[sent] * weights @ np.log2(posterior[:, sent])
    return float(of_bits), float(of_points)
