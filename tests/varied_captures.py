"""Captures of many kinds in plain NumPy, for a decoder that is told nothing about them.

One is *decodable* if it holds a single carrier in a named format, on which an ideal linear
equalizer and evenly spaced thresholds give a BER of 1e-2 or better. That is worked out in closed
form from the parameters, before anything is decoded. A coherent loop must also have 512 symbols,
several for each weight of a butterfly equalizer, which could else turn it into any other word.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from intradyne import Constellation, Signal
from tests.raw_captures import raw_capture

DECODABLE_BER = 1e-2
_TAPS = {7: 6, 9: 5, 11: 9, 15: 14, 23: 18, 31: 28}
_SIX = """100111 011101 101101 110001 110101 101001 011001 111000 111001 100101 010101 110100 001101
101100 011100 010111 011011 100011 010011 110010 001011 101010 011010 111010 110011 100110 010110
110110 001110 101110 011110 101011""".split()  # noqa: SIM905
_FOUR = ("1011", "1001", "0101", "1100", "1101", "1010", "0110", "1110")


class Case(NamedTuple):
    capture: Signal
    kind: str
    is_decodable: bool = False
    name: str | None = None
    """The format, or None if no answer would be right."""
    symbol_rate: float = 0.0
    sent: np.ndarray | None = None
    patterns: Collection[str | None] = ()
    """The PRBS that each row was taken from."""
    offset: float | None = None


def prbs_bits(rng, order, count):
    bits = [1, *rng.integers(2, size=order - 1).tolist()]
    for k in range(order, count):
        bits.append(bits[k - order] ^ bits[k - _TAPS[order]])
    return np.array(bits[:count])


def bits_8b10b(rng, count, idle_share):
    """Return frames of random bytes between Gigabit Ethernet's idles."""
    parts, is_positive = [], False

    def send(code, alternates=False):
        nonlocal is_positive
        is_unbalanced = 2 * code.count("1") != len(code)
        is_inverted = is_positive and (is_unbalanced or alternates)
        parts.append(code.translate(str.maketrans("01", "10")) if is_inverted else code)
        is_positive ^= is_unbalanced

    def send_byte(low, high):
        send(_SIX[low], low == 7)
        is_alternate = high == 7 and low in ((11, 13, 14) if is_positive else (17, 18, 20))
        send("0111" if is_alternate else _FOUR[high], high == 3)

    while 5 * len(parts) < count:
        is_idle = rng.random() < idle_share
        for _ in range(32):
            if is_idle:
                follower = (5, 6) if is_positive else (16, 2)
                send("001111")
                send("0101", True)
                send_byte(*follower)
            else:
                send_byte(rng.integers(32), rng.integers(8))
    return np.array(list("".join(parts)[:count]), int)


