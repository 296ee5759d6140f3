"""Sequence detection for channels too long for a full trellis."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Number, SymbolRate, Whole
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.equalizers.mlsd import check_rectangle, into_regions, rail_levels, rails_of
from intradyne.modulation.constellation import Constellation

_PROBE = 2**14  # symbols that show the noise's colour
_MOST_STATES = 256
_DEPTH = 32  # symbols that a survivor is kept, for each level


class ReducedStateDetector(Block):
    """Reduced-state sequence estimation (RSSE), by delayed decision feedback, on each real lane.

    It seeks the levels x with the least Σ(z[k] − Σ h[i]·x[k − i])², for a response h of
    `memory` + 1 taps. The trellis holds only the last `state_memory` symbols, and each survivor
    supplies the older ones from its own past. Behind a linear equalizer, h is the filter that
    whitens the noise, and z is the input through it. Input and output have one sample per symbol,
    and the output is moved into the decided levels' regions, as that of `mlsd` is.
    Reference: Duel-Hallen and Heegard, IEEE Trans. Commun. 37, 428 (1989).

    >>> sent = np.random.default_rng(1).choice([-1.0, 1.0], 500)
    >>> detector = ReducedStateDetector(constellation="nrz", response=[1, 0.9, 0.6])
    >>> bool(np.all(np.sign(detector(np.convolve(sent, [1, 0.9, 0.6])[:500])) == sent))
    True
    """

    kind = "rsse"

    constellation: Constellation = from_link()
    """PAM, or QAM on a full rectangle, whose I and Q are then detected apart."""
    symbol_rate: SymbolRate | None = from_link(None)
    """If known, it is checked that the input has one sample per symbol."""
    memory: Annotated[Whole, Field(ge=1, le=32)] = 4
    """The number of past symbols in the whitening filter."""
    state_memory: Annotated[Whole, Field(ge=0, le=8)] = 1
    """The number of past symbols in a state. With 0 it is a decision-feedback equalizer, and with
    the whole memory it is maximum-likelihood sequence estimation (MLSE)."""
    response: Annotated[tuple[Number, ...], Field(min_length=2, max_length=33)] | None = None
    """The response that the input already has, from its main tap on, with white noise. It then
    takes the place of the whitening filter, and sets the memory."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.response and not self.response[0]:
            raise InputError("must start with its main tap, which can't be 0", "response")
        if self.state_memory > self._memory:
            raise InputError(f"must be at most the memory of {self._memory}", "state_memory")
        return self

    def apply(self, signal: Signal, context: Context) -> Array:
        require_length(signal, 16 * self._memory, "a sequence")
        if len(rail_levels(self.constellation)) == 2 and not signal.is_complex:
            raise InputError(f"the samples are real, but {self.constellation} has I and Q")
        symbols = signal.samples * np.float32(unit_gain(signal, self.label))
        if self.response:
            taps = np.array(self.response) / self.response[0]
            symbols *= np.float32(np.copysign(np.linalg.norm(taps), self.response[0]))
            symbols *= np.float32(self._trim(symbols[:, :_PROBE], taps))
        else:
            taps, gain = self._whitening(symbols[:, :_PROBE])
            symbols *= np.float32(gain)
        context.trace("response", taps)
        for rail, levels in rails_of(symbols, self.constellation):
            indices = self._detect(rail, levels, taps)
            if self.response:
                rail[1:] -= np.convolve(levels[indices], taps[1:])[: len(rail) - 1]
            into_regions(rail, levels, indices)
        return symbols

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 2))
        check_rectangle(self.constellation)
        states = max(map(len, rail_levels(self.constellation))) ** self.state_memory
        if states > _MOST_STATES:
            raise InputError(
                f"gives {states} states, over the limit of {_MOST_STATES}", "state_memory"
            )
        return layout

    def cost(self, layout: Layout) -> Cost:
        """Each tap's products with the levels are a table, so a survivor's feedback only adds."""
        total, depth = Cost(), 0
        for count in map(len, rail_levels(self.constellation)):
            states, depth = count**self.state_memory, max(depth, _DEPTH * count)
            whitening = (0 if self.response else self._memory) * (MULTIPLY + ADD)
            branches = states * count * (MULTIPLY + 2 * ADD) + states * (count - 1) * COMPARE
            symbol = whitening + states * self._memory * ADD + branches
            survivors = layout.modes * states * depth * math.ceil(math.log2(count))
            total += symbol * (layout.modes * layout.sample_rate) + Cost(stored_bits=survivors)
            total += storage(layout.modes * (states + self._memory * (count + 1)))
        return total + Cost(latency=depth / layout.sample_rate)

    @property
    def _memory(self) -> int:
        return len(self.response) - 1 if self.response else self.memory

    def _detect(self, rail: Array, levels: Array, taps: Array) -> Array:
        z = rail if self.response else np.convolve(rail, taps)[: len(rail)]
        indices, states = np.empty(len(rail), np.uint8), len(levels) ** self.state_memory
        kernels.equalizers.viterbi.reduced_state(
            np.array(z, np.float32), levels, taps, states, indices
        )
        return indices.astype(np.intp)

    def _decided(self, symbols: Array, taps: Array) -> tuple[Array, Array]:
        """Return the real lanes, and their decided levels."""
        rails = rails_of(symbols, self.constellation)
        decided = [levels[self._detect(rail, levels, taps)] for rail, levels in rails]
        return np.array([rail for rail, _ in rails]), np.array(decided)

    def _trim(self, symbols: Array, taps: Array) -> float:
        """Return the gain that corrects for the noise's share of the power."""
        rows, decided = self._decided(symbols, taps)
        clean = np.array([np.convolve(row, taps)[: len(row)] for row in decided])
        return float(np.vdot(clean, clean) / (np.vdot(clean, rows) or 1.0))

    def _whitening(self, symbols: Array) -> tuple[Array, float]:
        """Return the noise's prediction-error filter, and the gain that it is fitted with.

        Wrong decisions hide some of the noise, so it iterates.
        """
        taps, gain = np.eye(self.memory + 1)[0], 1.0
        for _ in range(4):
            rows, decided = self._decided(symbols * np.float32(gain), taps)
            shaped = [np.convolve(each.ravel(), taps) for each in (rows, decided)]
            trim = float(shaped[1] @ shaped[1] / (shaped[0] @ shaped[1] or 1.0))
            noise, gain = (rows * trim - decided).ravel(), gain * trim
            lags = np.arange(self.memory + 1)
            products = np.array([noise[k:] @ noise[: len(noise) - k] for k in lags])
            products[0] += 1e-6
            matrix = products[np.abs(lags[1:] - lags[1:, None])]
            taps = np.append(1, -np.linalg.solve(matrix, products[1:]))
        return taps, gain
