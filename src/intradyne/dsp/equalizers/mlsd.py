"""The post-filter and the sequence detector."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from intradyne import kernels
from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Quantity, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.modulation.constellation import Constellation

_WINDOW = 2**14  # symbols that one traceback decides
_PROBE = 2048  # symbols that show the noise's colour
_DEPTH = 32  # symbols of overlap for each level; survivors merge more slowly with more levels
_MOST_LEVELS = 64
_CLEARANCE = 0.1  # of the spacing, between an output and the edge of its decision region


class Mlsd(Block):
    """Post-filter and maximum-likelihood sequence detection (MLSD), by the Viterbi algorithm.

    An equalizer that inverts a narrow filter enhances the noise at the band's edge. The post-filter
    z[k] = x[k] + a·x[k − 1] suppresses that noise again. The detector then finds the levels s that
    minimize Σ (z[k] − s[k] − a·s[k − 1])², on I and Q separately.

    Input and output have the same shape, at one sample per symbol. Each symbol comes out at the
    constellation's scale, either as it was or moved just inside the decision region of the detected
    level, so a later SNR or GMI is about the input's. The trace `coefficient` holds a.
    Reference: Li et al., Opt. Express 20, 10271 (2012).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> noisy = [1, 1, -1, -1, 1, 1.9, -0.1, 1.9, -1, -1]
    >>> np.sign(dy.Mlsd(constellation="bpsk", coefficient=1)(noisy)).astype(int).tolist()
    [1, 1, -1, -1, 1, 1, 1, 1, -1, -1]
    """

    kind = "mlsd"

    constellation: Constellation = from_link()
    """Modulation format. It must be PAM, or QAM on a full rectangle, whose I and Q are then
    detected separately."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal. If it is given, the block checks that its input has one sample per
    symbol."""
    coefficient: Annotated[float, Field(ge=-1, le=1)] | Literal["auto"] | None = None
    """Coefficient a of the response 1 + aD, from −1 to 1, where 1 is duobinary. "auto" chooses the
    a that whitens the noise, and weights a shaped format's levels by their probabilities. By
    default it is "auto" for PAM with the post-filter, and otherwise 1."""
    post_filter: bool = True
    """Whether the block applies the post-filter 1 + aD. Turn it off for an input that already has
    this response."""

    @field_validator("coefficient", mode="before")
    @classmethod
    def _read_coefficient(cls, given: Any) -> Any:
        if given is None:
            return None
        if isinstance(given, str) and given[:1].isalpha():
            if given != "auto":
                raise InputError(f'expected a number or "auto", found {given!r}')
            return given
        if abs(value := Quantity("").read(given)) > 1:
            raise InputError(f"must be from -1 to 1, but is {value:g}")
        return value

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, 2, "a sequence")
        if len(self._levels) == 2 and not signal.is_complex:
            raise InputError(f"the samples are real, but {self.constellation} has I and Q")
        start = signal.section(0, _WINDOW)
        symbols = start.samples * np.float32(unit_gain(start, self.label))
        if self._coefficient == "auto":
            a, variance = self._whitening(symbols)
        else:
            a, variance = self._coefficient, 0.0
        if self.coefficient is None and self.post_filter and a == 1 and self._is_white(symbols):
            context.warn(
                f"The noise ahead of {self.label} is white, so its duobinary post-filter makes "
                'more errors than plain decisions would. Set its coefficient to "auto".'
            )
        context.trace("coefficient", a)
        gain = np.float32(unit_gain(start, self.label) * self._trim(symbols, a))
        backlog, done, depth = Backlog(), 0, self._depth

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(samples)
            parts = [np.empty((signal.modes, 0), samples.dtype)]
            while backlog.stop > (done if last else done + _WINDOW + depth - 1):
                first = max(done - depth, 0)
                window = backlog.samples[:, first - backlog.start :][
                    :, : _WINDOW + done + depth - first
                ]
                parts.append(
                    self._settled(window * gain, a, variance)[:, done - first :][:, :_WINDOW]
                )
                done += _WINDOW
            backlog.drop_before(done - depth)
            return np.concatenate(parts, axis=1)

        return step

    def corrections(self) -> list[str]:
        if self.coefficient == "auto":
            return ["mlsd weighs the levels of a shaped format by their probabilities"]
        return []

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 2))
        check_rectangle(self.constellation)
        if self.coefficient == "auto" and not self.post_filter:
            raise InputError('"auto" needs the post_filter; state the response', "coefficient")
        return layout

    def cost(self, layout: Layout) -> Cost:
        total, products = Cost(), 0 if self._coefficient in (-1, 0, 1) else 1
        for count in map(len, self._levels):
            # The input's scale goes into the metrics' constants. They need z and a·z times each
            # size of level above the least; each branch then adds two terms, and a path's metric.
            metrics = ((1 + products) * (count // 2) - 1) * MULTIPLY + 3 * count**2 * ADD
            metrics = 4 * ADD if count == 2 and not products else metrics
            post_filter = (products * MULTIPLY + ADD) * self.post_filter
            symbol = metrics + post_filter + count * (count - 1) * COMPARE
            survivors = Cost(
                stored_bits=layout.modes * self._depth * count * (count - 1).bit_length()
            )
            total += symbol * (layout.modes * layout.sample_rate) + survivors
            total += storage(layout.modes * (count + 1))
        return total + Cost(latency=self._depth / layout.sample_rate)

    @property
    def _coefficient(self) -> float | Literal["auto"]:
        if self.coefficient is not None:
            return self.coefficient
        return "auto" if self.post_filter and self.constellation.geometry.is_real else 1.0

    @property
    def _levels(self) -> list[Array]:
        return rail_levels(self.constellation)

    @property
    def _depth(self) -> int:
        return _DEPTH * max(map(len, self._levels))

    def _rails(self, symbols: Array) -> list[tuple[Array, Array]]:
        return rails_of(symbols, self.constellation)

    def _shaped(self, rail: Array, a: float) -> Array:
        z = np.array(rail, np.float32)
        if self.post_filter:
            z[1:] += np.float32(a) * rail[:-1]
        return z

    def _trim(self, symbols: Array, a: float) -> float:
        """Return the gain that brings z to an RMS of √(1 + a²), on which the metrics depend."""
        energy = sum(np.mean(self._shaped(rail, a)[1:] ** 2) for rail, _ in self._rails(symbols))
        return float(np.sqrt((1 + a * a) * len(symbols) / energy)) if energy > 1e-12 else 1.0

    def _detect(self, rail: Array, levels: Array, a: float, variance: float = 0.0) -> Array:
        """Return each symbol's level. The noise's `variance` weighs a shaped format's priors."""
        z, indices = self._shaped(rail, a), np.empty(len(rail), np.uint8)
        if a == 1 and len(levels) == 2 and levels[0] == -levels[1]:
            kernels.equalizers.viterbi.duobinary(z, float(levels[1]), indices)
        else:
            kernels.equalizers.viterbi.any_levels(
                z, levels, variance * self._surprise(levels), float(a), indices
            )
        return indices

    def _surprise(self, levels: Array) -> Array:
        """Return −2·ln of each level's probability, over that of the likeliest."""
        rail = np.real if np.array_equal(levels, self._levels[0]) else np.imag
        places = np.searchsorted(levels, rail(self.constellation.points.round(9)))
        priors = np.bincount(places, self.constellation.priors) + 1e-30
        surprise: Array = -2 * np.log(priors / priors.max())
        return surprise

    def _settled(self, symbols: Array, a: float, variance: float) -> Array:
        """Move the symbols, in place, into the regions of the most likely sequence."""
        for rail, levels in self._rails(symbols):
            indices = self._detect(rail, levels, a, variance).astype(np.intp)
            if not self.post_filter:
                rail[1:] -= a * levels[indices[:-1]]
            into_regions(rail, levels, indices)
        return symbols

    def _is_white(self, symbols: Array) -> bool:
        """Whether the errors of plain decisions are uncorrelated, and few enough to show it."""
        rails = self._rails(symbols[:, :_PROBE])
        noise = np.array([row - each[self._detect(row, each, 0.0)] for row, each in rails])
        power, spacing = float(np.mean(noise**2)), float(np.diff(self._levels[0]).min())
        correlation = float(np.mean(noise[:, 1:] * noise[:, :-1]))
        return (
            noise.size >= _PROBE and 1e-3 < power / spacing**2 < 0.05 and correlation > -0.1 * power
        )

    def _whitening(self, symbols: Array) -> tuple[float, float]:
        """Return the best predictor of the noise, and the variance that it leaves.

        Wrong decisions hide some of the noise, so it iterates.
        """
        a = variance = 0.0
        for _ in range(3):
            rails = self._rails(symbols * np.float32(self._trim(symbols, a)))
            noise = np.array([row - at[self._detect(row, at, a, variance)] for row, at in rails])
            a = -float(np.sum(noise[:, 1:] * noise[:, :-1]) / (np.sum(noise**2) + 1e-6))
            variance = float(np.mean(noise**2)) * (1 - a * a)
        return a, variance


