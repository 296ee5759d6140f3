"""Binary block codes: their checks, and Chase decoding on syndromes alone.

checks[:, i] holds the checks that bit i enters, packed into integers. A syndrome is their XOR.
"""

import numpy as np

from intradyne.kernels.codes.algebra import chien_search, error_locator
from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import float_as_bits

_HOPELESS = f32(1e30)


@inline
def checked(bits: Array, checks: Array) -> int:
    """Return the XOR of the checks at the bits that are set."""
    total = i32(0)
    for i in range(u64(checks.size)):
        total = i32(total ^ (checks[i] if bits[i] else i32(0)))
    return total  # type: ignore[no-any-return]


@kernel("out")
def syndromes(words: Array, checks: Array, out: Array) -> None:
    """Write the syndrome of each row of bits."""
    for word in range(words.shape[0]):
        for row in range(checks.shape[0]):
            out[word, row] = checked(words[word], checks[row])


@inline
def _find_weakest(keys: Array, place_mask: int, weakest: Array) -> None:
    """List the places of the smallest keys, in rising order. Their low bits are their places."""
    floor = np.uint32(0)
    for rank in range(weakest.size):
        # Unsigned differences put what has been taken last, and leave a loop that vectorises.
        least = np.uint32(0xFFFFFFFF)
        for i in range(u64(keys.size)):
            least = min(least, np.uint32(keys[i] - floor))
        weakest[rank], floor = floor + least & place_mask, np.uint32(floor + least + 1)


@inline
def _try_all(sizes: Array, checks: Array, weakest: Array, states: Array, costs: Array) -> None:
    """Give each pattern of flips on the weakest bits its syndrome and its cost, from the first."""
    for test in range(weakest.size):
        half, place = u64(1 << test), u64(weakest[test])
        for pattern in range(half):
            costs[half + pattern] = costs[pattern] + sizes[place]
        for row in range(checks.shape[0]):
            for pattern in range(half):
                states[row, half + pattern] = states[row, pattern] ^ checks[row, place]


@inline
def _solve(
    syndrome: Array,
    checks: Array,
    exp: Array,
    log: Array,
    progressions: Array,
    work: Array,
    sums: Array,
    places: Array,
) -> bool:
    """Decode a BCH word, whose syndrome starts with the sums of β, β³, … over its locators.

    Return whether it could, and list the errors as a table would. `sums` is as long as the word
    without its extension.
    """
    most, powers, n = places.size, work[3, :-1], checks.shape[1]
    for j in range(2 * most):
        powers[j] = exp[2 * log[powers[j // 2]]] if j % 2 else syndrome[j // 2]
        places[j // 2] = n
    count, top = error_locator(powers, exp, log, work), sums.size - 1
    if count > most or not chien_search(work[0], count, top, log, progressions, sums, places):
        return False
    left = 0
    for row in range(most, checks.shape[0]):
        rest = syndrome[row]
        for error in range(count):
            rest ^= checks[row, places[error]]
        left |= rest
    if left and count < most and sums.size < n:
        places[count], left = n - 1, 0  # Only the overall parity bit is left to be wrong.
    return left == 0


@kernel("bits", allocates=True)
def decode(
    llrs: Array,
    received: Array,
    checks: Array,
    tests: int,
    table: Array,
    cyclic: int,
    exp: Array,
    log: Array,
    progressions: Array,
    bits: Array,
) -> None:
    """Correct the rows of `bits`, which are the signs of `llrs` and have the syndromes `received`.

    Each pattern on the `tests` weakest bits is decoded, and the likeliest codeword wins.
    table[syndrome] lists the errors' places, where n is none and n + 1 is too many. If it has no
    rows, the first `cyclic` bits are a BCH word over the field of the other tables.
    """
    (rows, n), most = checks.shape, table.shape[1]
    keys, weakest = np.empty(n, np.int32), np.empty(tests, np.int32)
    states, costs = np.empty((rows, 1 << tests), np.int32), np.zeros(1 << tests, np.float32)
    places, winners = np.empty(most, np.int32), np.empty(most, np.int32)
    work, sums = np.empty((4, 2 * most + 1), np.int32), np.empty(cyclic, np.uint16)
    sizes, place_mask = np.zeros(n + 2, np.float32), 1
    sizes[n + 1] = _HOPELESS
    while place_mask < n - 1:
        place_mask += place_mask + 1
    for word in range(llrs.shape[0]):
        is_wrong = False
        for row in range(rows):
            states[row, 0] = received[word, row]
            is_wrong |= received[word, row] != 0
        if not is_wrong:
            continue
        for i in range(u64(n)):
            sizes[i] = size = abs(llrs[word, i])
            keys[i] = float_as_bits(size) & i32(~place_mask) | i32(i)
        _find_weakest(keys, place_mask, weakest)
        _try_all(sizes, checks, weakest, states, costs)
        # A correction that undoes a test flip is overcharged, but then a smaller pattern finds the
        # same codeword at its true cost.
        best, winner = _HOPELESS, -1
        if table.shape[0]:
            for pattern in range(1 << tests):
                cost, entry = costs[u64(pattern)], u64(states[0, u64(pattern)])
                cost += sizes[u64(table[entry, 0])]
                for error in range(1, most):
                    cost += sizes[u64(table[entry, u64(error)])]
                best, winner = (cost, pattern) if cost < best else (best, winner)
            for error in range(most):
                winners[error] = table[states[0, max(winner, 0)], error]
        else:
            for pattern in range(1 << tests):
                cost, state = costs[pattern], states[:, pattern]
                if cost < best and _solve(
                    state, checks, exp, log, progressions, work, sums, places
                ):
                    for place in places:
                        cost += sizes[place]
                    if cost < best:
                        best, winner = cost, pattern
                        for error in range(most):
                            winners[error] = places[error]
        if winner >= 0:
            for test in range(tests):
                bits[word, weakest[test]] ^= winner >> test & 1
            for place in winners:
                if place < n:
                    bits[word, place] ^= 1
