"""Labelled points, and the mapping between bits, labels and symbols."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, GetCoreSchemaHandler, field_validator, model_validator
from pydantic_core import CoreSchema, core_schema

from intradyne import kernels
from intradyne.core.arrays import numeric
from intradyne.core.errors import InputError, brief
from intradyne.core.model import ADDED, Model
from intradyne.core.quantities import Number
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.modulation.formats import canonical_name, named_points
from intradyne.modulation.geometry import Geometry
from intradyne.theory.awgn import Awgn
from intradyne.theory.information import entropy_of

_MOST_POINTS = 1024


class Constellation(Model):
    """Labelled constellation, such as QAM, PSK or PAM, with optional probabilistic shaping.

    The points have unit mean energy under their priors, and a point's index is its label, with the
    first bit highest. Maxwell–Boltzmann shaping has the priors P(s) ∝ exp(−ν·|s|²). Mapping and
    decisions take arrays of any shape. Wherever a constellation is asked for, its name will do.

    >>> qam = Constellation(name="QAM-16")
    >>> qam.to_bits(qam.decide(qam.map(qam.from_bits([1, 0, 0, 1])))).tolist()
    [1, 0, 0, 1]
    """

    name: str | None = None
    """Name of the format, such as `qpsk`, `16qam`, `8psk` or `pam4`. Give either this or
    `custom_points`."""
    custom_points: tuple[complex, ...] | None = None
    """Points of your own constellation, at any scale and in label order. In a study file they are
    [I, Q] pairs."""
    entropy: Annotated[Number, Field(gt=0)] | None = None
    """Entropy in bits per symbol after Maxwell–Boltzmann shaping. Without it or `probabilities`,
    the points are equally likely."""
    probabilities: tuple[Annotated[Number, Field(gt=0)], ...] | None = None
    """Prior probabilities at any scale, instead of an `entropy`: one for each point in label order,
    or for square QAM and PAM one for each amplitude 1, 3, 5 … on an axis."""
    decisions: Annotated[Literal["nearest", "map"], ADDED] = "nearest"
    """How a link decides shaped symbols: for the `nearest` point, or by maximum a posteriori
    probability (`map`), which weighs the priors against each lane's noise."""

    @field_validator("name")
    @classmethod
    def _spell(cls, name: str | None) -> str | None:
        return None if name is None else canonical_name(name)

    @field_validator("custom_points", mode="before")
    @classmethod
    def _read_points(cls, given: Any) -> tuple[complex, ...] | None:
        if given is None:
            return None
        try:
            points = [complex(*p) if np.ndim(p) else complex(p) for p in given]
        except (TypeError, ValueError):
            raise InputError(f"expected numbers or [I, Q] pairs, found {brief(given)}") from None
        if not 2 <= len(points) <= _MOST_POINTS or len(points) & (len(points) - 1):
            raise InputError(f"needs 2, 4, 8 ... or {_MOST_POINTS} points, but has {len(points)}")
        if not np.isfinite(points).all() or len(set(points)) < len(points):
            raise InputError("the points must be finite and distinct")
        return tuple(points)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.name is None) == (self.custom_points is None):
            raise InputError("give either a name or custom_points")
        if self.entropy and self.probabilities is not None:
            raise InputError("give either an entropy or probabilities, and not both")
        _ = self.geometry
        return self

    @classmethod
    def of(cls, description: object) -> Self:
        """Return a constellation from itself, its name or a table of its fields."""
        if isinstance(description, cls):
            return description
        if isinstance(description, dict):
            return cls(**description)
        if isinstance(description, str):
            return cls(name=canonical_name(description))
        raise InputError(f'expected a name such as "16qam", found {brief(description)}')

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if handler.field_name is None:
            return handler(source)
        return core_schema.no_info_plain_validator_function(cls.of)

    @property
    def geometry(self) -> Geometry:
        """The decision regions, rings and symmetry of the points, as receivers use them."""
        return _geometry(self.name or self.custom_points, self.entropy, self.probabilities)

    @property
    def points(self) -> Array:
        """The complex points in label order, with unit mean energy."""
        return self.geometry.points

    @property
    def priors(self) -> Array:
        """The probability of each point, in label order."""
        return self.geometry.priors

    @property
    def awgn(self) -> Awgn:
        """The exact curves in white noise: `ber`, `ser`, `gmi`, `mi` and `required_snr_db`.

        >>> round(Constellation(name="16qam").awgn.ber(snr_db=10), 4)
        0.059
        """
        return self.geometry.awgn if self.decisions == "nearest" else _map_awgn(self)

    @property
    def order(self) -> int:
        """The number of points M."""
        return len(self.points)

    @property
    def bits(self) -> int:
        """The number of bits in a label, log2 M."""
        return self.order.bit_length() - 1

    @property
    def information(self) -> float:
        """The entropy in bits per symbol, shaped or not."""
        if self.probabilities:
            return entropy_of(self.priors)
        return self.entropy or float(self.bits)

    @property
    def is_shaped(self) -> bool:
        """Whether an `entropy` or `probabilities` set the priors."""
        return bool(self.entropy or self.probabilities)

    def fields_in_order(self, labels: Array) -> dict[str, Any]:
        """Return the fields of the same constellation, with the points of `labels` in order."""
        return {
            "custom_points": tuple(self.points[labels].tolist()),
            "entropy": self.entropy,
            "probabilities": self.probabilities and tuple(self.priors[labels].tolist()),
            "decisions": self.decisions,
        }

    def draw(self, random: RandomStream, shape: tuple[int, ...]) -> Array:
        """Return random labels of this shape, drawn from the stream `random` by the priors."""
        if not self.is_shaped:
            return (random.words(math.prod(shape)) & np.uint16(self.order - 1)).reshape(shape)
        return random.generator().choice(self.order, shape, p=self.priors).astype(np.uint16)

    def map(self, labels: ArrayLike) -> Array:
        """Return the complex64 symbol of each label."""
        given = self._labels(labels)
        symbols = np.empty(given.size, np.complex64)
        flat, points = np.ascontiguousarray(given, np.uint16).ravel(), self.geometry.single_points
        kernels.decisions.look_up(flat, points.view(np.uint64), symbols.view(np.uint64))
        return symbols.reshape(given.shape)

    def decide(self, symbols: ArrayLike) -> Array:
        """Return the label of the nearest point to each symbol."""
        given = numeric(symbols, "symbols")
        if not np.isfinite(given).all():
            raise InputError("the symbols hold NaN or infinite values")
        return self.geometry.decide(given)

    def nearest(self, symbols: ArrayLike) -> Array:
        """Return the nearest point to each symbol."""
        return np.asarray(self.geometry.single_points.take(self.decide(symbols)))

    def decision_scale(self, variance: float) -> float:
        """Return what symbols in circular noise are scaled by, ahead of a nearest-point decision.

        With priors ∝ exp(−ν·|s|²), the MAP decision for y is the point nearest to y / (1 + ν·σ²).
        """
        return 1 / (1 + _shaping_exponent(self) * variance) if self.decisions == "map" else 1.0

    def decide_in_noise(self, symbols: Array, scale: complex, variance: float) -> Array:
        """Return the labels for scale × symbols in circular noise, by the rule of `decisions`."""
        if self.decisions == "map" and self.probabilities:
            return self.geometry.likeliest(symbols, scale, variance)
        return self.geometry.decide(symbols, scale * self.decision_scale(variance))

    def count_bit_errors(self, decided: ArrayLike, sent: ArrayLike) -> int:
        """Return how many bits differ between two arrays of labels."""
        if np.shape(decided) != np.shape(sent):
            raise InputError(f"the shapes {np.shape(decided)} and {np.shape(sent)} differ")
        first, second = (np.ascontiguousarray(each, np.uint16).ravel() for each in (decided, sent))
        kernels.decisions.count_errors(first, second, counts := np.empty((1, 2), np.int64))
        return int(counts[0, 0])

    def to_bits(self, labels: ArrayLike) -> Array:
        """Return the labels' bits in a row, along the last axis."""
        given = np.atleast_1d(self._labels(labels))
        bits = (given[..., None] >> np.arange(self.bits - 1, -1, -1, dtype=np.uint16)) & 1
        return np.asarray(bits, np.uint8).reshape(*given.shape[:-1], given.shape[-1] * self.bits)

    def from_bits(self, bits: ArrayLike) -> Array:
        """Return the labels that the bits along the last axis spell."""
        given = np.atleast_1d(numeric(bits, "bits"))
        if given.shape[-1] % self.bits or not np.isin(given, (0, 1)).all():
            raise InputError(f"expected zeros and ones, a multiple of {self.bits} of them")
        groups = given.reshape(*given.shape[:-1], given.shape[-1] // self.bits, self.bits).astype(
            np.uint16
        )
        labels: Array = groups @ (1 << np.arange(self.bits - 1, -1, -1)).astype(np.uint16)
        return labels

    def __str__(self) -> str:
        name = self.name or f"{self.order} custom points"
        shaped = f"{name} shaped to {self.information:g} bit" if self.is_shaped else name
        return f"{shaped} with MAP decisions" if self.decisions == "map" else shaped

    def _labels(self, labels: ArrayLike) -> Array:
        given = numeric(labels, "labels")
        if given.size and (given.dtype.kind not in "iu" or not self._in_range(given)):
            raise InputError(f"labels must be integers from 0 to {self.order - 1}")
        return given if given.size else given.astype(np.uint16)

    def _in_range(self, labels: Array) -> bool:
        return bool(labels.max() < self.order and (labels.dtype.kind == "u" or labels.min() >= 0))


