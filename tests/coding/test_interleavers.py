"""Interleavers, against their descriptions."""

from collections import deque

import numpy as np
import pytest

import intradyne as dy


@pytest.mark.parametrize(
    "interleaver",
    [
        dy.BlockInterleaver(rows=3, columns=5, cell_bits=2),
        dy.SymbolInterleaver(words=3, symbols=5, symbol_bits=4, alternate=2),
        dy.ConvolutionalInterleaver(lines=5, step=7, cell_bits=3),
        dy.RandomInterleaver(seed=4, cell_bits=6),
    ],
)
def test_each_is_undone_and_refuses_a_part_of_a_block(interleaver):
    values = np.random.default_rng(1).normal(size=120)
    mixed = interleaver.interleave(values)
    assert not np.array_equal(mixed, values)
    assert np.array_equal(interleaver.deinterleave(mixed), values)
    with pytest.raises(dy.InputError, match=f"{interleaver.multiple}, but found 119"):
        interleaver.interleave(values[1:])


def test_the_order_of_400_gigabit_ethernet():
    expected = np.empty(1088, int)
    for k, j in np.ndindex(68, 8):
        a, b = 8 * k + j, 544 + 8 * k + j
        expected[16 * k + 2 * j : 16 * k + 2 * j + 2] = (b, a) if k % 2 else (a, b)
    symbols = np.arange(1088).repeat(10)
    sent = dy.SymbolInterleaver(words=2, alternate=8).interleave(symbols)
    assert np.array_equal(sent, expected.repeat(10))


def test_the_convolutional_one_is_delay_lines_that_the_same_frame_has_filled():
    lines, sent = [deque([None] * 2 * line) for line in range(4)], []
    for cell in 2 * list(range(40)):
        lines[cell % 4].append(cell)
        sent.append(lines[cell % 4].popleft())
    assert dy.ConvolutionalInterleaver(lines=4, step=2).interleave(range(40)).tolist() == sent[40:]
