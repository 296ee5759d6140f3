"""The oFEC encoder and decoder. A step is two block rows: 32 words, one in each lane.

A step's 4096 bits lie as the back halves of its words, in 128 rows. Rows 16j … 16j + 15 of the
front halves are the same rows of the step 10 − j earlier, with their lanes crossed.

`places` (encoders, steps of a frame, 4096) says where in a frame each bit of a step is sent, and
`message` which of a step's bits the information bits are.
"""

import numpy as np

from intradyne.kernels.codes.pyndiah import BITS, correct, soften, syndromes
from intradyne.kernels.codes.shorts import LANES, copy_crossed, load, nonzero, store
from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import widen_loops

MEMORY = 10
"""How many steps back a word's front half reaches."""
LAG = MEMORY + 1
_HALF = BITS // 2
_KNOWN_ZERO = 1000


@inline
def _read(ring: Array, step: int, words: Array) -> None:
    if step < MEMORY:
        for row in range(_HALF):
            store(words, row, _KNOWN_ZERO)
    else:
        for row in range(0, _HALF, 16):
            copy_crossed(ring, (step - MEMORY + row // 16) % len(ring) * _HALF + row, words, row)
    back = step % len(ring) * _HALF
    for row in range(_HALF):
        store(words, _HALF + row, load(ring, back + row))


@inline
def _write(ring: Array, step: int, words: Array) -> None:
    if step >= MEMORY:
        for row in range(0, _HALF, 16):
            copy_crossed(words, row, ring, (step - MEMORY + row // 16) % len(ring) * _HALF + row)
    back = step % len(ring) * _HALF
    for row in range(_HALF):
        store(ring, back + row, load(words, _HALF + row))


@kernel("rings", "words", "out")
def encode(
    bits: Array,
    places: Array,
    message: Array,
    columns: Array,
    rings: Array,
    words: Array,
    out: Array,
) -> None:
    """Encode flat `bits` into frames. Each encoder has a ring of at least `LAG` steps."""
    encoders, period, _ = places.shape
    for step in range(len(out) * period):
        for encoder in range(encoders):
            ring, first = rings[encoder], step * message.size * encoders + encoder
            held, back = ring[step % len(ring)], step % len(ring) * _HALF
            for row in range(_HALF - 17, _HALF):
                store(ring, back + row, 0)
            for k in range(message.size):
                held[message[u64(k)]] = -i32(bits[u64(first + k * encoders)])
            _read(ring, step, words)
            remainder, odd = syndromes(words, columns)
            for power in range(16):
                store(ring, back + _HALF - 17 + power, remainder << power)
                odd ^= remainder << power
            store(ring, back + _HALF - 1, odd)
            frame, sent = out[step // period], places[encoder, step % period]
            for k in range(_HALF * LANES):
                frame[sent[u64(k)]] = held[u64(k)] < 0


@kernel("rings", "extrinsics", "words", "scratch", "out", allocates=True)
def decode(
    llrs: Array,
    scale: float,
    joined: bool,
    places: Array,
    message: Array,
    columns: Array,
    errors: Array,
    tests: int,
    weights: Array,
    passes: int,
    rings: Array,
    extrinsics: Array,
    words: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Decode frames of LLRs into the flat `out`. Each pass runs `LAG` steps behind the last.

    The first passes are soft, one for each row of `weights`, and the others hard. A ring holds the
    sum of the channel's value and both extrinsic values. If the stream is `joined` in its middle,
    the words whose front halves are missing are left out.
    """
    widen_loops()
    encoders, period, _ = places.shape
    steps, gain = len(llrs) * period, f32(scale)
    channel = np.empty(llrs.shape[1], np.int8)
    busy = np.full((encoders, passes), -LAG)  # The last step at which each pass found a fault.
    for start in range(0, steps + passes * LAG, period):
        if start < steps:
            frame = llrs[start // period]
            for k in range(frame.size):
                value = min(max(frame[u64(k)] * gain, f32(-126)), f32(126))
                # Rounding away from zero keeps the sign of the weakest values.
                channel[u64(k)] = i32(value + np.copysign(f32(0.999), value))
        for encoder in range(encoders):
            ring, memory = rings[encoder], extrinsics[encoder]
            for newest in range(start, start + period):
                if newest < steps:
                    held, sent = ring[newest % len(ring)], places[encoder, newest - start]
                    for k in range(_HALF * LANES):
                        held[u64(k)] = channel[sent[u64(k)]]
                    fresh = newest % len(memory) * BITS
                    for row in range(BITS):
                        store(memory, fresh + row, 0)
                for number in range(passes):
                    step = newest - number * LAG
                    if not (MEMORY if joined else 0) <= step < steps:
                        continue
                    if (
                        number
                        and max(busy[encoder, number - 1], busy[encoder, number] + MEMORY) < step
                    ):
                        continue  # These words were right, and none of their bits has changed.
                    _read(ring, step, words)
                    syndrome, odd = syndromes(words, columns)
                    if not nonzero(syndrome | odd):
                        continue
                    busy[encoder, number] = step
                    if number < len(weights):
                        own = memory[step % len(memory)]
                        soften(words, own, tests, weights[number], columns, errors, scratch)
                    else:
                        correct(words, syndrome, odd, errors, scratch)
                    _write(ring, step, words)
                step = newest - (passes - 1) * LAG - MEMORY
                if step >= 0 and step < steps:
                    held, first = ring[step % len(ring)], step * message.size * encoders + encoder
                    for k in range(message.size):
                        out[u64(first + k * encoders)] = held[message[u64(k)]] < 0
