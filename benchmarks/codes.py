"""Time the decoders on one thread, with their input checks. Rates count information bits."""

from harness import Workload, main  # isort: skip

from functools import partial

import numpy as np
from code_inputs import CCDM_BLOCKS, CCDM_COMPOSITION, TIMED_AT, random_bits

import intradyne as dy

# The code, and the words that are counted.
CODES = {
    "ldpc.short": ({"kind": "dvbs2-16200-14400", "iterations": 10}, 256),
    "ldpc.pon": ({"kind": "pon-ldpc", "iterations": 10}, 256),
    "kp4": ("kp4", 1024),
    "staircase": ("staircase", 16),
    "cfec": ("c-fec", 4),
    "ofec": ("o-fec", 2048),
}


def decoder(name):
    """Return a workload. A stream's unprotected ends take time, but are not counted or scored."""
    (code, words), (channel, ber) = CODES[name], TIMED_AT[name]
    code, rng = dy.Code.of(code), np.random.default_rng(8)
    head, tail = code.unprotected_words
    data = random_bits((head + words + tail) * code.k, rng)
    llrs = channel(code.encode(data), ber, rng)

    def quality(bits):
        wrong = (bits != data).reshape(-1, code.k)[head : head + words]
        return {"fer": wrong.any(axis=1).mean(), "ber": wrong.mean()}

    return Workload(words * code.k, partial(code.decode, llrs), quality)


def ccdm():
    """Match and dematch blocks of 216 amplitudes out of four."""
    matcher, blocks = dy.Ccdm(composition=CCDM_COMPOSITION), CCDM_BLOCKS
    data = random_bits(blocks * matcher.k, np.random.default_rng(9))

    def quality(bits):
        wrong = (bits != data).reshape(blocks, -1)
        return {"fer": wrong.any(axis=1).mean(), "bits_per_amplitude": matcher.rate}

    return Workload(data.size, lambda: matcher.dematch(matcher.match(data)), quality)


WORKLOADS = {name: partial(decoder, name) for name in CODES} | {"ccdm": ccdm}

if __name__ == "__main__":
    main(WORKLOADS, __doc__)
