"""Reed–Solomon codes: the remainder of a word, and the errors that it points to.

A remainder is a string of bits in 64-bit limbs. The symbol of the highest power is in its lowest.
"""

import numpy as np

from intradyne.kernels.codes.algebra import chien_search, error_locator
from intradyne.kernels.compiler import Array, inline, kernel, u64

_TOGETHER = 8
"""Words that are divided side by side, so that none waits for its own last step."""


@kernel("remainders")
def divide(packed: Array, symbols: int, width: int, feedback: Array, remainders: Array) -> None:
    """Set each row of `remainders`, from zero, to x^(n − k) times a word, modulo the generator.

    The rows of `packed` hold the words, lowest bit first. feedback[a] is the remainder of the
    symbol a alone.
    """
    words, last = packed.shape[0], feedback.shape[1] - 1
    down, up, end = u64(width), u64(64 - width), packed.shape[1] - 1
    mask = u64((1 << width) - 1)
    for first in range(0, words, _TOGETHER):
        for symbol in range(symbols):
            byte, offset = symbol * width >> 3, u64(symbol * width & 7)
            at = u64(byte), u64(min(byte + 1, end)), u64(min(byte + 2, end))
            for w in range(u64(first), u64(min(first + _TOGETHER, words))):
                three = packed[w, at[0]] | packed[w, at[1]] << 8 | packed[w, at[2]] << 16
                limb = remainders[w, 0]
                row = (limb ^ u64(three) >> offset) & mask
                for i in range(u64(last)):
                    following = remainders[w, i + u64(1)]
                    remainders[w, i] = (limb >> down | following << up) ^ feedback[row, i]
                    limb = following
                remainders[w, u64(last)] = limb >> down ^ feedback[row, u64(last)]


@inline
def _syndromes(remainder: Array, width: int, root: int, exp: Array, log: Array, out: Array) -> bool:
    """Evaluate a remainder at α^root and the following powers. Return whether it is not zero."""
    order, count, is_wrong = log.size - 1, out.size, False
    for j in range(count):
        out[j] = 0
    for i in range(count):
        limb, offset = divmod(i * width, 64)
        field = remainder[limb] >> u64(offset)
        if offset + width > 64:
            field |= remainder[limb + 1] << u64(64 - offset)
        symbol = field & u64(order)
        if symbol:
            is_wrong, power = True, count - 1 - i
            exponent = (log[symbol] + power * root) % order
            for j in range(count):
                out[j] ^= exp[u64(exponent)]
                exponent += power - order if exponent + power >= order else power
    return is_wrong


@inline
def _value(terms: Array, first: int, stop: int, step: int, x: int, exp: Array, log: Array) -> int:
    """Return the sum of terms[first + step·i]·α^(x·i), by Horner's rule."""
    total = 0
    for i in range(first + (stop - 1 - first) // step * step, first - 1, -step):
        total = exp[u64(log[u64(total)] + x)] ^ terms[i]
    return total


@kernel("bits")
def correct(
    remainders: Array, n: int, k: int, width: int, root: int, exp: Array, log: Array, bits: Array
) -> None:
    """Correct the information bits in each row of `bits`, unless the word has too many errors."""
    order, count = log.size - 1, n - k
    syndromes, work = np.empty(count, np.int32), np.empty((3, count + 1), np.int32)
    sums, places = np.empty(n, np.int32), np.empty(count, np.int32)
    locator, evaluator = work[0], work[1]
    top = n - 1 + count  # `divide` has multiplied the word by x^count.
    for word in range(bits.shape[0]):
        if not _syndromes(remainders[word], width, root, exp, log, syndromes):
            continue
        degree = error_locator(syndromes, exp, log, work)
        if 2 * degree > count or not chien_search(locator, degree, top, exp, log, sums, places):
            continue
        for i in range(degree):
            evaluator[i] = 0
            for j in range(i + 1):
                evaluator[i] ^= exp[u64(log[u64(locator[j])] + log[u64(syndromes[i - j])])]
        for error in range(degree):
            place = places[error]
            if place < k:  # Forney's formula gives the error's value.
                inverse = (place - top) % order
                above = _value(evaluator, 0, degree, 1, inverse, exp, log)
                below = _value(locator, 1, degree + 1, 2, 2 * inverse % order, exp, log)
                value = exp[(log[above] - log[below] + (root - 1) * inverse) % order]
                for bit in range(width):
                    bits[word, place * width + bit] ^= value >> bit & 1
