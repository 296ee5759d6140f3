"""Where oFEC's bits lie: in its component words, in an encoder's output, and after the interleaver.

A step of an encoder is two block rows, each of eight blocks of 16 × 16 bits. Its 32 words are
numbered 16·(block row) + (row in the block).
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

STEP_INPUT, STEP_OUTPUT = 3552, 4096
INTERLEAVED_STEPS = 21
"""The steps that an interleaver takes from each of its two encoders."""
MEMORY = 10
"""How many steps back a word's front half reaches."""
_GENERATOR = 0x16F63


@cache
def component_tables() -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    """Return the syndrome of each bit of eBCH(256, 239), and the two bits behind each syndrome."""
    columns, remainder = np.zeros(256, np.uint16), 1
    for bit in range(254, -1, -1):
        columns[bit] = remainder
        remainder = (remainder << 1) ^ (_GENERATOR if remainder >> 15 else 0)
    errors, (low, high) = np.zeros(2**16, np.uint16), np.triu_indices(256, 1)
    errors[columns[low] ^ columns[high]] = low + 256 * high
    return columns, errors


@cache
def message_places() -> NDArray[np.uint16]:
    """Return 32·(bit of the back half) + (word) for each input bit of a step."""
    bit, word = np.indices((111, 32))
    order = word * (16 - bit // 96) + 512 * (bit // 16) + bit % 16
    return np.argsort(order, axis=None).astype(np.uint16)


@cache
def sent_places(encoders: int, run: int) -> NDArray[np.uint32]:
    """Return where each bit of the back halves is sent, as (encoder, step, 32·bit + word).

    Two interleavers send `run` bits each in turn.
    """
    bit, word = np.indices((128, 32)).reshape(2, -1)
    output = 512 * (bit // 16) + 16 * word + ((bit ^ word) % 16)
    if encoders == 1:
        return np.array([[output]], np.uint32)
    places = np.empty(2 * INTERLEAVED_STEPS * STEP_OUTPUT, np.uint32)
    places[_interleaver()] = np.arange(places.size)
    places = places.reshape(2, INTERLEAVED_STEPS, STEP_OUTPUT)[..., output]
    if encoders == 4:
        first = places + places // run * run
        places = np.concatenate([first, first + run])
    return np.ascontiguousarray(places)


def fronts(backs: NDArray[Any]) -> NDArray[Any]:
    """Return the front halves from step `MEMORY` on, of (encoders, steps, 4096) back halves."""
    bit, word = np.indices((128, 32)).reshape(2, -1)
    steps = np.arange(backs.shape[1] - MEMORY)[:, None] + bit // 16
    halves: NDArray[Any] = backs[:, steps, 32 * bit + (word ^ 16 ^ bit % 16)]
    return halves


def half_syndromes(halves: NDArray[Any], *, is_back: bool) -> NDArray[np.uint16]:
    """Return what (encoders, steps, 4096) halves add to the syndromes of each step's 32 words."""
    columns = component_tables()[0].reshape(2, 128, 1)[int(is_back)]
    terms = halves.reshape(*halves.shape[:2], 128, 32) * columns
    return np.asarray(np.bitwise_xor.reduce(terms, axis=2))


def _interleaver() -> NDArray[np.int64]:
    """Return for each bit that it sends an index into the outputs of its two encoders, in turn."""
    x, m = np.indices((128, 1344)).reshape(2, -1)
    q, s = m // 32, m // 8 % 4
    block_row, encoder = np.divmod(42 * (s // 2) + s % 2 + 2 * (q // 2), 2)
    r, c = 8 * (q % 2) + m % 8, x % 16
    within_block = 16 * ((c - 2 * r - r // 8) % 16) + (c - r - r // 8) % 16
    step = INTERLEAVED_STEPS * encoder + block_row // 2
    index: NDArray[np.int64] = (
        STEP_OUTPUT * step + 512 * (x // 16) + 256 * (block_row % 2) + within_block
    )
    return index
