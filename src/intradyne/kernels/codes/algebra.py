"""Steps of algebraic decoding in GF(2^m), on the tables of a `coding.field.GaloisField`.

With those tables, ``exp[log[a] + log[b]]`` is the product even where a or b is zero.
"""

import numpy as np

from intradyne.kernels.compiler import Array, inline, u64


@inline
def error_locator(syndromes: Array, exp: Array, log: Array, work: Array) -> int:
    """Run Berlekamp–Massey. Leave the locator in work[0], lowest power first; return its degree.

    `work` has three rows that are longer than `syndromes`.
    """
    order, count = log.size - 1, syndromes.size
    for i in range(count + 1):
        work[0, i] = work[1, i] = 0
    work[0, 0] = work[1, 0] = 1
    degree, earlier_degree, shift, earlier_log = 0, 0, 1, 0
    for step in range(count):
        discrepancy = 0
        for i in range(degree + 1):
            discrepancy ^= exp[u64(log[u64(work[0, i])] + log[u64(syndromes[step - i])])]
        if discrepancy:
            scale = log[discrepancy] - earlier_log
            scale += order if scale < 0 else 0
            for i in range(degree + 1):
                work[2, i] = work[0, i]
            for i in range(earlier_degree + 1):
                work[0, i + shift] ^= exp[u64(scale + log[u64(work[1, i])])]
            if 2 * degree <= step:
                for i in range(degree + 1):
                    work[1, i] = work[2, i]
                earlier_degree, earlier_log, shift = degree, log[discrepancy], 0
                degree = step + 1 - degree
        shift += 1
    return degree


@inline
def add_progression(first: int, step: int, progressions: Array, out: Array) -> None:
    """Add α^(first + step·i) to out[i], by `GaloisField.progressions`."""
    terms, places, period = progressions[step, 0], progressions[step, 1], progressions[0, 0, step]
    place, done = np.int64(places[first]), 0
    start = place - np.int64(np.uint32(place) % np.uint32(period))
    while done < out.size:
        run = min(out.size - done, start + period - place)
        for i in range(u64(run)):
            out[u64(done) + i] ^= terms[u64(place) + i]
        place, done = start, done + run


@inline
def chien_search(
    locator: Array,
    degree: int,
    top: int,
    log: Array,
    progressions: Array,
    sums: Array,
    places: Array,
) -> bool:
    """Find the errors' `places`, where place i has the locator α^(top − i).

    `sums` is as long as the word. Return whether there are as many as the locator's degree.
    """
    order, found = log.size - 1, 0
    for i in range(u64(sums.size)):
        sums[i] = 1
    for term in range(1, degree + 1):
        if locator[term]:
            add_progression((log[locator[term]] - term * top) % order, term, progressions, sums)
    for i in range(u64(sums.size)):
        if sums[i] == 0:
            places[found] = i
            found += 1
    return found == degree
