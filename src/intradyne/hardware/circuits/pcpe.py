"""Principal component phase estimation in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.hardware.circuit import Bits, PowerOfTwo
from intradyne.hardware.circuits.phase import BlockLength, PhaseCircuit
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import (
    Register,
    Wire,
    look_up,
    maximum,
    minimum,
    part,
    select,
    setting,
)
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.polar import cordic, magnitude, normalized
from intradyne.hardware.parts.sums import total
from intradyne.modulation.constellation import Constellation

SPARE_BITS = {"qpsk": 3, "16qam": 2, "32qam": 1, "64qam": 0}
"""The formats in the order of their codes, and the low bits that each can do without."""


class _Mode(NamedTuple):
    spare: Wire | None
    """Ones in the bits that are held constant."""
    inner_edge: Wire | int


class PcpeCircuit(PhaseCircuit):
    """Principal component-based phase estimation (PCPE) as a circuit, for one format or for four.

    For each block, C is the 2×2 covariance of the real and imaginary parts of x². One power
    iteration, v ← C·v, follows its principal axis, and a CORDIC gives φ = arg(v)/2 − π/4. The
    output is x·exp(−jφ), with the input's shape at one sample per symbol. Its floating-point
    counterpart is `principal_component`.
    Reference: Börjeson, thesis, Chalmers (2024), section 3.3.5 and the summary of paper IV.

    >>> import intradyne as dy
    >>> design = dy.PcpeCircuit(constellation="16qam", multi_format=True).design()
    >>> [setting.name for setting in design.settings]
    ['format']
    """

    kind = "pcpe_circuit"

    window: BlockLength = 64
    """Number of symbols in a block, which share one phase estimate. It must be a multiple of
    `lanes`."""
    square_bits: Bits = 7
    """Word length of each of I and Q of a squared symbol."""
    vector_bits: Bits = 9
    """Word length of each part of the principal component, and of the covariances."""
    inner_ring_scale: Annotated[PowerOfTwo, Field(le=4)] = 1
    """Factor by which symbols on the innermost ring are enlarged for the estimate: 1, 2 or 4.
    32QAM, which has no corner points, gains from 4."""
    multi_format: bool = False
    """Whether a `format` port selects QPSK, 16QAM, 32QAM or 64QAM (0 to 3) at run time. The low
    bits that a format does not need are then held constant, to save power."""

    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        mode = self._mode()
        with part("mask"):
            symbols = _masked(symbols, mode.spare)
        with part("square"):
            scaled, reach = self._scaled(symbols, mode.inner_edge)
            drop = math.ceil(math.log2(reach**2)) + 1 - self.square_bits
            square = scaled.squared().fit(self.arithmetic, drop, Format(self.square_bits), "square")
            x, y = _masked(square, mode.spare).rails
        with part("covariance"):
            blocks = self.blocks(self.window)
            sums = [blocks.sum(total(a * b)) for a, b in ((x, x), (x, y), (y, y))]
            # The mean power of a square is about 1, and the diagonal holds at most twice that.
            most = 2 * self.window * (self.unit**2 / 2**drop) ** 2
            drop, form = math.ceil(math.log2(most)) - self.vector_bits, Format(self.vector_bits + 1)
            xx, xy, yy = (self.arithmetic.fit(each, drop, form, "covariance") for each in sums)
        with part("component"):
            # One step of the power iteration in each block, which has that long to take it.
            u, v = (Register(Format(self.vector_bits), clocks=blocks.words) for _ in "uv")
            turned, guess = Complex(xx * u + xy * v, xy * u + yy * v), _rough_axis(xx, xy, yy)
            # After a reset or silence there is no vector to iterate on.
            is_lost = (u.named("u") | v.named("v")).equals(0)
            chosen = Complex(select(is_lost, guess.i, turned.i), select(is_lost, guess.q, turned.q))
            vector = normalized(chosen, self.vector_bits)
            u.drive(vector.i)
            v.drive(vector.q)
        with part("angle"):
            # The component lies at twice the phase plus 90°, and its sign means nothing.
            estimate = cordic(vector, self.phase_bits + 1)[1].wrapped(unsigned(self.phase_bits))
        return self.unwrapped(symbols, estimate, self.phase_bits, blocks.lag), blocks.lag

    def _mode(self) -> _Mode:
        _ = self.lattice
        if not self.multi_format:
            return _Mode(None, self._inner_edge(self.constellation))
        if str(self.constellation) not in SPARE_BITS or self.fine:
            problem = f"takes one of {', '.join(SPARE_BITS)}, and no fine stage"
            raise InputError(problem, "multi_format")
        if min(self.input_bits, self.square_bits) < 6:
            raise InputError("needs input_bits and square_bits of 6 or more", "multi_format")
        code = setting("format", unsigned(2), list(SPARE_BITS).index(str(self.constellation)))
        edges = [self._inner_edge(Constellation(name=name)) for name in SPARE_BITS]
        spare = look_up([(1 << bits) - 1 for bits in SPARE_BITS.values()], code).named("spare")
        return _Mode(spare, look_up(edges, code).named("inner_edge"))

    def _inner_edge(self, constellation: Constellation) -> int:
        radii = constellation.geometry.rings[0]
        return round(self.unit * radii[:2].mean()) if len(radii) > 1 else 0

    def _scaled(self, symbols: Complex, edge: Wire | int) -> tuple[Complex, float]:
        """Return the symbols with the inner ring scaled, and the magnitude to leave room for."""
        if self.inner_ring_scale == 1:
            return symbols, self.unit * self.full_scale
        is_inner, shift = magnitude(symbols) < edge, self.inner_ring_scale.bit_length() - 1
        scaled = symbols.map(
            lambda rail: select(is_inner, (rail << shift).wrapped(Format(rail.bits + 1)), rail)
        )
        return scaled.named("scaled"), self.unit * self.full_scale * math.sqrt(2)


def _rough_axis(xx: Wire, xy: Wire, yy: Wire) -> Complex:
    """Return the principal component to within 3°, without a multiplier."""
    difference, size = xx - yy, abs(xy)
    along = abs(difference)
    along += maximum(along, size << 1) + (minimum(along, size << 1) >> 1)
    leans_up = difference.negative
    return Complex(select(leans_up, xy << 1, along), select(leans_up, along, xy << 1))


def _masked(z: Complex, spare: Wire | None) -> Complex:
    """Hold the spare bits at half of their range, which leaves no bias."""
    if spare is None:
        return z
    keep, half = spare ^ -1, spare ^ spare >> 1
    return z.map(lambda rail: (rail & keep | half).wrapped(rail.format)).named("masked")
