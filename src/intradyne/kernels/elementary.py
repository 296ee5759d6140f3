"""Polynomial exp, log, sine, cosine and arctangent, good to float32, which loops can vectorise.

Terms go in pairs (Estrin's scheme), since in Horner's each one waits for the last.
"""

import math

import numpy as np

from intradyne.kernels.compiler import f32, i32, inline
from intradyne.kernels.vector import (
    Lanes,
    bits_as_float,
    float_as_bits,
    maximum,
    rounded,
    times_power_of_two,
)

_EXP2 = tuple(f32(math.log(2) ** k / math.factorial(k)) for k in range(7))
_SINE = tuple(f32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6))
_COSINE = tuple(f32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(7))
_ARCTANGENT = tuple(f32((-1) ** k / (2 * k + 1)) for k in range(8))
_ROOT_HALF_BITS = 0x3F3504F3


@inline
def _exp2_near_zero(r: Lanes) -> Lanes:
    q, c = r * r, _EXP2
    return c[0] + r * c[1] + q * (c[2] + r * c[3] + q * (c[4] + r * c[5] + q * c[6]))


@inline
def exp2(x: float) -> float:
    """Return 2**x for x <= 0. The floor at 2**-60 keeps sums clear of slow denormals."""
    x = max(x, f32(-60))
    whole = np.rint(x)
    result: float = _exp2_near_zero(x - whole) * bits_as_float(i32((i32(whole) + 127) << 23))
    return result


@inline
def exp2_of_lanes(x: Lanes) -> Lanes:
    x = maximum(x, f32(-60))
    return times_power_of_two(_exp2_near_zero(x - rounded(x)), rounded(x))


@inline
def log(x: float) -> float:
    """Return the natural logarithm of a positive x."""
    bits = float_as_bits(x)
    exponent = i32(i32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = bits_as_float(i32(bits - (exponent << 23)))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    p = q * q
    series = f32(2) + q * f32(2 / 3) + p * (f32(2 / 5) + q * f32(2 / 7) + p * f32(2 / 9))
    result: float = f32(exponent) * f32(math.log(2)) + s * series
    return result


@inline
def cos_sin(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of an angle within half a turn of zero."""
    q, s, c = turns * turns, _SINE, _COSINE
    p = q * q
    half_sine = turns * (s[0] + q * s[1] + p * (s[2] + q * s[3] + p * (s[4] + q * s[5])))
    half_cosine = c[0] + q * c[1] + p * (c[2] + q * c[3] + p * (c[4] + q * c[5] + p * c[6]))
    twice = half_sine + half_sine
    return f32(1) - twice * half_sine, twice * half_cosine


@inline
def arctangent(real: float, imaginary: float) -> float:
    """Return the angle of a complex number."""
    i, q, c = abs(real), abs(imaginary), _ARCTANGENT
    # The angle from the diagonal, and then half of that, for which a short series will do.
    t = (q - i) / (i + q + np.sqrt(f32(2) * (i * i + q * q)) + f32(1e-30))
    s = t * t
    p = s * s
    series = c[0] + s * c[1] + p * (c[2] + s * c[3] + p * (c[4] + s * c[5] + p * (c[6] + s * c[7])))
    first = f32(math.pi / 4) + f32(2) * t * series
    upper = first if real >= 0 else f32(math.pi) - first
    result: float = upper if imaginary >= 0 else -upper
    return result