def rail_levels(constellation: Constellation) -> list[Array]:
    """Return the rising levels of I, and those of Q if the format has any."""
    points = constellation.points.round(9)
    rails = [points.real] if constellation.geometry.is_real else [points.real, points.imag]
    return [np.unique(rail) for rail in rails]


def rails_of(symbols: Array, constellation: Constellation) -> list[tuple[Array, Array]]:
    """Return a view of each real lane, with its levels."""
    parts = list(zip((symbols.real, symbols.imag), rail_levels(constellation), strict=False))
    return [(row, levels) for part, levels in parts for row in part]


def check_rectangle(constellation: Constellation) -> None:
    counts = [len(levels) for levels in rail_levels(constellation)]
    if (
        np.prod(counts) != constellation.order
        or not 2 <= min(counts) <= max(counts) <= _MOST_LEVELS
    ):
        needed = f"PAM, or QAM on a full rectangle, of up to {_MOST_LEVELS} levels"
        raise InputError(f"needs {needed}, and not {constellation}", "constellation")


def into_regions(rail: Array, levels: Array, indices: Array) -> None:
    """Move a real lane, in place, just inside the decision region of each decided level."""
    edges, clearance = (levels[1:] + levels[:-1]) / 2, _CLEARANCE * np.diff(levels)
    lowest = np.array([-np.inf, *edges + clearance], np.float32)
    highest = np.array([*edges - clearance, np.inf], np.float32)
    rail[:] = np.minimum(np.maximum(rail, lowest[indices]), highest[indices])
