"""Coded modulation: which stream of bits a set of formats carries."""

from functools import lru_cache

import numpy as np

from intradyne.coding.code import Code
from intradyne.coding.shaping.matcher import Matcher, squares
from intradyne.coding.shaping.pas import NoCode, ShapedStream
from intradyne.coding.stream import CodedStream
from intradyne.coding.words import Bits
from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation, Formats, columns_by_format

_MOST_ENERGY_MISS = 0.15


def coded_stream(code: Code | None, matcher: Matcher | None, formats: Formats) -> CodedStream:
    """Return the stream whose bits fill symbols of these formats in turn."""
    used = list(columns_by_format(formats))
    if not any(each.is_shaped for each in used):
        if matcher or code is None:
            cure = 'give it an entropy, as in { name = "64qam", entropy = 5 }'
            raise InputError(f"needs a shaped constellation; {cure}", "matcher")
        return CodedStream(code)
    if len(used) > 1:
        raise InputError("needs one shaped format on all subcarriers", "matcher")
    priors = amplitude_priors(used[0])
    with InputError.within("matcher"):
        fitted = (matcher or Matcher.build("ccdm")).for_priors(priors)
        if fitted.level_count != len(priors):
            raise InputError(
                f"has {fitted.level_count} amplitudes, but {used[0]} has {len(priors)}"
            )
        if abs(fitted.energy / (wanted := priors @ squares(len(priors))) - 1) > _MOST_ENERGY_MISS:
            raise InputError(
                f"its mean energy is {fitted.energy:.3g}, but that of {used[0]} is {wanted:.3g}. "
                "Use longer blocks, and leave the rest to the link"
            )
    return ShapedStream(code or NoCode(), fitted)


@lru_cache(maxsize=32)
def amplitude_priors(constellation: Constellation) -> Array:
    """Return the probabilities of the amplitudes 1, 3, 5 … on either axis."""
    geometry = constellation.geometry
    grid = geometry.grid
    if grid is None or grid.i_bits < 2 or grid.q_bits not in (0, grid.i_bits):
        problem = f"a matcher shapes square QAM from 16qam up, or PAM, but not {constellation}"
        raise InputError(problem, "constellation")
    rails = [geometry.points.real, geometry.points.imag][: 1 + bool(grid.q_bits)]
    levels = (np.abs(rails) / grid.spacing).astype(int)
    priors = np.bincount(levels[0], geometry.priors)
    if not np.allclose(np.prod(priors[levels] / 2, axis=0), geometry.priors, rtol=1e-6, atol=1e-20):
        problem = "a matcher needs priors that are the same for either sign, and on either axis"
        raise InputError(problem, "constellation")
    return priors


def line_labels(bits: Bits, formats: Formats) -> Array:
    """Return (steps, columns) labels, which the bits fill column by column."""
    rows = bits.reshape(-1, step_bits(formats))
    labels, start = np.zeros((len(formats), len(rows)), np.uint16), 0
    for column, constellation in zip(labels, formats, strict=True):
        for _ in range(constellation.bits if constellation else 0):
            column <<= 1
            column |= rows[:, start]
            start += 1
    return labels.T


def line_bits(labels: Array, formats: Formats) -> Bits:
    """Return the bits that (steps, columns) labels carry."""
    bits, start = np.empty((step_bits(formats), len(labels)), np.uint8), 0
    for column, constellation in zip(labels.T, formats, strict=True):
        for shift in reversed(range(constellation.bits if constellation else 0)):
            bits[start] = column >> shift & 1
            start += 1
    return bits.T.ravel()


def step_bits(formats: Formats) -> int:
    """Return the bits in one symbol of each column."""
    return sum(each.bits for each in formats if each)
