"""Distribution matchers: bits to blocks of levels, and back. A block's first bit is its highest."""

from typing import Any

import numpy as np

from intradyne.kernels.compiler import Array, kernel

i64: Any = np.int64

_WINDOW = 61
_FULL = 1 << _WINDOW
_DIGIT = 32
_MASK = (1 << _DIGIT) - 1


@kernel("levels", allocates=True)
def match_composition(bits: Array, composition: Array, levels: Array) -> None:
    """Read each row of bits as a number, and find the block whose interval holds it.

    Widths are rounded up, so the intervals leave no gaps. They end narrower than 1, so no two
    numbers share a block.
    """
    size, length = bits.shape[1], levels.shape[1]
    counts = np.empty_like(composition)
    for block in range(len(bits)):
        row, out = bits[block], levels[block]
        for level in range(len(counts)):
            counts[level] = composition[level]
        offset, width, read = 0, _FULL, _WINDOW
        for index in range(_WINDOW):
            offset = 2 * offset + (row[index] if index < size else 0)
        for place in range(length):
            unit = (width + length - place - 1) // (length - place)
            level = below = edge = 0
            for lower in range(len(counts) - 1):
                edge += unit * counts[lower]
                level += offset >= edge
                below = edge if offset >= edge else below
            offset, width = offset - below, unit * counts[level]
            out[place] = level
            counts[level] -= 1
            while width < _FULL:
                offset = 2 * offset + (row[read] if read < size else 0)
                width, read = 2 * width, read + 1


@kernel("bits", allocates=True)
def dematch_composition(levels: Array, composition: Array, bits: Array) -> None:
    """Add up the start of each block's interval, and round it up to the number that it holds."""
    size, length = bits.shape[1], levels.shape[1]
    counts, sums = np.empty_like(composition), np.empty(size + _WINDOW + 3, np.int64)
    for block in range(len(levels)):
        row, out = levels[block], bits[block]
        for level in range(len(counts)):
            counts[level] = composition[level]
        for index in range(len(sums)):
            sums[index] = 0
        width, last = _FULL, _WINDOW - 1
        for place in range(length):
            level = i64(row[place])
            while counts[level] == 0:  # Errors have broken the composition.
                level = (level + 1) % len(counts)
            unit, below = (width + length - place - 1) // (length - place), 0
            for lower in range(len(counts) - 1):
                below += counts[lower] if lower < level else 0
            sums[last] += unit * below
            width = unit * counts[level]
            counts[level] -= 1
            while width < _FULL:
                width, last = 2 * width, last + 1
        carry = 0
        for index in range(len(sums) - 1, size - 1, -1):
            carry = (carry + sums[index] + 1) >> 1
        for index in range(size - 1, -1, -1):
            carry += sums[index]
            out[index] = carry & 1
            carry >>= 1


@kernel("levels", allocates=True)
def match_sphere(bits: Array, ways: Array, level_count: int, levels: Array) -> None:
    """Find the block of each index. `ways` is (amplitudes left, energy left, 32-bit digits)."""
    size, length, digits = bits.shape[1], levels.shape[1], ways.shape[2]
    index, less = np.empty(digits, np.int64), np.empty(digits, np.int64)
    for block in range(len(bits)):
        for digit in range(digits):
            index[digit] = 0
        for bit in range(size):
            index[bit // _DIGIT] |= np.int64(bits[block, size - 1 - bit]) << bit % _DIGIT
        spare = ways.shape[1] - 1
        for place in range(length):
            level = 0
            while level < level_count - 1:
                borrow = 0
                for digit in range(digits):
                    borrow += index[digit] - np.int64(ways[length - 1 - place, spare, digit])
                    less[digit], borrow = borrow & _MASK, borrow >> _DIGIT
                if borrow:
                    break
                for digit in range(digits):
                    index[digit] = less[digit]
                level += 1
                spare -= level
            levels[block, place] = level


@kernel("bits", allocates=True)
def dematch_sphere(levels: Array, ways: Array, bits: Array) -> None:
    """Count the blocks that come before each."""
    size, length, digits = bits.shape[1], levels.shape[1], ways.shape[2]
    index = np.empty(digits, np.int64)
    for block in range(len(levels)):
        for digit in range(digits):
            index[digit] = 0
        spare = ways.shape[1] - 1
        for place in range(length):
            for level in range(1, levels[block, place] + 1):
                if spare < level:  # Errors have pushed the block out of the sphere.
                    break
                for digit in range(digits):
                    index[digit] += ways[length - 1 - place, spare, digit]
                spare -= level
        for digit in range(digits - 1):
            index[digit + 1] += index[digit] >> _DIGIT
        for bit in range(size):
            bits[block, size - 1 - bit] = index[bit // _DIGIT] >> bit % _DIGIT & 1
