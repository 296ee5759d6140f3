"""Dispersion, polarization and timing phase of a single carrier, all band by band."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.cost import ADD, COMPARE, COMPLEX_MULTIPLY_ADD, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Count, SymbolRate
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.checks import samples_per_symbol
from intradyne.dsp.dispersion.subbanded import SubbandDispersion
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.butterfly import StepSize
from intradyne.dsp.equalizers.error_rules import ErrorRule
from intradyne.modulation.constellation import Constellation
from intradyne.operators.filtering import zero_extended
from intradyne.operators.polyphase import PolyphaseBank

_START_TAPS, _START_SYMBOLS = 11, 2**16
_BLOCK_SYMBOLS = 256


class SubbandEqualizer(SubbandDispersion):
    """Subband MIMO equalizer: `subband_dispersion` with an adaptive N×N matrix in each band.

    Band b gives v_b = W_b·u_b, and the synthesis bank joins the bands. The radius-directed (RDE)
    error e of the symbols goes back through an analysis bank, and W_b ← W_b + μ·e_b·u_bᴴ. That
    compensates the polarization, PMD and the timing phase. The matrices are initialized once, from
    a short blind `equalizer` on the start of the record, which is not priced.

    It takes the place of both `dispersion` and `equalizer`. The input has 2 or more samples per
    symbol. The output has the same modes at one sample per symbol, and still needs carrier
    recovery.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qpsk, pulse = dy.Constellation(name="qpsk"), dy.RootRaisedCosine(roll_off=0.2)
    >>> sent = qpsk.map(np.random.default_rng(1).integers(4, size=(2, 4096)))
    >>> mixed = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ pulse.shape(sent, 2)
    >>> equalizer = dy.SubbandEqualizer(constellation=qpsk, dispersion=0, symbol_rate=32e9, bands=8)
    >>> dy.score(equalizer(mixed, samples_per_symbol=2), sent, qpsk).ber
    0.0
    """

    kind = "subband_equalizer"
    role = "equalizer"

    constellation: Constellation = from_link()
    """Modulation format, whose ring radii are the targets of the adaptation."""
    symbol_rate: SymbolRate = from_link()
    """Symbol rate of the signal. The input must have a whole number of samples per symbol, which
    divides half of `bands`."""
    step: StepSize = 2e-4
    """Step size μ of the tracking for each symbol, on the same scale as the `step` of an
    `equalizer`."""
    update_spacing: Annotated[Count, Field(le=64)] = 1
    """Number of blocks of 256 symbols from one update of the matrices to the next."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        stride, join = self._stride(signal.layout), self._banks[1].acquire(signal, context)
        head = signal.section(0, _START_SYMBOLS * stride)
        joined = self._through_bands(head, context, join)(head.samples, True)
        butterfly, rule, _ = self._starter.converged(head.with_samples(joined))
        turns = np.outer(np.arange(self.bands) / self.bands, range(_START_TAPS))
        advances = np.exp(2j * np.pi * (turns - turns[:, [_START_TAPS // 2]]))
        matrices = as_complex(np.einsum("bt,oit->boi", advances, butterfly.taps))
        follow = self._follow(matrices, butterfly.gain, rule, stride, context)
        return self._through_bands(signal, context, follow, stride)

    def output_layout(self, layout: Layout) -> Layout:
        if self.bands // 2 % (stride := self._stride(layout)):
            raise InputError(
                f"must be a multiple of {2 * stride}, twice the samples per symbol", "bands"
            )
        if self.constellation.geometry.is_real:
            raise InputError(
                f"a radius-directed error can't separate the modes of {self.constellation}; "
                "use `dispersion` and `equalizer`"
            )
        return self._starter.output_layout(super().output_layout(layout))

    def cost(self, layout: Layout) -> Cost:
        analysis, rings = self._banks[0], len(self.constellation.geometry.rings[0])
        entries = len(self._plan(layout.sample_rate).lit) * layout.modes**2
        products = COMPLEX_MULTIPLY_ADD * (entries * layout.sample_rate / analysis.decimation)
        error = 4 * MULTIPLY + 2 * ADD + math.ceil(math.log2(rings)) * COMPARE
        update = error * (layout.modes * self.symbol_rate) + analysis.cost(layout) + products
        # The bands wait for their errors, through both banks.
        held = 4 * entries + 2 * layout.modes * 4 * self.prototype.length(self.bands)
        return super().cost(layout) + products + update * (1 / self.update_spacing) + storage(held)

    def _stride(self, layout: Layout) -> int:
        return samples_per_symbol(layout, self.symbol_rate, range(2, 17))

    @property
    def _starter(self) -> BlindEqualizer:
        return BlindEqualizer(
            constellation=self.constellation,
            symbol_rate=self.symbol_rate,
            taps=_START_TAPS,
            name=self.label,
        )

    def _follow(
        self, matrices: Array, gain: float, rule: ErrorRule, stride: int, context: Context
    ) -> Step:
        """Return the step from the bands to the symbols. Each bank is the other's adjoint."""
        modes, decimation = matrices.shape[1], self.bands // 2
        taps = self.prototype.impulse_response(self.bands) * decimation
        bank, backlog = PolyphaseBank(taps, self.bands, decimation), Backlog()
        done = 0
        block = -(-_BLOCK_SYMBOLS * stride // decimation)
        span, ahead = block * self.update_spacing, -(-bank.length // decimation)
        # A band holds that share of the power which one tap of a butterfly would see.
        size = np.float32(self.step * self.update_spacing * self.bands / stride)

        def advance(count: int) -> Array:
            nonlocal matrices, done
            rows = zero_extended(backlog.samples, done - backlog.start, count + ahead) * np.float32(
                gain
            )
            bands = rows.reshape(modes, self.bands, -1).swapaxes(0, 1)
            mixed = np.ascontiguousarray((matrices @ bands).swapaxes(0, 1))
            symbols = bank.synthesise(mixed, count * decimation)[:, ::stride]
            if count == span:
                last = symbols[:, -block * decimation // stride :]
                powers = last.real**2 + last.imag**2
                cells = np.minimum(powers * rule.scale, len(rule.radii) - 1).astype(int)
                errors = np.zeros((modes, block * decimation), np.complex64)
                errors[:, ::stride] = (rule.radii[cells] - powers) * last
                back = bank.analyse(errors, 0, block + ahead).swapaxes(0, 1)
                matrices = matrices + size * back @ bands[..., -block - ahead :].conj().swapaxes(
                    1, 2
                )
            if not np.abs(matrices).max() < 1e3:
                raise LockError(self.label, "the taps diverged; lower the step")
            done += count
            return symbols

        def step(samples: Array, last: bool) -> Array:
            backlog.extend(samples)
            parts = [np.empty((modes, 0), np.complex64)]
            while (left := backlog.stop - done) >= (1 if last else span + ahead):
                parts.append(advance(min(left, span)))
            backlog.drop_before(done)
            context.trace("band_matrices", matrices)
            return np.concatenate(parts, axis=1)

        return step
