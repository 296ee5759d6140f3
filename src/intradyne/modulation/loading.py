"""Bit and power loading: a format and a power for each lane, from its measured SNR."""

from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.core.units import from_db
from intradyne.modulation.constellation import Constellation
from intradyne.theory.awgn import crossing

FORMATS = ("bpsk", "qpsk", "8qam", "16qam", "32qam", "64qam", "128qam", "256qam")


class Loading(NamedTuple):
    constellations: tuple[Constellation | None, ...]
    """None for a lane that is off."""
    powers: Array
    """Linear, with a mean of 1 over all lanes."""
    margin_db: float
    """By how much every lane's SNR exceeds what its format needs."""

    @property
    def bits(self) -> int:
        return sum(each.bits for each in self.constellations if each)


def load_bits(
    snr_db: ArrayLike,
    ber: float = 1e-3,
    *,
    bits: int | None = None,
    formats: Sequence[Constellation | str] = FORMATS,
) -> Loading:
    """Share a fixed power between lanes whose SNRs were measured at equal powers.

    The lanes carry as many bits as they can at `ber`; or, given `bits` in all, they carry those
    with the most margin. The answer is the exact optimum, found by dynamic programming, for noise
    that doesn't depend on the signal.

    >>> loading = load_bits([24, 17, 10, -5], ber=1e-3, formats=["qpsk", "16qam", "64qam"])
    >>> [str(each) for each in loading.constellations]
    ['64qam', '16qam', 'qpsk', 'None']
    """
    measured = np.asarray(snr_db, float)
    if measured.ndim != 1 or not measured.size or not np.all(measured < np.inf):
        raise InputError("expected one SNR for each lane, none of them NaN or +inf", "snr_db")
    if not 0 < ber <= 0.1:
        raise InputError(f"must be above 0 and at most 0.1, but is {ber:g}", "ber")
    choices = [None, *map(Constellation.of, formats)]
    sizes = np.array([each.bits if each else 0 for each in choices])
    needed = np.array([_needed_snr(each, ber) if each else 0.0 for each in choices])
    prices = needed * 10 ** (-np.maximum(measured, -100)[:, None] / 10)
    least, picks = _least_powers(prices, sizes)
    if bits is None:
        bits = int(np.flatnonzero(least <= len(prices))[-1])
        if not bits:
            raise InputError(f"too low for any of the formats to reach a BER of {ber:g}", "snr_db")
    if not 0 < bits < len(least) or np.isinf(least[bits]):
        raise InputError(f"{len(prices)} lanes of these formats can't carry {bits} in all", "bits")
    chosen, left = np.zeros(len(prices), int), bits
    for lane in reversed(range(len(prices))):
        chosen[lane] = picks[lane][left]
        left -= sizes[chosen[lane]]
    margin = len(prices) / least[bits]
    powers = prices[np.arange(len(prices)), chosen] * margin
    return Loading(tuple(choices[index] for index in chosen), powers, float(10 * np.log10(margin)))


def water_fill(snr_db: Array, constellation: Constellation, ngmi: float) -> Array:
    """Return powers with a mean of 1 that maximise Σ log(1 + power·SNR): max(level − 1/SNR, 0).

    No lane gets more than its format needs for `ngmi` without shaping, unless all have that much.
    A lane is off if it would get less than the most strongly shaped format needs.
    """
    noises = 10 ** (-np.maximum(snr_db, -100) / 10)
    least, most = (
        from_db(_snr_db_for(constellation, h, ngmi)) for h in entropy_range(constellation)
    )
    is_used = np.isfinite(snr_db)
    while is_used.any():
        ceilings, low, high = most * noises * is_used, 0.0, len(noises) + noises[is_used].max()
        for _ in range(60):
            powers = np.clip((level := (low + high) / 2) - noises, 0, ceilings)
            low, high = (level, high) if powers.mean() < 1 else (low, level)
        worst = int(np.argmax(noises * is_used))
        if powers[worst] >= least * noises[worst]:
            return np.asarray(powers / powers.mean())
        is_used[worst] = False
    raise InputError(f"too low for {constellation} to reach an NGMI of {ngmi:g}", "snr_db")


def entropy_for(constellation: Constellation, snr_db: float, ngmi: float) -> float | None:
    """Return the highest entropy, to 0.01 bit, at which a format has this NGMI in white noise."""

    def is_reached(entropy: float) -> bool:
        return _shaped(constellation, entropy).awgn.curve("ngmi")(snr_db) >= ngmi

    low, high = entropy_range(constellation)
    if snr_db < -100 or not is_reached(low):
        return None
    steps = range(round(100 * low), round(100 * high) + 1)
    return steps[bisect(steps, False, key=lambda step: not is_reached(step / 100)) - 1] / 100


def entropy_range(constellation: Constellation) -> tuple[float, float]:
    """Return the range in which shaping is of use: from a little above its innermost ring's."""
    radii = np.abs(constellation.points)
    lowest = float(np.log2(np.sum(radii < radii.min() + 1e-6))) + 0.25
    if lowest > constellation.bits:
        raise InputError(f"{constellation} can't be shaped; use 16qam or more", "constellation")
    return round(lowest, 2), float(constellation.bits)


def _shaped(constellation: Constellation, entropy: float) -> Constellation:
    return constellation.replace(entropy=entropy, probabilities=None)


def _snr_db_for(constellation: Constellation, entropy: float, ngmi: float) -> float:
    found = crossing(_shaped(constellation, entropy).awgn.curve("ngmi"), ngmi, -20, 50)
    return -20.0 if found is None else found


def _least_powers(prices: Array, sizes: Array) -> tuple[Array, list[Array]]:
    """Return the least power for each total of bits, and each lane's choice on the way there."""
    least, picks = np.zeros(1), []
    for lane in prices:
        totals = np.full((len(sizes), len(least) + sizes.max()), np.inf)
        for row, size, price in zip(totals, sizes, lane, strict=True):
            row[size : size + len(least)] = least + price
        least = totals.min(axis=0)
        picks.append(totals.argmin(axis=0).astype(np.uint8))
    return least, picks


@lru_cache(maxsize=64)
def _needed_snr(constellation: Constellation, ber: float) -> float:
    snr_db = constellation.awgn.required_snr_db(ber)
    return np.inf if snr_db is None else from_db(snr_db)
