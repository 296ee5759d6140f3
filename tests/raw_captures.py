"""Raw captures made in plain NumPy, with none of the product's channel blocks."""

import numpy as np
from scipy import ndimage

from intradyne import Constellation, Signal


def raw_capture(
    seed, name="16qam", *, snr_db=18.0, symbol_rate=32e9, sample_rate=80e9, roll_off=0.1,
    offset=1e9, ppm=30.0, ps_nm=0.0, symbols=2**16, linewidth=200e3, modes=2,
):  # fmt: skip
    """Return a capture from a random start and polarization state, and its symbols."""
    rng = np.random.default_rng(seed)
    sent = rng.choice(Constellation(name=name).points, (modes, symbols))
    frequencies = np.fft.fftfreq(8 * symbols, 1 / 8)
    edge = np.clip((np.abs(frequencies) - (1 - roll_off) / 2) / max(roll_off, 1e-9), 0, 1)
    spectrum = 8 * np.tile(np.fft.fft(sent), 8) * np.cos(np.pi / 2 * edge)
    chirp = np.pi * ps_nm * 1e-3 * 1550e-9**2 / 299792458
    spectrum *= np.exp(1j * chirp * (frequencies * symbol_rate) ** 2)
    mixing = np.linalg.qr(rng.normal(size=(modes, 2 * modes)).view(complex))[0]
    fine = mixing @ np.fft.ifft(spectrum)
    times = np.arange(int(symbols * sample_rate / symbol_rate)) / sample_rate
    positions = 8 * (times * symbol_rate * (1 + 1e-6 * ppm) + rng.uniform(0, symbols))
    samples = np.array([ndimage.map_coordinates(x, [positions], mode="grid-wrap") for x in fine])
    phase = np.cumsum(rng.normal(size=len(times))) * np.sqrt(2 * np.pi * linewidth / sample_rate)
    samples *= np.exp(1j * (phase + 2 * np.pi * offset * times))
    variance = 10 ** (-snr_db / 10) * sample_rate / symbol_rate
    samples += rng.normal(0, np.sqrt(variance / 2), (modes, 2 * len(times))).view(complex)
    return Signal(0.03 * samples, sample_rate), sent


def random_settings(seed):
    """Draw from the whole range that `decode` is meant for."""
    rng = np.random.default_rng([seed, 1])
    name = ["qpsk", "8qam", "16qam", "32qam", "64qam"][seed % 5]
    rate, offset = rng.choice([28e9, 32e9, 45e9, 64e9]), rng.uniform(-3e9, 3e9)
    roll_off = rng.choice([0.05, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])
    least = rate * (1 + roll_off) + 2 * abs(offset)
    return {
        "name": name,
        "snr_db": Constellation(name=name).awgn.required_snr_db(1e-2) + rng.choice([0, 0, 2, 6]),
        "symbol_rate": rate,
        "sample_rate": least * rng.choice([1.001, 1.1, 1.5, 2, 4]),
        "roll_off": roll_off,
        "offset": offset,
        "ppm": rng.uniform(-100, 100),
    }