@lru_cache(maxsize=64)
def _geometry(
    given: str | tuple[complex, ...], entropy: float | None, probabilities: tuple[float, ...] | None
) -> Geometry:
    """It takes a constellation's fields, which are much quicker to compare than the whole."""
    points = named_points(given) if isinstance(given, str) else np.array(given)
    if probabilities is not None:
        return Geometry(points, _own_priors(points, np.array(probabilities)))
    uniform = np.full(len(points), 1 / len(points))
    return Geometry(points, uniform if entropy is None else _maxwell_boltzmann(points, entropy))


def _own_priors(points: Array, given: Array) -> Array:
    if len(given) != len(points):
        plain = Geometry(points, np.ones(len(points)) / len(points))
        grid = plain.grid if plain.grid and plain.grid.q_bits in (0, plain.grid.i_bits) else None
        if grid is None or len(given) != 2 ** (grid.i_bits - 1):
            other = f", or {2 ** (grid.i_bits - 1)} for the amplitudes" if grid else ""
            problem = f"has {len(given)} values, but needs {len(points)} for the points{other}"
            raise InputError(problem, "probabilities")
        rails = [plain.points.real, plain.points.imag][: 1 + bool(grid.q_bits)]
        given = np.prod(given[(np.abs(rails) / grid.spacing).astype(int)] / given.max(), axis=0)
    priors = np.maximum(given / given.max(), 1e-26)
    return np.asarray(priors / priors.sum())


