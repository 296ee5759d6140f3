"""Chase–Pyndiah decoding of 32 words of an extended BCH(256, 239) code, one in each lane.

A row holds one bit of each word, negative for 1. `columns` has each bit's syndrome. `errors` gives
for a syndrome the two bits that cause it, one in each byte, or 0 if no two do.

The weakest bit of a word is flipped whenever that makes its weight even, so p test bits need only
2^(p − 1) patterns. Only the best few candidates compete for the soft output.
"""

from intradyne.kernels.codes.shorts import (
    KEPT,
    LANES,
    Shorts,
    absolute,
    equal,
    if_negative,
    insert,
    load,
    minimum,
    none_kept,
    nonzero,
    spread,
    store,
    store_kept,
)
from intradyne.kernels.compiler import Array, inline, u64

BITS = 256
CANDIDATES = 6
_NEVER = 4000
_PATTERNS = 2 ** (KEPT - 1)

# The first rows of the parts of the scratch array. A slot is a bit that a candidate may flip: two
# corrections for each candidate, and then the test bits.
_SORTED = 0
_TEST_SYNDROMES = _SORTED + KEPT
_FLIPS = _TEST_SYNDROMES + KEPT
_GAPS = _FLIPS + CANDIDATES
_SLOTS = _GAPS + CANDIDATES
_TESTS = _SLOTS + 2 * CANDIDATES
_VALUES = _TESTS + KEPT
_MAGNITUDES = _VALUES + 2 * CANDIDATES + KEPT
_SYNDROMES = _MAGNITUDES + BITS
_METRICS = _SYNDROMES + _PATTERNS
_ODD = _METRICS + _PATTERNS
_ERRORS = _ODD + _PATTERNS
SCRATCH_ROWS = _ERRORS + _PATTERNS


@inline
def syndromes(words: Array, columns: Array) -> tuple[Shorts, Shorts]:
    """Return the syndromes of the signs, and the mask of odd weights."""
    syndrome = signs = spread(0)
    for bit in range(BITS):
        value = load(words, bit)
        syndrome ^= (value >> 15) & columns[u64(bit)]
        signs ^= value
    return syndrome, signs >> 15


@inline
def correct(words: Array, syndrome: Shorts, odd: Shorts, errors: Array, scratch: Array) -> None:
    """Correct up to two errors in each word, by inverting their values."""
    store(scratch, 0, syndrome)
    store(scratch, 1, odd)
    for lane in range(LANES):
        pattern = errors[u64(scratch[0, u64(lane)] & 0xFFFF)]
        low, high = u64(pattern & 255), u64(pattern >> 8)
        if not scratch[1, u64(lane)]:
            words[low, u64(lane)] ^= -1
            words[high, u64(lane)] ^= -1
        elif not scratch[0, u64(lane)]:
            words[BITS - 1, u64(lane)] ^= -1
        elif high == BITS - 1:
            words[low, u64(lane)] ^= -1


@inline
def _list_patterns(
    syndrome: Shorts, odd: Shorts, tests: int, columns: Array, scratch: Array
) -> None:
    """From the weakest bits, make the syndrome and the metric of each test pattern."""
    for test in range(tests):
        store(scratch, _TESTS + test, load(scratch, _SORTED + test) & 255)
        for lane in range(LANES):
            bit = u64(scratch[u64(_TESTS + test), u64(lane)])
            scratch[u64(_TEST_SYNDROMES + test), u64(lane)] = columns[bit]
            # A correction of a test bit would repeat another pattern's candidate.
            scratch[u64(_MAGNITUDES) + bit, u64(lane)] = _NEVER if test else 0
    weakest = load(scratch, _TEST_SYNDROMES)
    store(scratch, _SYNDROMES, syndrome ^ (weakest & odd))
    store(scratch, _METRICS, 0)
    store(scratch, _ODD, odd)
    for test in range(1, tests):
        change = load(scratch, _TEST_SYNDROMES + test) ^ weakest
        magnitude, count = load(scratch, _SORTED + test) >> 8, 1 << (test - 1)
        for old in range(count):
            store(scratch, _SYNDROMES + count + old, load(scratch, _SYNDROMES + old) ^ change)
            store(scratch, _METRICS + count + old, load(scratch, _METRICS + old) + magnitude)
            store(scratch, _ODD + count + old, load(scratch, _ODD + old) ^ -1)


