"""Random sound coherent links, and what the default receiver loses on each against a genie.

The tests run a few, and `benchmarks/receivers.py` many. A link is sound if physics leaves a
receiver something to work with. `sound_link` draws within these limits, and drops no link:

- The SNR is at or above the soft-FEC threshold: a BER of 2e-2, or with shaping an NGMI of 0.9.
- The lasers cost a receiver that knows the data at most 0.1 dB: the error of the Wiener smoother
  of the phase, and the equalization-enhanced phase noise, together.
- The dispersion spreads over at most a quarter of the record, and the mean DGD is at most a symbol.
- Without a frame, the format differs from Gaussian noise, which no blind method can separate: its
  kurtosis is at most 1.7, or 1 if it is real, since a complex mix of two PAMs is a QAM.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

import intradyne as dy

FORMATS = [
    "bpsk", "qpsk", "8psk", "16psk", "32psk", "64psk", "pam4", "pam8", "pam16",
    *(f"{2**bits}qam" for bits in range(3, 11)),
]  # fmt: skip
SHAPED = [f"{2**bits}qam" for bits in range(4, 11)]
MOST_LOSS_DB = 0.5
LASER_SHARE = 10**0.01 - 1
BETA2 = 17e-6 * 1550e-9**2 / 299792458  # Group delay per Hz of bandwidth and metre of fibre.


class Outcome(NamedTuple):
    loss_db: float
    """In SNR against the genie, with any slips. It is infinite if the receiver didn't lock."""
    warnings: tuple[str, ...]
    link: dict


@cache
def threshold_db(constellation):
    """Return the threshold to 0.05 dB, by counting. The exact curves of cross QAM are slow."""
    random, low, high = np.random.default_rng(0), 0.0, 40.0
    labels = random.choice(constellation.order, 100_000, p=constellation.priors)
    sent, noise = constellation.map(labels), random.normal(0, 0.5**0.5, 200_000).view(complex)
    while high - low > 0.02:
        middle = (low + high) / 2
        symbols = sent + noise / 10 ** (middle / 20), sent, constellation
        if constellation.entropy:
            is_below = constellation.entropy - dy.gmi(*symbols) > 0.1 * constellation.bits
        else:
            is_below = dy.bit_error_rate(*symbols) > 2e-2
        low, high = (middle, high) if is_below else (low, middle)
    return high


