"""An OLT's channel estimates from the pilots, and the division by them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Register, Wire, look_up, minimum, select
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.polar import bit_length
from intradyne.hardware.parts.rounding import Arithmetic, rounded

_HEADROOM = 2  # bits by which a dividend may outgrow the estimate that divides it
_LONGEST_TABLE = 10  # bits of its index


def observed_gain(z: Complex, quadrant: Wire) -> Complex:
    """Return √2 times a bin over the pilot in that quadrant. It takes no multiplier."""
    return Complex(z.i + z.q, z.q - z.i).turned((-quadrant).field(0, 2)).named("observed")


def step_shift(number: Wire, averaging: int) -> Wire:
    """Return the shift that weighs pilot n, from 0, by about 1/(n + 1), down to 1/`averaging`."""
    shifts = np.rint(np.log2(np.arange(averaging) + 1))
    return look_up(shifts, minimum(number, averaging - 1)).named("step_shift")


def averaged(observed: Complex, enable: Wire, shift: Wire, clocks: int) -> Complex:
    """Return the running mean of each slot of a symbol. A shift of 0 forgets all before."""

    def mean(rail: Wire) -> Wire:
        fine = rail << shift.high
        before = Register(fine.format, rail.lanes, clocks=clocks).named("mean_before")
        after = before + select(enable, fine - before >> shift, 0)
        return before.drive(after.within(fine.format.low, fine.format.high)) >> shift.high

    return observed.map(mean).named("gain")


class Divisor(NamedTuple):
    """Divides by an estimate of any size: a shift, and a product with a reciprocal from a table."""

    arithmetic: Arithmetic
    bits: int
    """Of each rail of the weight."""
    scale: float
    """By which each quotient is multiplied."""

    def quotients(self, estimate: Complex, dividends: Sequence[Complex]) -> list[Complex]:
        """Return each dividend over the estimate, which may be up to 4 times as large."""
        bits, (i, q) = self.bits, estimate.rails
        largest = ((i ^ i.sign) | (q ^ q.sign)).within(0, 2 * max(i.peak, q.peak))
        exponent = bit_length(largest).named("exponent")
        mantissa = estimate.map(lambda rail: (rail << bits - 1 >> exponent).wrapped(Format(bits)))
        power = (mantissa.i * mantissa.i + mantissa.q * mantissa.q).named("power")

        # The power is from 1/4 to 2 of full scale, unless the estimate is 0.
        index_bits = min(bits - 1, _LONGEST_TABLE)
        drop, index = 2 * bits - 1 - index_bits, np.arange(2**index_bits)
        powers = np.maximum(index + 0.5, 2.0 ** (index_bits - 3)) / 2 ** (index_bits - 1)
        fraction, whole = math.frexp(self.scale)
        table = np.rint(fraction * 2.0 ** (bits - 1) / powers)
        reciprocal = look_up(table, minimum(power >> drop, len(table) - 1)).named("reciprocal")
        weight = Complex(mantissa.i, -mantissa.q).scaled(reciprocal)
        weight = weight.fit(self.arithmetic, bits, Format(bits), "weight")

        form, quotients = Format(bits + _HEADROOM), []
        for z in dividends:
            shifted = z.map(lambda rail: rail << bits >> exponent)
            product = shifted.fit(self.arithmetic, 1, form, "dividend") * weight
            quotients.append(product.map(lambda rail: rounded(rail, 2 * bits - 3 - whole)))
        return quotients