@inline
def _rank_candidates(faulty: int, tests: int, errors: Array, scratch: Array) -> Shorts:
    """Decode each pattern, and list the best candidates. Return the mask of words with none."""
    shift = tests - 1
    patterns, worst = 1 << shift, 0x7FFF >> shift
    for lane in range(LANES):
        if faulty >> lane & 1:
            for pattern in range(patterns):
                both = errors[u64(scratch[u64(_SYNDROMES + pattern), u64(lane)] & 0xFFFF)]
                scratch[u64(_ERRORS + pattern), u64(lane)] = both
                scratch[u64(_METRICS + pattern), u64(lane)] += (
                    scratch[u64(_MAGNITUDES + (both & 255)), u64(lane)]
                    + scratch[u64(_MAGNITUDES + (both >> 8)), u64(lane)]
                )
    weakest, price = load(scratch, _TESTS), load(scratch, _SORTED) >> 8
    # A pattern that needs no correction has been charged twice for bit 0.
    best, refund = none_kept(), load(scratch, _MAGNITUDES) << 1
    for pattern in range(patterns):
        both, metric = load(scratch, _ERRORS + pattern), load(scratch, _METRICS + pattern)
        flipped = load(scratch, _ODD + pattern) ^ equal(both & 255, weakest)
        metric += (flipped ^ equal((both >> 8) & 255, weakest)) & price
        uncorrected = if_negative(
            equal(load(scratch, _SYNDROMES + pattern), 0), metric - refund, worst
        )
        metric = if_negative(equal(both, 0), uncorrected, metric)
        best = insert(best, (minimum(metric, worst) << shift) | pattern)
    store_kept(scratch, best)
    least = load(scratch, _SORTED) >> shift
    for rank in range(CANDIDATES):
        metric = load(scratch, _SORTED + rank) >> shift
        store(scratch, _GAPS + rank, if_negative(equal(metric, worst), _NEVER, metric - least))
        for lane in range(LANES):
            pattern = scratch[u64(_SORTED + rank), u64(lane)] & (patterns - 1)
            odd = scratch[u64(_ODD + pattern), u64(lane)]
            scratch[u64(_FLIPS + rank), u64(lane)] = 2 * pattern - odd
            scratch[u64(_SLOTS + 2 * rank), u64(lane)] = scratch[u64(_ERRORS + pattern), u64(lane)]
        both = load(scratch, _SLOTS + 2 * rank)
        store(scratch, _SLOTS + 2 * rank, both & 255)
        store(scratch, _SLOTS + 2 * rank + 1, (both >> 8) & 255)
    return equal(least, worst)


@inline
def _flipped(scratch: Array, rank: int, bit: Shorts, test_flag: int) -> Shorts:
    tested = equal(load(scratch, _FLIPS + rank) & test_flag, 0) ^ -1
    first, second = load(scratch, _SLOTS + 2 * rank), load(scratch, _SLOTS + 2 * rank + 1)
    return tested ^ equal(first, bit) ^ equal(second, bit)


@inline
def soften(
    words: Array,
    extrinsic: Array,
    tests: int,
    weights: Array,
    columns: Array,
    errors: Array,
    scratch: Array,
) -> None:
    """Replace the extrinsic values that `words` hold with new ones, which `extrinsic` gets too.

    `weights` are α in 64ths, and then b, c in 64ths, and the limit of β = b + c·min(Δ, limit).
    """
    weakest = none_kept()
    for bit in range(BITS):
        value = load(words, bit) - load(extrinsic, bit)
        store(words, bit, value)
        store(scratch, _MAGNITUDES + bit, absolute(value))
        weakest = insert(weakest, (minimum(absolute(value), 127) << 8) | bit)
    store_kept(scratch, weakest)
    syndrome, odd = syndromes(words, columns)
    clean, faulty = equal(syndrome | odd, 0), nonzero(syndrome | odd)
    _list_patterns(syndrome, odd, tests, columns, scratch)
    failed = _rank_candidates(faulty, tests, errors, scratch) & (clean ^ -1)

    alpha, limit = if_negative(failed, 0, weights[0]), weights[3]
    lead = if_negative(clean, limit, minimum(load(scratch, _GAPS + 1), limit))
    beta = ((lead * weights[2] + 32) >> 6) + weights[1]
    level = (alpha * beta + 32) >> 6
    for bit in range(BITS):
        store(extrinsic, bit, if_negative(load(words, bit), spread(0) - level, level))

    slots = 2 * CANDIDATES + tests
    for lane in range(LANES):
        if faulty >> lane & 1:
            for slot in range(slots):
                place = u64(scratch[u64(_SLOTS + slot), u64(lane)])
                scratch[u64(_VALUES + slot), u64(lane)] = words[place, u64(lane)]
    for slot in range(slots):
        place, value = load(scratch, _SLOTS + slot), load(scratch, _VALUES + slot)
        flag = (1 << slot) >> (2 * CANDIDATES)
        flipped, gap = _flipped(scratch, 0, place, flag), spread(_NEVER)
        for rank in range(CANDIDATES - 1, 0, -1):
            differs = _flipped(scratch, rank, place, flag) ^ flipped
            gap = if_negative(differs, load(scratch, _GAPS + rank), gap)
        margin = if_negative(flipped, gap + absolute(value), gap - absolute(value))
        size = (alpha * minimum(margin, beta) + 32) >> 6
        store(scratch, _VALUES + slot, if_negative(value ^ flipped, spread(0) - size, size))
    for lane in range(LANES):
        if faulty >> lane & 1:
            # The test bits come last, since a correction's slot knows nothing of their flips.
            for slot in range(slots):
                place = u64(scratch[u64(_SLOTS + slot), u64(lane)])
                extrinsic[place, u64(lane)] = scratch[u64(_VALUES + slot), u64(lane)]
    for bit in range(BITS):
        store(words, bit, load(words, bit) + load(extrinsic, bit))