def bits_64b66b(rng, count):
    blocks = rng.integers(2, size=(count // 66 + 1, 66))
    blocks[:, 1] = 1 - blocks[:, 0]
    return blocks.ravel()[:count]


def long_runs(rng, count, mean_run):
    return np.cumsum(rng.random(count) < 1 / mean_run) % 2


def pam_capture(
    seed, levels, *, symbol_rate=25e9, per_symbol=4.0, bandwidth=0.75, de_emphasis_db=0.0,
    roll_off=None, snr_db=25.0, ppm=20.0,
):  # fmt: skip
    """Return the levels as rectangles behind a Gaussian filter, or as root-raised cosines.

    `bandwidth` is in symbol rates. `snr_db` is what an ideal linear equalizer makes of the noise.
    """
    rng, count = np.random.default_rng(seed), len(levels)
    size = fft.next_fast_len(math.ceil(count * per_symbol), real=True)
    post = (1 - 10 ** (-de_emphasis_db / 20)) / 2

    def response(f):
        pulse = np.sinc(f)
        if roll_off:
            pulse = np.cos(np.pi / 2 * np.clip((np.abs(f) - 0.5) / roll_off + 0.5, 0, 1))
        pulse = pulse * (1 - post - post * np.exp(-2j * np.pi * f))
        return pulse * 2 ** (-((f / bandwidth) ** 2) / 2) * (np.abs(f) < size / count / 2)

    bins = np.arange(size // 2 + 1)
    spectrum = fft.fft(levels)[bins % count] * response(bins / count) * size / count
    samples = fft.irfft(spectrum * np.exp(-2j * np.pi * bins / count * rng.random()), size)
    f = np.linspace(-0.5, 0.5, 200, endpoint=False)
    folded = sum(np.abs(response(f + k)) ** 2 for k in range(-2, 3))
    densities = np.logspace(-8, 1, 400)[:, None]
    reached = 1 / np.mean(densities / (folded + densities), axis=1) - 1
    density = np.interp(-snr_db, -10 * np.log10(reached), densities[:, 0])
    samples += rng.normal(0, np.sqrt(density * size / count), size)
    sample_rate = symbol_rate * (1 + 1e-6 * ppm) * size / count
    return Signal(0.1 * (samples + rng.uniform(-1, 3)), sample_rate)


def compressed(order, rlm, *, is_one_sided=False):
    """Return levels of unit power whose smallest gap is `rlm` of the mean one."""
    even = np.linspace(-1, 1, order)
    bend = even**2 if is_one_sided else even**3 - even
    if order > 2 and rlm < 1:
        even = even - bend * (1 - rlm) * (even[1] - even[0]) / np.diff(bend).max()
    return (even - even.mean()) / even.std()


def _pam_ber(levels, snr_db):
    even = compressed(len(levels), 1)
    edges = (even[1:] + even[:-1]) / 2 * np.mean(levels * even)
    margins = np.concatenate([edges - levels[:-1], levels[1:] - edges]) * 10 ** (snr_db / 20)
    return special.ndtr(-margins).sum() / len(levels) / math.log2(len(levels))


def _data(rng, constellation, count, source, repeats=(10, 16, 20, 32, 64, 100)):
    """Return the labels of a row, and the PRBS that they come from."""
    width, pattern = constellation.bits, None
    if source in ("prbs", "cut prbs"):
        order = rng.choice(list(_TAPS) if source == "prbs" else [15, 23])
        bits, pattern = prbs_bits(rng, order, count * width + 500)[500:], f"prbs{order}"
        bits = bits if source == "prbs" else bits[: rng.choice([1024, 4096]) * width]
    elif source == "loop":  # Every point occurs, and equally often.
        word = np.tile(np.arange(constellation.order), rng.choice(repeats))
        bits = constellation.to_bits(rng.permutation(word))
    elif source == "8b/10b":
        bits = bits_8b10b(rng, count, rng.choice([0, 0.5, 0.95, 1]))
    elif source == "64b/66b":
        bits = bits_64b66b(rng, count)
    elif source == "long runs":
        bits = long_runs(rng, count, rng.choice([4, 8, 16]))
    else:
        bits = rng.integers(2, size=count * width)
    return constellation.from_bits(np.resize(bits, count * width)), pattern


def _pam_case(rng, name, source):
    constellation, count = Constellation(name=name), rng.choice([12_000, 20_000, 30_000])
    labels, pattern = _data(rng, constellation, count, source)
    least_rlm = {"pam2": 1, "pam4": 0.7, "pam8": 0.85, "pam16": 0.92}[name]
    rlm = rng.choice([1, least_rlm, rng.uniform(least_rlm, 1)])
    levels = compressed(constellation.order, rlm, is_one_sided=rng.random() < 0.5)
    snr_db = constellation.awgn.required_snr_db(DECODABLE_BER) + 10 * math.log10(2)
    snr_db += rng.choice([-3, 1, 3, 3, 6, 6, 10, 10, 15, 20])
    rate = rng.choice([1.25e9, 10.3125e9, 26.5625e9, 50e9, rng.uniform(1e8, 1e11)])
    is_shaped = rng.random() < 0.2
    capture = pam_capture(
        rng.integers(2**32),
        levels[np.argsort(np.argsort(constellation.points.real))[labels]],
        symbol_rate=rate,
        per_symbol=rng.choice([2, 4, 16, *rng.uniform(2, 10, 3)]),
        bandwidth=rng.choice([0.4, 0.5, 0.75, 1.5, 3]),
        de_emphasis_db=rng.choice([0, 0, 3.5, 6]),
        roll_off=rng.choice([0.1, 0.3, 1]) if is_shaped else None,
        snr_db=snr_db,
        ppm=rng.uniform(-100, 100),
    )
    is_decodable = _pam_ber(levels, snr_db) <= DECODABLE_BER
    sent = constellation.map(labels)[None]
    return Case(capture, f"{name}, {source}", is_decodable, name, rate, sent, {pattern})


def drifted(capture, swing):
    """Sweep the carrier's frequency through ±swing, in a straight line."""
    time = np.linspace(-1, 1, capture.length)
    duration = capture.length / capture.sample_rate
    return capture.with_samples(capture.samples * np.exp(0.5j * np.pi * swing * duration * time**2))


def _coherent_case(rng, name, source):
    constellation, modes = Constellation(name=name), rng.choice([1, 2])
    repeats = [rng.choice([16, 64, 256, 512])]
    rows = [_data(rng, constellation, 2**14, source, repeats) for _ in range(modes)]
    sent, patterns = constellation.map([labels for labels, _ in rows]), {name for _, name in rows}
    margin_db = rng.choice([-3, 1, 3, 3, 6, 6, 10, 10, 15, 20])
    rate, roll_off = rng.choice([2e9, 10e9, 32e9, 64e9]), rng.choice([0.1, 0.2, 0.5])
    offset = rng.uniform(-1, 1) * min(3e9, rate)
    # Frequency and phase wander by as much as the format's points leave room for.
    room = {"bpsk": 1, "qpsk": 0.5, "8psk": 0.1, "16qam": 0.1, "64qam": 0.02}[name]
    capture, _ = raw_capture(
        rng.integers(2**32),
        sent=sent,
        snr_db=constellation.awgn.required_snr_db(DECODABLE_BER) + margin_db,
        symbol_rate=rate,
        sample_rate=(rate * (1 + roll_off) + 2 * abs(offset)) * rng.choice([1.1, 1.5, 2]),
        roll_off=roll_off,
        offset=offset,
        ppm=rng.uniform(-100, 100),
        linewidth=5e-5 * room * rate * rng.random(),
    )
    capture = drifted(capture, 3e-3 * room * rate * rng.choice([0, 1, rng.uniform(-1, 1)]))
    is_short = any(np.array_equal(row[k:], row[:-k]) for row in sent for k in range(1, 512))
    is_decodable = margin_db > 0 and not is_short
    return Case(capture, f"{name}, {source}", is_decodable, name, rate, sent, patterns, offset)


def ofdm(rng, size=256, prefix=16, *, is_real=False):
    used = size // 3 if is_real else size * 5 // 8
    tones = np.pad(rng.choice([1, 1j, -1, -1j], (60_000 // size, used)), ((0, 0), (1, size)))
    blocks = fft.ifft(np.roll(tones[:, :size], 0 if is_real else -used // 2, axis=1))
    samples = np.hstack([blocks[:, size - prefix :], blocks]).ravel()
    return samples.real if is_real else samples


def _other_case(rng, kind):
    """Return what holds no single carrier in a named format."""
    count, is_real = 50_000, rng.random() < 0.5
    time, noise = np.arange(count), rng.normal(size=2 * count).view(complex)
    if kind == "other levels":
        levels = rng.choice(compressed(rng.choice([3, 5, 6]), 1), 15_000)
        return Case(pam_capture(rng.integers(2**32), levels, snr_db=rng.uniform(22, 35)), kind)
    if kind == "Gaussian symbols":
        sent = noise[None, : 2**14] / math.sqrt(2)
        if is_real:
            return Case(pam_capture(rng.integers(2**32), noise[: 2**14].real), kind)
        return Case(raw_capture(rng.integers(2**32), sent=sent, snr_db=25)[0], kind)
    if kind == "noise":
        samples = fft.ifft(fft.fft(noise) * (np.abs(fft.fftfreq(count)) < rng.uniform(0.05, 0.6)))
    elif kind == "tones":
        places = rng.uniform(0.002, 0.3, rng.choice([1, 2, 5, 12]))
        samples = np.exp(2j * np.pi * (np.outer(time, places) + rng.random(len(places)))).sum(1)
    elif kind == "ofdm":
        samples = ofdm(rng, rng.choice([64, 256, 1024]), rng.choice([8, 16]), is_real=is_real)
    elif kind == "chirp":
        samples = np.exp(1j * np.pi * rng.uniform(0.1, 0.4) * time**2 / count)
    elif kind == "FM":
        message = np.convolve(noise.real, np.hanning(rng.integers(10, 100)), "same")
        samples = np.exp(1j * np.cumsum(0.5 + 0.3 * message / message.std()))
    elif kind == "telegraph":  # Two levels, and no clock.
        samples = np.convolve(long_runs(rng, count, 100) - 0.5, np.hanning(40), "same") + 0j
    else:
        samples = (time / rng.uniform(20, 200)) % 1 - 0.5 + 0j
    samples = samples[:count] / samples.std() + noise * 10 ** -rng.uniform(0.8, 2)
    is_real |= kind in ("telegraph", "sawtooth")
    return Case(Signal(samples.real if is_real else samples, 80e9), kind)


_USUAL = ("random", "prbs", "cut prbs", "loop")
_OTHERS = "noise", "tones", "ofdm", "chirp", "FM", "telegraph", "sawtooth", "other levels"
KINDS = (
    *((_pam_case, "pam2", each) for each in (*_USUAL, "loop", "8b/10b", "8b/10b", "64b/66b")),
    *[(_pam_case, "pam2", "long runs")] * 2,
    *((_pam_case, name, each) for name in ("pam4", "pam4", "pam8", "pam16") for each in _USUAL),
    *((_coherent_case, name, each) for name in ("bpsk", "qpsk", "16qam") for each in _USUAL),
    *((_coherent_case, name, "random") for name in ("bpsk", "8psk", "64qam")),
    *((_other_case, each) for each in (*_OTHERS, "Gaussian symbols")),
)


def varied_case(seed):
    """Each run of 50 seeds goes through all the kinds."""
    make, *words = KINDS[seed % len(KINDS)]
    return make(np.random.default_rng([seed, 4]), *words)
