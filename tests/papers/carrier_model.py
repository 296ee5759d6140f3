"""The independent model behind the reference values of `intradyne reproduce carrier`.

It is plain NumPy, and shares no code with the package. Running this file searches for each cell's
windows, and prints them with the penalties, in about a minute.
"""

import itertools
import math
from functools import cache

import numpy as np

TARGET, MOST_DB, SYMBOLS = 1e-2, 6.0, 2**18
IDEAL_DB = {16: 13.903, 64: 19.735, 256: 25.431}
TEST_PHASES = {16: 32, 64: 64, 256: 128}
COLUMNS = [(16, 1e-5), (16, 1e-4), (64, 1e-5), (256, 3e-6), (256, 1e-5)]
QUARTER, PILOT_SPACING = math.pi / 2, 32


class Qam:
    """Square QAM on the odd integers, with Gray labels."""

    def __init__(self, order):
        self.order, self.side = order, math.isqrt(order)
        self.levels = 2 * np.arange(self.side) - self.side + 1
        self.energy = 2 * (order - 1) / 3

    def index(self, rail):
        return np.clip(np.floor(rail / 2) + self.side // 2, 0, self.side - 1)

    def nearest(self, symbols):
        rails = symbols.view(symbols.real.dtype)
        return (2 * self.index(rails) - self.side + 1).view(symbols.dtype)

    def ber(self, received, sent):
        ours, theirs = (self.index(each.view(float)).astype(int) for each in (received, sent))
        wrong = np.bitwise_count(ours ^ (ours >> 1) ^ theirs ^ (theirs >> 1))
        return wrong.mean() / math.log2(self.side)


@cache
def draws(order, linewidth, seed, count):
    """Return symbols, the lasers' phase, and noise of the symbols' own power."""
    qam, rng = Qam(order), np.random.default_rng(seed)
    sent = rng.choice(qam.levels, 2 * count).astype(float).view(complex)
    phase = np.cumsum(rng.normal(0, math.sqrt(2 * math.pi * linewidth), count))
    return sent, phase, rng.normal(0, math.sqrt(qam.energy / 2), 2 * count).view(complex)


def sliding(values, window):
    """Sum over a centred, odd window."""
    totals = np.cumsum(np.pad(values, (window // 2 + 1, window // 2)), dtype=complex)
    return totals[window:] - totals[:-window]


def blocks(values, window):
    return np.add.reduceat(values, np.arange(0, len(values), window))


def held(estimates, window, count):
    return np.repeat(estimates, window)[:count]


def distances(qam, symbols, angles):
    for angle in angles:
        turned = (symbols * np.exp(-1j * angle)).astype(np.complex64)
        yield np.abs(turned - qam.nearest(turned)) ** 2


def grid(count):
    return np.arange(count) * QUARTER / count


def bps(qam, symbols, window):
    angles = grid(TEST_PHASES[qam.order])
    least, best = np.full(len(symbols), np.inf), np.zeros(len(symbols))
    for angle, each in zip(angles, distances(qam, symbols, angles), strict=True):
        sums = sliding(each, window + 1).real
        best[sums < least], least = angle, np.minimum(sums, least)
    return best


def block_search(qam, symbols, window, angles):
    sums = [blocks(each, window) for each in distances(qam, symbols, angles)]
    return held(angles[np.argmin(sums, axis=0)], window, len(symbols))


def bps_block(qam, symbols, window):
    return block_search(qam, symbols, window, grid(TEST_PHASES[qam.order]))


def bps_interpolated(qam, symbols, window):
    count = TEST_PHASES[qam.order] // 4
    sums = np.array([blocks(each, window) for each in distances(qam, symbols, grid(count))])
    best, columns = sums.argmin(axis=0), np.arange(sums.shape[1])
    before, at, after = (sums[(best + step) % count, columns] for step in (-1, 0, 1))
    vertex = best + (before - after) / (2 * (before - 2 * at + after))
    return held(vertex * QUARTER / count, window, len(symbols))


def pcpe(qam, symbols, window):
    """One power iteration a block, on the covariance of the squared symbols."""
    x, y = (symbols**2).real, (symbols**2).imag
    covariances = zip(
        *(blocks(each, window).tolist() for each in (x * x, x * y, y * y)), strict=True
    )
    axis, angles = 0.0, []
    for xx, xy, yy in covariances:
        for _ in range(1 if angles else 20):
            u, v = math.cos(axis), math.sin(axis)
            axis = math.atan2(xy * u + yy * v, xx * u + xy * v)
        angles.append(axis / 2 - math.pi / 4)
    return held(angles, window, len(symbols))


def pcpe_bps(qam, symbols, first, second, share):
    """The 8 fine phases span π/`share`."""
    coarse = pcpe(qam, symbols, first)
    angles = (np.arange(8) - 3.5) / 8 * math.pi / share
    return coarse + block_search(qam, symbols * np.exp(-1j * coarse), second, angles)


def vv_partitioned(qam, symbols, window):
    """The fourth power, weighted by the power, of the rings that hold only diagonal points."""
    squares = np.add.outer(qam.levels**2, qam.levels**2)
    rings, counts = np.unique(squares, return_counts=True)
    borders = (np.sqrt(rings[1:]) + np.sqrt(rings[:-1])) / 2
    is_used = (counts == 4)[np.searchsorted(borders, np.abs(symbols))]
    return (
        np.angle(sliding(-is_used.astype(float) * symbols**4 / np.abs(symbols) ** 2, window + 1))
        / 4
    )


def vv_ml(qam, symbols, first, second):
    coarse = vv_partitioned(qam, symbols, first)
    turned = symbols * np.exp(-1j * coarse)
    return coarse + np.angle(sliding(turned * qam.nearest(turned).conj(), second + 1))


def pilots(qam, symbols, window):
    """The pilots are real and positive. `window` of them are averaged."""
    phases = np.unwrap(np.angle(sliding(symbols[::PILOT_SPACING], window)))
    return np.interp(np.arange(len(symbols)), PILOT_SPACING * np.arange(len(phases)), phases)


ONE = [(window,) for window in (12, 16, 24, 32, 48, 64, 96, 128, 192, 256)]
TWO = [(factor * window, window) for (window,) in ONE[:-2] for factor in (1, 2, 4)]
CHOICES = {
    bps: ONE[:-2],
    bps_block: ONE[:-2],
    bps_interpolated: ONE[:-2],
    pcpe: ONE,
    pcpe_bps: [(*pair, share) for pair, share in itertools.product(TWO, (8, 16, 32))],
    vv_partitioned: ONE,
    vv_ml: TWO,
    pilots: [(window,) for window in range(1, 16, 2)],
}


def relative_ber(estimator, column, settings, penalty_db, seed=0, count=SYMBOLS):
    """Return the BER without slips, over that of a known phase at the ideal SNR.

    Both see the same noise, so most of the scatter of a count drops out.
    """
    qam, (sent, phase, noise) = Qam(column[0]), draws(*column, seed, count)
    noise = noise * 10 ** (-IDEAL_DB[qam.order] / 20)
    is_data = (np.arange(count) % PILOT_SPACING > 0) | (estimator is not pilots)
    noisy = np.where(is_data, sent, math.sqrt(qam.energy)) + noise * 10 ** (-penalty_db / 20)
    miss = phase - estimator(qam, noisy * np.exp(1j * phase), *settings)
    miss -= QUARTER * np.round(miss / QUARTER)
    ours, ideal = noisy * np.exp(1j * miss), sent + noise
    return qam.ber(ours[is_data], sent[is_data]) / qam.ber(ideal[is_data], sent[is_data])


def penalty_db(estimator, column, settings, near=0.3):
    """Find where the ratio is 1, by secants. It is infinite beyond `MOST_DB`."""
    last, here = None, near
    for _ in range(8):
        excess = math.log(relative_ber(estimator, column, settings, here))
        if here == MOST_DB and excess > 0:
            return math.inf
        slope = (excess - last[1]) / (here - last[0]) if last else -0.6
        last, here = (here, excess), min(here - excess / min(slope, -0.05), MOST_DB)
        if abs(excess) < 2e-3:
            break
    return here


def cell(estimator, column):
    """Choose the settings on other noise: first near no penalty, and then at the one found."""
    found = 0.3
    for _ in range(2):
        at = min(found, MOST_DB)
        settings = min(
            CHOICES[estimator], key=lambda s: relative_ber(estimator, column, s, at, 1, 2**16)
        )
        found = penalty_db(estimator, column, settings, at)
        if abs(found - at) < 0.3:
            break
    return round(found, 2), settings


if __name__ == "__main__":
    for estimator in CHOICES:
        columns = COLUMNS[:3] if estimator in (vv_partitioned, vv_ml) else COLUMNS
        penalties, settings = zip(*(cell(estimator, each) for each in columns), strict=True)
        print(estimator.__name__, penalties, settings, flush=True)
