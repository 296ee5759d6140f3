"""Layered belief propagation on sixteen checks at a time, and an encoder for any LDPC code.

Group g of checks has the edges from `starts[g]` to `starts[g + 1]`, and `active[g]` lanes in use.
An edge's beliefs lie side by side from `places[edge, 0]`. `places[edge, 1]` is where a second copy
is kept, so that a circulant can be read across its end.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.elementary import exp2, log
from intradyne.kernels.lanes import INT, Emitter, LaneType, operation
from intradyne.kernels.vector import (
    Lanes,
    absolute,
    float_as_bits,
    gather,
    maximum,
    minimum,
    store,
    widen_loops,
)

# Every processor has the same number, so that all have the same schedule.
LANES = 16
_REALS, _INTEGERS = LaneType("f32", LANES), ir.VectorType(INT, LANES)
_STRONGEST = f32(1e6)
_IN_USE = np.repeat(f32([1, 0]), LANES)
_u32: Any = np.uint32


@operation(lambda array, _: LaneType("i32", LANES) if array.dtype == types.int32 else _REALS)
def _load(e: Emitter, array: Any, index: Any) -> Any:
    return e.load(array, index, 0, LANES)


@operation(_REALS, spread=LANES)
def _spread(e: Emitter, scalar: Any) -> Any:
    return scalar


@operation(_REALS)
def _times_sign(e: Emitter, a: Any, b: Any) -> Any:
    sign = e.builder.and_(e.builder.bitcast(b, _INTEGERS), _INTEGERS([-(2**31)] * LANES))
    return e.builder.bitcast(e.builder.xor(e.builder.bitcast(a, _INTEGERS), sign), a.type)


@operation(_REALS)
def _if_equal(e: Emitter, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return e.builder.select(e.builder.fcmp_ordered("==", a, b), then, otherwise)


@operation(types.uint16)
def _negative_lanes(e: Emitter, a: Any) -> Any:
    return e.builder.bitcast(e.builder.fcmp_ordered("<", a, a.type(None)), ir.IntType(LANES))


@inline
def _send(message: Lanes, edge: int, places: Array, beliefs: Array, messages: Array) -> None:
    # Another edge of the group may have changed the same beliefs since they were read.
    place = u64(places[u64(edge), 0])
    belief = _load(beliefs, place) + (message - _load(messages, edge * LANES))
    store(messages, edge * LANES, message)
    store(beliefs, place, belief)
    store(beliefs, u64(places[u64(edge), 1]), belief)


@inline
def _min_sum(
    first: int,
    degree: int,
    signs: Lanes,
    places: Array,
    beliefs: Array,
    messages: Array,
    work: Array,
) -> None:
    least = second = _spread(_STRONGEST)
    for k in range(degree):
        value = _load(beliefs, u64(places[u64(first + k), 0])) - _load(
            messages, (first + k) * LANES
        )
        store(work, k * LANES, value)
        signs, size = _times_sign(signs, value), absolute(value)
        second = minimum(second, maximum(least, size))
        least = minimum(least, size)
    usual, to_weakest = least * signs, second * signs
    for k in range(degree):
        value = _load(work, k * LANES)
        message = _times_sign(_if_equal(absolute(value), least, to_weakest, usual), value)
        _send(message, first + k, places, beliefs, messages)


@inline
def _sum_product(
    first: int,
    degree: int,
    signs: Lanes,
    places: Array,
    beliefs: Array,
    messages: Array,
    work: Array,
) -> None:
    """Sum the odds of an odd and of an even number of errors, before each edge and behind it.

    Unlike a product of tanh, this keeps its precision where the LLRs are large.
    """
    values, odds, odd_before, even_before = work[0], work[1], work[2], work[3]
    for k in range(degree):
        value = _load(beliefs, u64(places[u64(first + k), 0])) - _load(
            messages, (first + k) * LANES
        )
        store(values, k * LANES, value)
        signs = _times_sign(signs, value)
    for k in range(degree * LANES):
        odds[u64(k)] = exp2(abs(values[u64(k)]) * f32(-1 / np.log(2)))
    odd, even = _spread(2.0**-60), _spread(1)
    for k in range(degree):
        store(odd_before, k * LANES, odd)
        store(even_before, k * LANES, even)
        wrong = _load(odds, k * LANES)
        odd, even = odd + even * wrong, even + odd * wrong
    odd, even = _spread(0), _spread(1)
    for k in range(degree - 1, -1, -1):
        earlier_odd, earlier_even = _load(odd_before, k * LANES), _load(even_before, k * LANES)
        store(odd_before, k * LANES, earlier_odd * even + earlier_even * odd)
        store(even_before, k * LANES, earlier_even * even + earlier_odd * odd)
        wrong = _load(odds, k * LANES)
        odd, even = odd + even * wrong, even + odd * wrong
    for k in range(degree * LANES):
        odds[u64(k)] = log(even_before[u64(k)] / odd_before[u64(k)])
    for k in range(degree):
        message = _times_sign(_load(odds, k * LANES) * signs, _load(values, k * LANES))
        _send(message, first + k, places, beliefs, messages)


@inline
def _checks_hold(starts: Array, active: Array, places: Array, beliefs: Array) -> bool:
    for group in range(active.size):
        signs = _load(_IN_USE, LANES - active[u64(group)])
        for edge in range(starts[u64(group)], starts[u64(group + 1)]):
            signs = _times_sign(signs, _load(beliefs, u64(places[u64(edge), 0])))
        if _negative_lanes(signs):
            return False
    return True


@kernel("channel", "beliefs", "messages", "work", "out")
def decode(
    llrs: Array,
    sources: Array,
    starts: Array,
    active: Array,
    places: Array,
    outputs: Array,
    iterations: int,
    sum_product: bool,
    scale: float,
    channel: Array,
    beliefs: Array,
    messages: Array,
    work: Array,
    out: Array,
) -> None:
    """Decode as many words at once as `outputs` has rows, which say where their messages lie.

    Those words are copied to the start of `channel`, whence `sources` picks the first beliefs.
    """
    widen_loops()
    words, length = llrs.shape
    for start in range(0, words, len(outputs)):
        for member in range(len(outputs)):
            word = llrs[min(start + member, words - 1)]
            for k in range(length):
                channel[u64(member * length + k)] = min(max(word[u64(k)], -_STRONGEST), _STRONGEST)
        for k in range(0, sources.size, LANES):
            store(beliefs, k, gather(channel, _load(sources, k)))
        for iteration in range(iterations):
            if _checks_hold(starts, active, places, beliefs):
                break
            for group in range(active.size):
                first, end = starts[u64(group)], starts[u64(group + 1)]
                if not iteration:
                    for edge in range(first, end):
                        store(messages, edge * LANES, _spread(0))
                # An idle lane sends zeros, which change nothing.
                weight = _load(_IN_USE, LANES - active[u64(group)]) * scale
                if sum_product:
                    _sum_product(first, end - first, weight, places, beliefs, messages, work)
                else:
                    _min_sum(first, end - first, weight, places, beliefs, messages, work)
        for member in range(min(len(outputs), words - start)):
            decided, found = out[start + member], outputs[member]
            for k in range(found.size):
                decided[u64(k)] = float_as_bits(beliefs[found[u64(k)]]) < 0


@inline
def _parity(state: Array, starts: Array, members: Array, part: int) -> int:
    total: int = _u32(0)
    for edge in range(starts[u64(part)], starts[u64(part + 1)]):
        total = _u32(total ^ state[members[u64(edge)]])
    return total


@kernel("out", allocates=True)
def encode(
    bits: Array,
    information: Array,
    starts: Array,
    members: Array,
    solved: Array,
    gap: Array,
    inverse: Array,
    length: int,
    out: Array,
) -> None:
    """Encode 32 words at a time, one in each bit of an integer.

    The first checks each give one bit, which `solved` names. `inverse` turns the parities of the
    other checks into the `gap` bits, with which the first ones are solved again. `starts` cuts
    `members` into two parts for each check: its information bits, and its parity bits.
    """
    widen_loops()
    message, state = np.empty(information.size, _u32), np.empty(length, _u32)
    known, left = np.empty(starts.size // 2, _u32), np.empty(inverse.shape[1], _u32)
    for start in range(0, len(bits), 32):
        count = min(32, len(bits) - start)
        for k in range(message.size):
            message[u64(k)] = 0
        for member in range(count):
            word = bits[start + member]
            for k in range(message.size):
                message[u64(k)] |= _u32(word[u64(k)]) << _u32(member & 31)
        for k in range(length):
            state[u64(k)] = 0
        for k in range(message.size):
            state[information[u64(k)]] = message[u64(k)]
        for check in range(known.size):
            known[u64(check)] = _parity(state, starts, members, 2 * check)
        for again in range(2 if gap.size else 1):
            if again:
                for k in range(left.size):
                    check = solved.size + k
                    left[u64(k)] = known[u64(check)] ^ _parity(
                        state, starts, members, 2 * check + 1
                    )
                for row in range(gap.size):
                    total = _u32(0)
                    for k in range(left.size):
                        total = _u32(total ^ (left[u64(k)] & inverse[u64(row), u64(k)]))
                    state[gap[u64(row)]] = total
            for check in range(solved.size):
                parity = known[u64(check)] ^ _parity(state, starts, members, 2 * check + 1)
                state[solved[u64(check)]] ^= parity
        for member in range(count):
            sent, mask = out[start + member], _u32(1 << member)
            for k in range(sent.size):
                sent[u64(k)] = (state[u64(k)] & mask) != 0
