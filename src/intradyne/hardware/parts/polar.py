"""Magnitudes, angles and phasors. An angle of n bits counts turns in steps of 2 ** −n."""

import math

import numpy as np

from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Wire, look_up, maximum, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import multiples

CORDIC_GAIN = 1.6468
GUARD_BITS = 3


def magnitude(z: Complex, stages: int = 2) -> Wire:
    """Return α·max + β·min, rounded down: within 6.3 % in one stage, and 1.1 % in two."""
    i, q = abs(z.i), abs(z.q)
    q_leads = i < q
    pairs = [(120, 60)] if stages == 1 else [(127, 24), (108, 71)]  # in 128ths
    larger = multiples(select(q_leads, q, i), [alpha for alpha, _ in pairs])
    smaller = multiples(select(q_leads, i, q), [beta for _, beta in pairs])
    first, *others = (larger[alpha] + smaller[beta] >> 7 for alpha, beta in pairs)
    return (maximum(first, *others) if others else first).named("magnitude")


def cordic(z: Complex, bits: int) -> tuple[Wire, Wire]:
    """Return CORDIC_GAIN times the magnitude, and the angle in `bits`, both rounded down."""
    peak = max(z.i.peak, z.q.peak)
    guard, turn = max(bits + 3 - peak.bit_length(), 0), 1 << bits + GUARD_BITS
    left, reach = z.i.negative, math.ceil(2.33 * (peak << guard)) + 2 * bits
    x, y = abs(z.i) << guard, select(left, -z.q, z.q) << guard
    angle = left << bits + GUARD_BITS - 1
    for step in range(bits):
        below, arc = y.negative, round(math.atan(2.0**-step) / (2 * math.pi) * turn)
        above = below ^ 1
        # Each step halves what is left of y, but for rounding.
        rest = (reach >> step) + step + 2
        x, y = (
            _add_or_subtract(x, y >> step, below).within(0, reach).named("cordic_x"),
            _add_or_subtract(y, x >> step, above).within(-rest, rest).named("cordic_y"),
        )
        angle = (angle + select(below, -arc, arc)).wrapped(unsigned(bits + GUARD_BITS))
    return x >> guard, (angle >> GUARD_BITS).named("angle")


def cordic_back(z: Complex, angle: Wire, bits: int) -> Complex:
    """Derotate by the middle of an angle's step. It gains CORDIC_GAIN, and GUARD_BITS below."""
    turn, reach = 1 << bits + GUARD_BITS, math.ceil(2.33 * (max(z.i.peak, z.q.peak) << GUARD_BITS))
    quarters = (-angle.field(bits - 2, 2)).wrapped(unsigned(2))
    x, y = (rail << GUARD_BITS for rail in z.turned(quarters).rails)
    rest = angle.field(0, bits - 2) << GUARD_BITS | 1 << GUARD_BITS - 1
    for step in range(bits - 1):
        past, arc = rest.negative, round(math.atan(2.0**-step) / (2 * math.pi) * turn)
        x, y = _add_or_subtract(x, y >> step, past), _add_or_subtract(y, x >> step, past ^ 1)
        x, y = Complex(x, y).within(reach + 2 * bits).named("cordic").rails
        rest = (rest + select(past, arc, -arc)).within(-turn // 4, turn // 4).named("rest")
    return Complex(x, y)


def _add_or_subtract(a: Wire, b: Wire, subtract: Wire) -> Wire:
    """One adder with a carry in, where the plain way takes two and a multiplexer."""
    return a + (b ^ subtract.wrapped(Format(1))) + subtract


def bit_length(value: Wire) -> Wire:
    """Return how many bits a value from 0 up takes, by bisection."""
    length, most = wire(0), value.bits
    for power in reversed(range((most - 1).bit_length())):
        upper = value >> (1 << power)
        is_long = upper > 0
        value = select(is_long, upper, value.wrapped(unsigned(1 << power)))
        length = length | is_long << power
    return (length + value).within(0, most)


def normalized(z: Complex, bits: int) -> Complex:
    """Shift both rails down together, until they fit into `bits`."""
    form, peak = Format(bits), (z.i ^ z.i.sign) | (z.q ^ z.q.sign)
    excess = bit_length(peak.within(0, max(z.i.peak, z.q.peak) * 2) >> bits - 1)
    return z.map(lambda rail: (rail >> excess).wrapped(form)).named("normalized")


def phasors(angles: np.ndarray, index: Wire, bits: int, size: float | None = None) -> Complex:
    """Return exp(j·angles[index]), in which 1 is `size`, or else 2 ** (bits − 1) − 1."""
    entries = np.exp(1j * angles) * (size or Format(bits).high)
    return Complex(*(look_up(np.rint(rail), index) for rail in (entries.real, entries.imag)))


def phasor(
    angle: Wire, angle_bits: int, bits: int, offset: float = 0.0, size: float | None = None
) -> Complex:
    """Return the phasor of the middle of an angle's step plus `offset`, from a quadrant's table."""
    count = 1 << angle_bits - 2
    angles = (np.arange(count) + 0.5) / count * np.pi / 2 + offset
    inside = phasors(angles, angle.field(0, angle_bits - 2), bits, size).named("quadrant")
    return inside.turned(angle.field(angle_bits - 2, 2)).named("phasor")


def fraction(top: Wire, bottom: Wire, bits: int) -> Wire:
    """Return top / bottom in `bits` below the point, for 0 ≤ top ≤ bottom, by long division."""
    quotient = wire(0)
    for _ in range(bits):
        trial = (top << 1) - bottom
        top = select(trial.negative, top << 1, trial).within(0, bottom.high).named("remainder")
        quotient = quotient << 1 | trial.negative ^ 1
    return quotient.named("quotient")
