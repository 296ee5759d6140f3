"""commkit's side of codes.py. It has no oFEC."""

from harness import Workload, main  # isort: skip

from functools import partial

import numpy as np
from code_inputs import CCDM_BLOCKS, CCDM_COMPOSITION, TIMED_AT, flips, random_bits
from commkit import Constellation, coding

MIN_SUM = coding.MinSum(scale=0.8, max_iterations=10)
CHASE = coding.Chase(4, hard=coding.Syndrome(max_weight=1), soft=False)
# What makes the code, its decoder, and the words.
CODES = {
    "ldpc.short": (partial(coding.LDPCCode.dvbs2, "8/9", frame="short"), MIN_SUM, 256),
    "ldpc.pon": (coding.LDPCCode.pon, MIN_SUM, 256),
    "kp4": (coding.ReedSolomonCode.kp4, None, 1024),
    "staircase": (coding.StaircaseCode.g709_2, None, 4),
    "cfec": (coding.Concatenated.cfec, coding.StageDecoders(inner=CHASE), 2),
}


def decoder(name):
    (make, method, words), (channel, ber) = CODES[name], TIMED_AT[name]
    code, rng = make(), np.random.default_rng(8)
    data = random_bits(words * code.k, rng).view(np.int8)
    received = channel(coding.encode(data, code=code), ber, rng)
    if channel is flips:
        received = (received < 0).view(np.int8)

    def quality(result):
        wrong = (result.bits != data).reshape(words, -1)
        return {"fer": wrong.any(axis=1).mean(), "ber": wrong.mean()}

    return Workload(data.size, partial(coding.decode, received, code=code, method=method), quality)


def ccdm():
    length = sum(CCDM_COMPOSITION)
    levels = Constellation(np.array([1.0, 3, 5, 7]), pmf=np.array(CCDM_COMPOSITION) / length)
    code = coding.CCDM(levels, num_symbols=length)
    data = random_bits(CCDM_BLOCKS * code.k, np.random.default_rng(9)).view(np.int8)

    def quality(result):
        wrong = (result.bits != data).reshape(CCDM_BLOCKS, -1)
        return {"fer": wrong.any(axis=1).mean(), "bits_per_amplitude": code.k / length}

    def run():
        return coding.decode(coding.encode(data, code=code), code=code)

    return Workload(data.size, run, quality)


if __name__ == "__main__":
    main({name: partial(decoder, name) for name in CODES} | {"ccdm": ccdm}, __doc__)
