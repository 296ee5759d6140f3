"""Users' arrays of bits and LLRs, checked and cut into words."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intradyne.core.errors import InputError

Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]

CERTAIN_LLR = 1e6
"""Stands for an infinite LLR, so that a decoder can add and subtract it."""


def bits_in_words(bits: ArrayLike, length: int) -> Bits:
    """Return a flat array of 0 and 1 as contiguous (words, length) bytes."""
    words = in_words(bits, length, "bits")
    if words.dtype == bool:
        words = words.view(np.uint8)
    are_bits = words.max() <= 1 if words.dtype.kind == "u" else ((words == 0) | (words == 1)).all()
    if not are_bits:
        index = np.flatnonzero((words != 0) & (words != 1))[0]
        raise InputError(f"each must be 0 or 1, but number {index} is {words.flat[index]}", "bits")
    return np.ascontiguousarray(words, np.uint8)


def llrs_in_words(llrs: ArrayLike, length: int) -> Llrs:
    """Return a flat array of LLRs as contiguous, finite (words, length) floats."""
    given = in_words(llrs, length, "llrs")
    if given.dtype.kind in "bu" or (given.dtype.kind == "i" and _looks_like_bits(given)):
        problem = "these are bits, but a positive LLR means 0: give 1.0 - 2.0 * bits"
        raise InputError(problem, "llrs")
    with np.errstate(over="ignore", invalid="ignore"):
        words = np.ascontiguousarray(given, np.float32)
        # One quick pass shows that all is well.
        if np.isfinite(np.vdot(words, words)):
            return words
    if len(missing := np.flatnonzero(np.isnan(words))):
        problem = (
            f"{len(missing)} of them are NaN, the first at {missing[0]}; give 0 for an erasure"
        )
        raise InputError(problem, "llrs")
    return np.clip(words, -CERTAIN_LLR, CERTAIN_LLR)


def in_words(given: ArrayLike, length: int, name: str) -> NDArray[Any]:
    """Return a flat array of real numbers with the shape (words, length)."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError("expected a flat array of numbers", name) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, found the type {array.dtype}", name)
    if array.ndim != 1:
        raise InputError(f"expected a flat array, found the shape {array.shape}", name)
    if not array.size or array.size % length:
        problem = f"expected one or more whole words of {length}, but found {array.size} values"
        raise InputError(problem, name)
    return array.reshape(-1, length)


def batches(words: NDArray[Any]) -> list[slice]:
    """Cut (words, length) into runs of whole words that stay in the processor's cache."""
    step = max(2**19 // words.shape[1], 1)
    return [slice(first, first + step) for first in range(0, len(words), step)]


def joined(pieces: Iterable[Bits], words: int, length: int) -> Bits:
    """Return (words, length) bits from pieces in their order, without holding them all twice."""
    bits, done = np.empty(words * length, np.uint8), 0
    for piece in pieces:
        bits[done : done + piece.size] = piece.ravel()
        done += piece.size
    return bits[:done].reshape(words, length)


def _looks_like_bits(values: NDArray[Any]) -> bool:
    return bool(values.min() == 0 and values.max() <= 1)
