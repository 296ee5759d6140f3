"""Dense matrices for the tests, and files of them."""

import numpy as np


def gallager(length=96, bit_weight=3, check_weight=6):
    """Each band of checks sums to all ones, so the rank is short by bit_weight − 1 or more."""
    rng = np.random.default_rng(1)
    band = np.repeat(np.eye(length // check_weight, dtype=int), check_weight, axis=1)
    return np.vstack([rng.permutation(band, axis=1) for _ in range(bit_weight)])


def dense(base, size):
    def block(shift):
        return np.roll(np.eye(size, dtype=int), shift, axis=1) * (shift >= 0)

    return np.block([[block(shift) for shift in row] for row in base])


def alist(matrix, padded=True):
    lists = [[np.flatnonzero(row) + 1 for row in side] for side in (matrix.T, matrix)]
    weights = [list(map(len, side)) for side in lists]
    lines = [matrix.shape[::-1], list(map(max, weights)), *weights]
    for side, most in zip(lists, map(max, weights), strict=True):
        lines += [np.pad(each, (0, most - len(each))) if padded else each for each in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def rank(matrix):
    basis = []
    for row in matrix:
        value = int("".join(map(str, row)), 2)
        for known in basis:
            value = min(value, value ^ known)
        if value:
            basis.append(value)
    return len(basis)


def bpsk(code, words, ebn0_db):
    """Return random information bits, and the LLRs of their words in Gaussian noise."""
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, words * code.k, dtype=np.uint8)
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    noise = rng.standard_normal(words * code.n, dtype=np.float32) * variance**0.5
    return bits, (1 - 2.0 * code.encode(bits) + noise) * (2 / variance)
