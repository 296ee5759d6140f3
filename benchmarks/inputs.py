"""The inputs that both tools get, made in plain NumPy. Arrays are (modes, n)."""

import numpy as np

SYMBOL_RATE = 32e9
CARRIER = 193.1e12
WAVELENGTH = 299_792_458.0 / CARRIER
DISPERSION = 16e-6
ROLL_OFF = 0.1
SCALE = 1
"""Multiplies the length of every record."""


class Source:
    """Seeded symbols, noise and laser phase."""

    def __init__(self, seed):
        self._random = np.random.default_rng(seed)

    def qam(self, order, count):
        side = round(order**0.5)
        i, q = self._random.integers(side, size=(2, count, 2)) - (side - 1) / 2
        return (i + 1j * q).T * np.sqrt(6 / (order - 1))

    def noise(self, like, snr_db):
        i, q = self._random.standard_normal((2, *like.T.shape))
        return (i + 1j * q).T / np.sqrt(2 * 10 ** (snr_db / 10))

    def laser(self, count, rate, linewidth):
        phase = self._random.standard_normal(count).cumsum() * np.sqrt(2 * np.pi * linewidth / rate)
        return np.exp(1j * phase)


def linear(samples, per_symbol, *, km=0.0, rrc=False):
    """Apply fibre dispersion and a root-raised-cosine filter, in the peer's sign convention."""
    cycles = np.fft.fftfreq(samples.shape[-1], 1 / per_symbol)
    chirp = np.pi * DISPERSION * km * 1e3 * WAVELENGTH / CARRIER
    response = np.exp(-1j * chirp * (cycles * SYMBOL_RATE) ** 2)
    if rrc:
        response *= np.cos(np.pi / 2 * np.clip((abs(cycles) - 0.5) / ROLL_OFF + 0.5, 0, 1))
    return np.fft.ifft(np.fft.fft(samples) * response)


def waveform(symbols, per_symbol):
    impulses = np.kron(symbols, per_symbol * np.eye(per_symbol)[0])
    return linear(impulses, per_symbol, rrc=True)


def mixed(samples):
    return np.array([[np.cos(0.4), -np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]]) @ samples


def snr(received, sent):
    """Score the third quarter of a record, with the gain of each row fitted."""
    quarter = np.s_[..., sent.shape[-1] // 2 : sent.shape[-1] * 3 // 4]
    y, x = received[quarter].astype(complex), sent[quarter]
    gains = (y * x.conj()).sum(-1, keepdims=True) / (abs(x) ** 2).sum(-1, keepdims=True)
    return {"snr_db": float(10 * np.log10(np.mean(abs(x) ** 2) / np.mean(abs(y / gains - x) ** 2)))}


def equalizer():
    """DP-16QAM at 18 dB, mixed, matched-filtered, and with 10 km of dispersion left."""
    source = Source(1)
    sent = source.qam(16, SCALE * 2**18)
    samples = mixed(waveform(sent, 2))
    samples = linear(samples + source.noise(samples, 18 - 10 * np.log10(2)), 2, km=10, rrc=True)
    return sent, samples / np.sqrt(np.mean(abs(samples) ** 2))


def phase_noise(order, snr_db):
    source = Source(2)
    sent = source.qam(order, SCALE * 2**18)
    return sent, sent * source.laser(SCALE * 2**18, SYMBOL_RATE, 200e3) + source.noise(sent, snr_db)


def launched():
    """A 6 dBm DP-16QAM field at 4 samples per symbol."""
    sent = Source(3).qam(16, SCALE * 2**16)
    return sent, waveform(sent, 4) * np.sqrt(10**0.6 * 1e-3 / 2)


def nonlinear_snr(sent, field, km):
    """Return the SNR that an ideal linear receiver gets."""
    return snr(linear(field.astype(complex), 4, km=-km, rrc=True)[:, ::4], sent)


def dispersed():
    clean = waveform(Source(4).qam(16, SCALE * 2**19), 2)
    return clean, linear(clean, 2, km=800)


def noisy_symbols(order, snr_db):
    source = Source(5)
    sent = source.qam(order, SCALE * 2**18)[0]
    return sent, sent + source.noise(sent, snr_db)


def link():
    """DP-16QAM after 800 km, with two 100 kHz lasers and an OSNR of 20 dB."""
    source, rate = Source(7), 2 * SYMBOL_RATE
    sent = source.qam(16, SCALE * 2**17)
    samples = mixed(linear(waveform(sent, 2) * source.laser(SCALE * 2**18, rate, 100e3), 2, km=800))
    samples += source.noise(samples, 20 + 10 * np.log10(12.5e9 / rate))
    return sent, samples * source.laser(SCALE * 2**18, rate, 100e3)