def sound_link(number):
    """Return the table of a link. Two in five are shaped, and half have a frame or need one."""
    random = np.random.default_rng([15, number])

    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    points = dy.Constellation.of(str(random.choice(FORMATS)))
    if random.random() < 0.4:
        points = dy.Constellation.of(str(random.choice(SHAPED)))
        points = points.replace(entropy=points.bits - 0.25 * int(random.integers(1, 7)))
    kurtosis = points.priors @ np.abs(points.points) ** 4
    is_framed = random.random() < 0.5 or kurtosis > (1.01 if points.geometry.is_real else 1.7)
    rate, roll_off = log_uniform(1e9, 200e9), log_uniform(0.01, 1)
    symbols = 2 ** int(random.integers(12, 17))
    snr_db = threshold_db(points) + max(random.uniform(-2, 6), 0)
    snr, spread_per_metre = 10 ** (snr_db / 10), BETA2 * rate**2 * (1 + roll_off)
    length = min(log_uniform(1e4, 1e7), symbols / 4 / spread_per_metre)
    length = length if random.random() < 0.85 else 0.0
    # With both lasers at a linewidth Δν, the smoother adds sqrt(π·Δν·SNR/2R) of the noise, and
    # the oscillator's phase noise behind the dispersion adds π·Δν·SNR·(delay across R)/2.
    linear, root = math.pi * snr * BETA2 * length * rate / 2, math.sqrt(math.pi * snr / 2 / rate)
    broadest = (2 * LASER_SHARE / (root + math.sqrt(root**2 + 4 * linear * LASER_SHARE))) ** 2
    linewidths = random.uniform(0, min(broadest, 300e3), 2).tolist()
    pmd = min(random.uniform(0, 0.2e-12 / math.sqrt(1e3)), 1 / rate / math.sqrt(length or 1))
    offset = random.uniform(-1, 1) * min(0.1 * rate, 2e9)
    fibre = {"length": length, "span_length": 80e3, "pmd": f"{pmd} s/m^0.5"}
    frame = {
        "preamble": min(int(random.choice([0, 64, 256, 1024])), symbols // 8),
        "pilot_spacing": 32,
    }
    return {
        "kind": "coherent",
        "constellation": points.to_dict(),
        "symbol_rate": rate,
        "symbols": symbols,
        "frame": frame if is_framed else None,
        "pulse": {"kind": "rrc", "roll_off": roll_off},
        "samples_per_symbol": 2 if roll_off < 0.7 else 3,
        "transmitter": [{"kind": "laser", "linewidth": linewidths[0]}],
        "channel": [
            {"kind": "fibre", **fibre},
            {"kind": "polarization"},
            {"kind": "noise", "snr_db": snr_db},
        ],
        "front_end": [
            {"kind": "coherent_front_end", "linewidth": linewidths[1], "lo_offset": offset}
        ],
    }


def genie_snr_db(link, seed):
    """Return the SNR of the matched filter on a trial's own samples, with nothing to estimate.

    The genie knows both lasers' phases at every sample, the channel's Jones matrix at every
    frequency, the pulse, the clock, and the data. It has them from sending a constant or an
    impulse through each part of the link alone, which then draws the same random numbers.
    """
    received, labels = link.capture(seed)
    random = dy.RandomStream(seed).child(0).child("propagate")
    bare = link.replace(transmitter=(), channel=(), front_end=())

    def through(samples, **part):
        signal = dy.Signal(samples, received.sample_rate)
        return bare.replace(**part).propagate(signal, random).samples.astype(complex)

    constant = np.ones(received.samples.shape, complex)
    impulses = np.zeros((2, *constant.shape), complex)
    impulses[[0, 1], [0, 1], 0] = 1
    responses = [through(impulse, channel=link.channel[:-1]) for impulse in impulses]
    jones = np.fft.fft(responses).transpose(2, 1, 0)
    field = np.fft.fft(received.samples / through(constant, front_end=link.front_end))
    field = np.fft.ifft(np.einsum("fom,of->mf", jones.conj(), field))  # The channel is unitary.
    field /= through(constant, transmitter=link.transmitter)
    frequencies = np.abs(np.fft.fftfreq(field.shape[1], 1 / link.samples_per_symbol))
    edge = np.clip((frequencies - 0.5) / link.pulse.roll_off + 0.5, 0, 1)
    symbols = np.fft.ifft(np.fft.fft(field) * np.cos(np.pi / 2 * edge))
    symbols, sent = symbols[:, :: link.samples_per_symbol], link.constellation.points[labels]
    # A record need not start with its frame.
    delay = np.abs(np.fft.ifft(np.fft.fft(symbols[0]) * np.fft.fft(sent[0]).conj())).argmax()
    sent = np.roll(sent, delay, axis=1)
    errors = symbols * (np.vdot(sent, sent) / np.vdot(sent, symbols)) - sent
    return float(10 * np.log10(np.sum(np.abs(sent) ** 2) / np.sum(np.abs(errors) ** 2)))


def outcome(number):
    table = sound_link(number)
    link = dy.Link.build(table)
    result = dy.Result.of(link.trial(number))
    bound_db = genie_snr_db(link, number)
    # A genie that failed would flatter the receiver. 4096 symbols give its SNR to 0.05 dB.
    assert abs(bound_db - link.theory().snr_db) < 0.25, table
    loss_db = math.inf if result.lock_failures else bound_db - result.snr_db
    return Outcome(loss_db, tuple(result.warnings), table)
