"""Channels for the codes' benchmarks. Each takes code bits and an input BER, and returns LLRs."""

import numpy as np
from scipy.special import ndtr, ndtri


def flips(sent, ber, rng):
    """Send bits through a binary symmetric channel, whose errors have geometric gaps."""
    llrs = (1 - 2 * sent.view(np.int8)).astype(np.float32)
    places = rng.geometric(ber, int(1.1 * ber * sent.size) + 1000).cumsum() - 1
    llrs[places[places < sent.size]] *= -1
    return llrs


def bpsk(sent, ber, rng):
    """Send bits as BPSK through Gaussian noise."""
    distance = np.float32(-ndtri(ber))
    llrs = rng.standard_normal(sent.size, np.float32)
    llrs *= 2 * distance
    llrs += 2 * distance**2 * (1 - 2 * sent.view(np.int8))
    return llrs


def pam4(sent, ber, rng):
    """Send pairs of bits as Gray-labelled PAM4. The LLRs are max-log, but for their scale."""
    amplitudes = 3 - 2 * sent[1::2].view(np.int8)
    noise = rng.standard_normal(len(amplitudes), np.float32) / np.float32(ndtri(ber / 0.75))
    x = (1 - 2 * sent[::2].view(np.int8)) * amplitudes + noise
    return np.stack([2 * x - x.clip(-2, 2), abs(x) - 2], axis=1).ravel()


def bpsk_ber(ebn0_db, rate):
    return float(ndtr(-np.sqrt(2 * rate * 10 ** (ebn0_db / 10))))


def random_bits(count, rng):
    return np.unpackbits(np.frombuffer(rng.bytes(-(-count // 8)), np.uint8), count=count)


CCDM_COMPOSITION, CCDM_BLOCKS = (89, 69, 40, 18), 4096
# The channel and the input BER at which each decoder is timed.
TIMED_AT = {
    "ldpc.short": (bpsk, bpsk_ber(3.8, 14400 / 16200)),
    "ldpc.pon": (bpsk, bpsk_ber(3.8, 14592 / 17280)),
    "kp4": (flips, 1e-3),
    "staircase": (flips, 4e-3),
    "cfec": (bpsk, 1.14e-2),
    "ofec": (bpsk, 2e-2),
}
