"""Raw captures made in plain NumPy, with none of the product's channel blocks."""

import numpy as np
from scipy import fft

from intradyne import Constellation, Signal

FORMATS = ("qpsk", "8qam", "16qam", "32qam", "64qam")
NO_FAULT = (0.0, 0.0, 0.0)


def raw_capture(
    seed, name="16qam", *, snr_db=18.0, symbol_rate=32e9, sample_rate=80e9, roll_off=0.1,
    offset=1e9, ppm=30.0, ps_nm=0.0, symbols=2**16, linewidth=200e3, modes=2, sent=None,
    transmitter=NO_FAULT, receiver=NO_FAULT, dgd=0.0, pdl_db=0.0, bandwidth=np.inf,
):  # fmt: skip
    """Return a capture from a random start and polarization state, and its symbols.

    A fault is Q's delay in symbols, I's excess gain in dB, and the angle between them less 90°.
    The two lasers share the `linewidth`. The sample rate is moved a little, to suit the FFT.
    """
    rng = np.random.default_rng(seed)
    if sent is None:
        sent = rng.choice(Constellation(name=name).points, (modes, symbols))
    modes, symbols = sent.shape
    size = fft.next_fast_len(int(np.ceil(symbols * sample_rate / symbol_rate)))
    sample_rate = symbol_rate * (1 + 1e-6 * ppm) * size / symbols
    bins = np.rint(fft.fftfreq(size) * size).astype(int)
    f = bins / symbols  # in symbol rates
    edge = np.clip((np.abs(f) - (1 - roll_off) / 2) / max(roll_off, 1e-9), 0, 1)
    pulse = np.cos(np.pi / 2 * edge) * np.exp(2j * np.pi * f * rng.uniform(0, symbols))
    pulse /= np.sqrt(1 + (f * symbol_rate / bandwidth) ** 8)
    field = fft.ifft(fft.fft(sent)[:, bins % symbols] * pulse * size / symbols)
    field = _faulty(field, f, transmitter, +1)

    def laser():
        walk = np.cumsum(rng.normal(size=size)) * np.sqrt(np.pi * linewidth / sample_rate)
        return np.exp(1j * (walk - np.linspace(0, (walk[-1] + np.pi) % (2 * np.pi) - np.pi, size)))

    def rotation():
        return np.linalg.qr(rng.normal(size=(modes, 2 * modes)).view(complex))[0]

    chirp = np.pi * ps_nm * 1e-3 * 1550e-9**2 / 299792458 * symbol_rate**2
    sides = np.linspace(-0.5, 0.5, modes)[:, None]
    spectrum = rotation() @ fft.fft(field * laser()) * np.exp(1j * chirp * f**2)
    spectrum = rotation() @ spectrum * np.exp(2j * np.pi * f * dgd * sides) if dgd else spectrum
    field = rotation() @ (fft.ifft(spectrum) * 10 ** (pdl_db / 20 * sides))
    field *= laser() * np.exp(2j * np.pi * offset / sample_rate * np.arange(size))
    variance = 10 ** (-snr_db / 10) * size / symbols
    field += rng.normal(0, np.sqrt(variance / 2), (modes, 2 * size)).view(complex)
    return Signal(0.03 * _faulty(field, f, receiver, -1), sample_rate), sent


def _faulty(field, f, fault, sense):
    """A modulator sends Q along its tilted axis, and a hybrid projects onto that."""
    if tuple(fault) == NO_FAULT:
        return field
    skew, imbalance_db, degrees = fault
    axis, gain = 1j * np.exp(1j * np.radians(degrees)), 10 ** (-imbalance_db / 20)
    q = field.imag if sense > 0 else (field * axis.conjugate()).real
    q = gain * fft.ifft(fft.fft(q) * np.exp(-2j * np.pi * f * skew)).real
    return field.real + q * (axis if sense > 0 else 1j)


def random_settings(seed):
    """Draw from the whole range in which `decode` loses under 0.5 dB, given format and rate."""
    rng = np.random.default_rng([seed, 1])
    rate = rng.choice([28e9, 28e9, 32e9, 45e9, 64e9, 130e9])
    return _settings(rng, FORMATS[seed % 5], rate, rng.choice([0.05, 0.05, 0.1, 0.2, 0.35, 0.6, 1]))


def unknown_settings(seed):
    """Draw from the whole range that `decode` takes with no settings."""
    rng = np.random.default_rng([seed, 2])
    rate = rng.choice([rng.integers(10, 131), rng.uniform(10, 130)]) * 1e9
    roll_off = rng.choice([0.05, 0.1, 0.2, rng.uniform(0.05, 1)])
    length = rng.choice([0, 3000, *rng.uniform(0, 3000, 6)])
    dgd = 0.1e-12 * np.sqrt(length) * rate * rng.uniform(0.3, 2)
    return _settings(rng, FORMATS[seed % 5], rate, roll_off) | {"ps_nm": 17 * length, "dgd": dgd}


def faulty_settings(seed):
    """Draw faults of both ends, on a link with enough SNR left to bear them."""
    rng = np.random.default_rng([seed, 3])
    name, rate = ("qpsk", "16qam", "64qam")[seed % 3], rng.choice([20e9, 32e9, 64e9, 96e9])
    settings = _settings(rng, name, rate, rng.choice([0.05, 0.1, 0.2, 0.5]))
    room = {"qpsk": 1, "16qam": 0.5, "64qam": 0.25}[name]
    return settings | {
        "snr_db": settings["snr_db"] + 3,
        "sample_rate": 1.15 * settings["sample_rate"],
        "ps_nm": rng.choice([0, 1360, 17000 * room]),
        "linewidth": rng.uniform(0.05, 1) * 5e-5 * room**2 * rate,
        "receiver": tuple(rng.uniform(-1, 1, 3) * [0.4, 2, 10]),
        "transmitter": tuple(rng.uniform(-1, 1, 3) * [0.3, 2, 10] * room),
    }


def _settings(rng, name, rate, roll_off):
    offset = rng.uniform(-3e9, 3e9)
    least = rate * (1 + roll_off) + 2 * abs(offset)
    return {
        "name": name,
        "snr_db": Constellation(name=name).awgn.required_snr_db(1e-2) + rng.choice([0, 0, 2, 6]),
        "symbol_rate": float(rate),
        "sample_rate": least * rng.choice([1.001, 1.1, 1.5, 2, 4]),
        "roll_off": float(roll_off),
        "offset": offset,
        "ppm": rng.uniform(-100, 100),
    }
