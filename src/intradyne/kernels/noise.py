"""Random numbers as a pure function of (key, index), so that chunking can't change them.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), with a second key word mixed in between
its rounds so that streams are not shifts of one sequence. Gaussian pairs come from Box–Muller with
a 40-bit radius, so the tails end at 7.54 σ.
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.elementary import cos_sin, log
from intradyne.kernels.vector import widen_loops

_STRIDE = u64(0x9E3779B97F4A7C15)
_CHUNK = 1024


@inline
def _scramble(counter: int, key: int) -> int:
    mixed = (counter ^ (counter >> u64(30))) * u64(0xBF58476D1CE4E5B9) ^ key
    mixed = (mixed ^ (mixed >> u64(27))) * u64(0x94D049BB133111EB)
    result: int = mixed ^ (mixed >> u64(31))
    return result


@kernel("out", allocates=True)
def add_gaussian(pairs: Array, key: Array, first: int, deviation: float, out: Array) -> None:
    """Add noise of `deviation` to each float of `pairs`, whose first pair has index `first`."""
    widen_loops()
    high, low = np.empty(_CHUNK, i32), np.empty(_CHUNK, i32)
    counter, second_key, scale = key[0] + u64(first) * _STRIDE, key[1], f32(deviation)
    for start in range(0, pairs.size // 2, _CHUNK):
        count = min(_CHUNK, pairs.size // 2 - start)
        for k in range(count):
            word = _scramble(counter, second_key)
            counter += _STRIDE
            high[k], low[k] = i32(word >> u64(32)), i32(word)
        source, target = pairs[2 * start :], out[2 * start :]
        for k in range(count):
            fine = f32(i32(low[k] & 511)) + f32(0.5)
            uniform = f32(i32(high[k] & 0x7FFFFFFF)) * f32(2.0**-31) + fine * f32(2.0**-40)
            radius = scale * np.sqrt(max(f32(-2) * log(uniform), f32(0)))
            cosine, sine = cos_sin(f32(i32(low[k] >> 9)) * f32(2.0**-23))
            target[2 * k] = source[2 * k] + radius * cosine
            target[2 * k + 1] = source[2 * k + 1] + radius * sine


@kernel("out")
def fill_words(key: Array, out: Array) -> None:
    """Fill `out` with random 64-bit words."""
    widen_loops()
    counter, second_key = key[0], key[1]
    for k in range(out.size):
        out[k] = _scramble(counter, second_key)
        counter += _STRIDE
