"""Binary block codes: their checks, and Chase decoding on syndromes alone.

checks[:, i] holds the checks that bit i enters, packed into integers. A syndrome is their XOR.
"""

import numpy as np

from intradyne.kernels.codes.algebra import chien_search, error_locator
from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64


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
def _find_weakest(keys: Array, weakest: Array) -> None:
    """List the places of the smallest keys, in rising order. Their low bits are their places."""
    floor, places = i32(-1), (1 << _place_bits(keys.size)) - 1
    for rank in range(weakest.size):
        # Unsigned differences put what has been taken last, and leave a loop that vectorises.
        least = np.uint32(0xFFFFFFFF)
        for i in range(u64(keys.size)):
            least = min(least, np.uint32(keys[i] - floor - 1))
        floor = i32(floor + 1 + least)
        weakest[rank] = floor & places


@inline
def _place_bits(size: int) -> int:
    bits = 0
    while 1 << bits < size:
        bits += 1
    return bits


@inline
def _solve(
    syndrome: Array, checks: Array, exp: Array, log: Array, work: Array, sums: Array, places: Array
) -> int:
    """Decode a BCH word, whose syndrome starts with the sums of β, β³, … over its locators.

    Return the number of errors, or −1. `sums` is as long as the word without its extension.
    """
    most, powers = places.size, work[3, :-1]
    for j in range(2 * most):
        powers[j] = exp[2 * log[powers[j // 2]]] if j % 2 else syndrome[j // 2]
    count = error_locator(powers, exp, log, work)
    if count > most or not chien_search(work[0], count, sums.size - 1, exp, log, sums, places):
        return -1
    left = 0
    for row in range(most, checks.shape[0]):
        rest = syndrome[row]
        for error in range(count):
            rest ^= checks[row, places[error]]
        left |= rest
    if not left:
        return count
    if count == most or sums.size == checks.shape[1]:
        return -1
    places[count] = sums.size  # Only the overall parity bit is left to be wrong.
    return count + 1


@kernel("bits")
def decode(
    llrs: Array,
    received: Array,
    checks: Array,
    tests: int,
    table: Array,
    cyclic: int,
    exp: Array,
    log: Array,
    bits: Array,
) -> None:
    """Correct the rows of `bits`, which are the signs of `llrs` and have the syndromes `received`.

    Each pattern on the `tests` weakest bits is decoded, and the likeliest codeword wins.
    table[syndrome] lists the errors, then −1; or starts with −2. If it has no rows, the first
    `cyclic` bits are a BCH word over the field of `exp` and `log`.
    """
    rows, n = checks.shape
    most = table.shape[1]
    keys, weakest = np.empty(n, np.int32), np.empty(tests, np.int32)
    states, costs = np.empty((1 << tests, rows), np.int32), np.zeros(1 << tests, np.float32)
    places, winners = np.empty(most, np.int32), np.empty(most, np.int32)
    work, sums = np.empty((4, 2 * most + 1), np.int32), np.empty(cyclic, np.int32)
    patterns, magnitude = llrs.view(np.int32), i32(2**31 - (1 << _place_bits(n)))
    for word in range(llrs.shape[0]):
        is_wrong = False
        for row in range(rows):
            states[0, row] = received[word, row]
            is_wrong |= received[word, row] != 0
        if not is_wrong:
            continue
        if tests:
            for i in range(u64(n)):
                keys[i] = patterns[word, i] & magnitude | i32(i)
            _find_weakest(keys, weakest)
        best, winner, won, newest = f32(0), -1, 0, -1
        for pattern in range(1 << tests):
            if pattern:
                newest += pattern >> newest + 1
                without, place = u64(pattern - (1 << newest)), u64(weakest[newest])
                costs[pattern] = costs[without] + abs(llrs[word, place])
                for row in range(rows):
                    states[pattern, row] = states[without, row] ^ checks[row, place]
            cost = costs[pattern]
            if winner >= 0 and cost >= best:
                continue
            if table.shape[0]:
                entry, count = u64(states[pattern, 0]), 0
                if table[entry, 0] == -2:
                    continue
                while count < most and table[entry, count] >= 0:
                    places[count] = table[entry, count]
                    count += 1
            else:
                count = _solve(states[pattern], checks, exp, log, work, sums, places)
                if count < 0:
                    continue
            # A correction that undoes a test flip is overcharged. A smaller pattern finds the
            # same codeword at its true cost.
            for error in range(count):
                cost += abs(llrs[word, u64(places[error])])
            if winner < 0 or cost < best:
                best, winner, won = cost, pattern, count
                for error in range(count):
                    winners[error] = places[error]
        if winner >= 0:
            for test in range(tests):
                bits[word, weakest[test]] ^= winner >> test & 1
            for error in range(won):
                bits[word, winners[error]] ^= 1
