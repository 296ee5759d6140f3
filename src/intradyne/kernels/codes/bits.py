"""Moving bits between the stages of a code."""

from intradyne.kernels.compiler import Array, f32, kernel, u64

_LEAST = f32(1e-30)
"""Keeps the sign of an XOR with an erased bit."""


@kernel("out")
def permute(packed: Array, order: Array, values: Array, out: Array) -> None:
    """Set out[row, i] to values[b], where b is bit order[i] of that row of `packed`.

    Packed, lowest bit first, a long frame stays in the cache while it is read at random.
    """
    for row in range(out.shape[0]):
        for i in range(u64(order.size)):
            out[row, i] = values[
                u64(packed[row, order[i] >> u64(3)] >> (order[i] & u64(7)) & u64(1))
            ]


@kernel("out")
def join_pairs(llrs: Array, pairs: int, out: Array) -> None:
    """Replace each of the first `pairs` pairs of LLRs in a row by the LLR of their XOR."""
    for row in range(out.shape[0]):
        for i in range(pairs):
            a, b = llrs[row, u64(2 * i)], llrs[row, u64(2 * i + 1)]
            size = max(min(abs(a), abs(b)), _LEAST)
            out[row, u64(i)] = -size if (a < 0) != (b < 0) else size
        for i in range(pairs, out.shape[1]):
            out[row, u64(i)] = llrs[row, u64(pairs + i)]


@kernel("bits")
def split_pairs(llrs: Array, sums: Array, bits: Array) -> None:
    """Decide each pair of bits, given their XOR: the more reliable one keeps its sign."""
    for row in range(bits.shape[0]):
        for i in range(bits.shape[1] // 2):
            a, b, differ = llrs[row, u64(2 * i)], llrs[row, u64(2 * i + 1)], sums[row, u64(i)] != 0
            first = a < 0 if abs(a) > abs(b) else (b < 0) != differ
            bits[row, u64(2 * i)], bits[row, u64(2 * i + 1)] = first, first != differ
