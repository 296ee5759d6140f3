"""Time the decoders on one thread, with their input checks. Rates count information bits."""

from harness import Workload, main  # isort: skip

from functools import partial

import numpy as np

import intradyne as dy


def bpsk(ebn0_db, rng, code, bits):
    """Return the LLRs of BPSK in Gaussian noise."""
    variance = code.n / code.k / 2 / 10 ** (ebn0_db / 10)
    received = 1 - 2.0 * bits + rng.standard_normal(bits.size) * np.sqrt(variance)
    return (2 * received / variance).astype(np.float32)


def flips(ber, rng, code, bits):
    """Return the output of a binary symmetric channel, as LLRs of ±1."""
    return 1 - 2 * (bits ^ (rng.random(bits.size) < ber)).astype(np.float32)


def decoder(code, words, channel):
    """Return the workload of decoding so many words of a code, after `channel(rng, code, bits)`.

    A stream's unprotected ends come on top: they take time, but are neither counted nor scored.
    """
    code, rng = dy.Code.of(code), np.random.default_rng(8)
    head, tail = code.unprotected_words
    data = rng.integers(0, 2, (head + words + tail) * code.k, dtype=np.int8)
    sent = code.encode(data)
    llrs = channel(rng, code, sent)

    def quality(bits):
        wrong = (bits != data).reshape(-1, code.k)[head : head + words]
        errors = {"fer": wrong.any(axis=1).mean(), "ber": wrong.mean(), "frames": words}
        return errors | {"input_ber": np.mean((llrs < 0) != sent)}

    return Workload(words * code.k, partial(code.decode, llrs), quality)


WORKLOADS = {
    "ldpc.short": partial(
        decoder, {"kind": "dvbs2-16200-14400", "iterations": 10}, 256, partial(bpsk, 3.8)
    ),
    "ldpc.pon": partial(decoder, {"kind": "pon-ldpc", "iterations": 10}, 256, partial(bpsk, 3.8)),
    "kp4": partial(decoder, "kp4", 1024, partial(flips, 1e-3)),
    "staircase": partial(decoder, "staircase", 16, partial(flips, 4e-3)),
    "ofec": partial(decoder, "o-fec", 2048, partial(bpsk, 3.86)),  # An input BER of 2.0e-2
    "cfec": partial(decoder, "c-fec", 2, partial(bpsk, 4.73)),
}

if __name__ == "__main__":
    main(WORKLOADS, __doc__)