def _shaping_exponent(constellation: Constellation) -> float:
    """Return the ν of priors ∝ exp(−ν·|s|²), from the two innermost rings."""
    radii, shares = constellation.geometry.rings
    if not constellation.entropy or len(radii) < 2:
        return 0.0
    priors = shares[:2] / [
        np.sum(np.abs(np.abs(constellation.points) - r) < 1e-5) for r in radii[:2]
    ]
    return math.log(priors[0] / priors[1]) / float(radii[1] ** 2 - radii[0] ** 2)


@lru_cache(maxsize=64)
def _map_awgn(constellation: Constellation) -> Awgn:
    return Awgn(constellation.points, constellation.priors, weighs_priors=constellation.is_shaped)


def _maxwell_boltzmann(points: Array, entropy: float) -> Array:
    """Return priors ∝ exp(−ν·|s|²), with ν found by bisection."""
    energies = np.abs(points) ** 2 / np.mean(np.abs(points) ** 2)
    energies -= energies.min()
    lowest, highest = math.log2(np.sum(energies < 1e-9)), math.log2(len(points))
    if not (lowest < entropy <= highest or entropy == highest):
        span = f"above {lowest:g} and at most {highest:g}" if lowest < highest else f"{highest:g}"
        raise InputError(f"must be {span} for these points, but is {entropy:g}", "entropy")
    low, high = 0.0, 1e4
    for _ in range(70):
        middle = (low + high) / 2
        weights = np.exp(-np.minimum(middle * energies, 60))
        priors: Array = weights / weights.sum()
        low, high = (middle, high) if entropy_of(priors) > entropy else (low, middle)
    return priors


Formats = tuple[Constellation | None, ...]
"""Of each subcarrier, or None where one is off."""


def columns_by_format(formats: Formats) -> dict[Constellation, list[int]]:
    columns: dict[Constellation, list[int]] = {}
    for column, constellation in enumerate(formats):
        if constellation:
            columns.setdefault(constellation, []).append(column)
    return columns
