"""Reed–Solomon codes: the remainder of a word, and the errors that it points to.

A remainder is a string of bits in 64-bit limbs. The symbol of the highest power is in its lowest.
"""

import numpy as np

from intradyne.kernels.codes.algebra import add_progression, chien_search, error_locator
from intradyne.kernels.compiler import Array, inline, kernel, u64


@inline
def _field(limbs: Array, start: int, width: int) -> int:
    """Return fewer than 64 bits of a string of bits."""
    limb, offset = u64(start >> 6), u64(start & 63)
    bits = limbs[limb] >> offset
    if offset + u64(width) > 64:
        bits |= limbs[limb + u64(1)] << u64(64) - offset
    return bits & (u64(1) << u64(width)) - u64(1)  # type: ignore[no-any-return]


@kernel("remainders")
def divide(packed: Array, length: int, step: int, feedback: Array, remainders: Array) -> None:
    """Set each row of `remainders`, from zero, to x^(N − K) times a word, modulo the generator.

    `packed` is the string of all words, each of `length` bits. Like a fast CRC, the division takes
    `step` bits at once, and feedback[i, a] is the remainder of these if only their byte i is a.
    """
    last, down, up = u64(feedback.shape[2] - 1), u64(step), u64(64 - step)
    for word in range(remainders.shape[0]):
        remainder = remainders[word]
        # Zeros ahead of the word make it a whole number of steps.
        for end in range((length - 1) % step + 1, length + 1, step):
            taken = min(end, step)
            incoming = _field(packed, word * length + end - taken, taken) << u64(step - taken)
            limb = remainder[0]
            leaving = limb ^ incoming
            for i in range(last + u64(1)):
                following = remainder[i + u64(1)] if i < last else u64(0)
                limb = limb >> down | following << up
                for byte in range(8):
                    limb ^= feedback[byte, leaving >> u64(8 * byte) & u64(255), i]
                remainder[i], limb = limb, following


@inline
def _syndromes(
    remainder: Array, width: int, root: int, log: Array, progressions: Array, out: Array
) -> bool:
    """Evaluate x times a remainder at α^root and onwards. Return whether it is not zero."""
    order, count, is_wrong = np.uint32(log.size - 1), out.size, False
    for j in range(count):
        out[j] = 0
    for i in range(count):
        symbol, power = _field(remainder, i * width, width), count - i
        if symbol:
            first, is_wrong = np.uint32(log[symbol] + power * root) % order, True
            add_progression(first, power, progressions, out)  # type: ignore[arg-type]
    return is_wrong


@inline
def _value(terms: Array, first: int, stop: int, step: int, x: int, exp: Array, log: Array) -> int:
    """Return the sum of terms[first + step·i]·α^(x·i), by Horner's rule."""
    total = 0
    for i in range(first + (stop - 1 - first) // step * step, first - 1, -step):
        total = exp[u64(log[u64(total)] + x)] ^ terms[i]
    return total


@kernel("bits", allocates=True)
def correct(
    remainders: Array,
    n: int,
    k: int,
    width: int,
    root: int,
    exp: Array,
    log: Array,
    progressions: Array,
    bits: Array,
) -> None:
    """Correct the information bits in each row of `bits`, unless the word has too many errors."""
    order, count = log.size - 1, n - k
    syndromes, work = np.empty(count, np.uint16), np.empty((3, count + 1), np.int32)
    sums, places = np.empty(n, np.uint16), np.empty(count, np.int32)
    locator, evaluator = work[0], work[1]
    top = n + count  # By now, the word has been multiplied by x^(count + 1).
    for word in range(bits.shape[0]):
        if not _syndromes(remainders[word], width, root, log, progressions, syndromes):
            continue
        degree = error_locator(syndromes, exp, log, work)
        if 2 * degree > count:
            continue
        if not chien_search(locator, degree, top, log, progressions, sums, places):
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
