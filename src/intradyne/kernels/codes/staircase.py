"""The G.709.2 staircase code. Its decoder works on syndromes, and only flips bits.

Word j of a block is a column of the block before, then row j. `left` and `right` hold the checks
that the bits of these two halves enter. Column c belongs to word `word_of[c]` of the next block.
"""

import numpy as np

from intradyne.kernels.codes.chase import checked
from intradyne.kernels.compiler import Array, i32, inline, kernel, u64

_ORDER = 1023
_UNUSED_LEFT = 2
"""The first words of a block have no left half."""


@inline
def _add_row(bits: Array, checks: int, columns: Array) -> None:
    for i in range(u64(columns.size)):
        columns[i] ^= i32(checks) if bits[i] else i32(0)


@inline
def _hand_on(columns: Array, word_of: Array, words: Array) -> None:
    for word in range(_UNUSED_LEFT):
        words[word] = 0
    for column in range(columns.size):
        words[word_of[column]] = columns[column]
        columns[column] = 0


@kernel("carried", "blocks", allocates=True)
def encode(left: Array, right: Array, word_of: Array, carried: Array, blocks: Array) -> None:
    """Fill in the parity columns. Here the checks are the parity bits that a bit sets.

    `carried` holds those that the block before sets in each row.
    """
    columns = np.zeros(blocks.shape[2], np.int32)
    for block in range(blocks.shape[0]):
        for row in range(blocks.shape[1]):
            bits = blocks[block, row]
            parity = carried[row] ^ checked(bits, right)
            for i in range(32):
                bits[u64(right.size + i)] = parity >> i & 1
            _add_row(bits, left[row], columns)
        _hand_on(columns, word_of, carried)


@inline
def _locators(syndrome: int, exp: Array, log: Array, roots: Array) -> tuple[int, int, int]:
    """Return the only three locators that can explain a syndrome. Zero stands for no error.

    With β = z + S1, the z solve z³ + a·z + b = 0, where b = S3 + S1³ and a·b = S5 + S1⁵.
    roots[0, log c] solves w³ + w = c, and roots[1, log c] solves w³ = c: three logarithms, or −1.
    """
    s1, b, ab = syndrome & _ORDER, syndrome >> 10 & _ORDER, syndrome >> 20 & _ORDER
    if s1:
        b ^= exp[u64(3 * log[s1]) % u64(_ORDER)]
        ab ^= exp[u64(5 * log[s1]) % u64(_ORDER)]
    if b == 0:
        return s1, 0, 0
    scale, kind, entry = np.int64(0), 1, np.int64(log[b])
    if ab:  # z = w·√a, and 512 is one half, modulo 1023.
        scale = np.int64(u64(512 * (log[ab] - log[b] + _ORDER)) % u64(_ORDER))
        kind, entry = 0, np.int64(u64(entry + 3 * (_ORDER - scale)) % u64(_ORDER))
    found = roots[kind, entry]
    if found[0] < 0:
        return 0, 0, 0
    return exp[found[0] + scale] ^ s1, exp[found[1] + scale] ^ s1, exp[found[2] + scale] ^ s1


@kernel("syndromes", "following", "bits", allocates=True)
def receive(
    llrs: Array, checks: Array, word_of: Array, syndromes: Array, following: Array, bits: Array
) -> None:
    """Decide a block's information `bits`. Complete its `syndromes`, and start the next block's.

    `checks` is `left` and then `right`.
    """
    rows, width = llrs.shape
    signs, columns = np.empty(width, np.uint8), np.zeros(width, np.int32)
    for row in range(rows):
        for i in range(u64(width)):
            signs[i] = llrs[row, i] < 0
        for i in range(u64(bits.shape[1])):
            bits[row, i] = signs[i]
        syndromes[row] ^= checked(signs, checks[rows:])
        _add_row(signs, checks[row], columns)
    _hand_on(columns, word_of, following)


@kernel("syndromes", "failed", "bits")
def correct(
    oldest: int,
    newest: int,
    first_checked: int,
    iterations: int,
    checks: Array,
    word_of: Array,
    column_of: Array,
    place_of: Array,
    exp: Array,
    log: Array,
    roots: Array,
    syndromes: Array,
    failed: Array,
    bits: Array,
) -> None:
    """Decode the words of a window's blocks, over and over, from the newest to the oldest.

    The last three arrays are rings of blocks; `failed` has each word's last hopeless syndrome.
    place_of[β] is the place in a word of the locator β, or beyond its end if there is none.
    `column_of` undoes `word_of`. The words of the blocks before `first_checked` are left out.
    """
    slots, rows, information = bits.shape
    for _ in range(iterations):
        has_changed = False
        for block in range(newest, max(oldest, first_checked) - 1, -1):
            before, slot, after = (block - 1) % slots, block % slots, (block + 1) % slots
            for row in range(rows):
                syndrome = syndromes[slot, u64(row)]
                if syndrome == 0 or syndrome == failed[slot, u64(row)]:
                    continue
                # Bits that have left the window, or that don't exist, can't be wrong.
                first = rows if block == oldest or row < _UNUSED_LEFT else 0
                locators, rest = _locators(syndrome, exp, log, roots), syndrome
                is_possible = True
                for locator in locators:
                    if first <= place_of[locator] < checks.size:
                        rest ^= checks[place_of[locator]]
                    elif locator:
                        is_possible = False
                if rest or not is_possible:
                    failed[slot, row] = syndrome
                    continue
                syndromes[slot, row], has_changed = 0, True
                for locator in locators:
                    place = place_of[locator]
                    if place < rows:
                        owner, line, column = before, place, column_of[row]
                        syndromes[before, place] ^= checks[rows + column]
                    elif locator:
                        owner, line, column = slot, row, place - rows
                        syndromes[after, word_of[column]] ^= checks[row]
                    else:
                        continue
                    if column < information:
                        bits[owner, line, column] ^= 1
        if not has_changed:
            break
