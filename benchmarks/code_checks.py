"""Check the soft decoders' error rates at lengths that the tests can't afford.

`ofec` counts errors in 1e9 bits. `ldpc` measures the distance to AFF3CT's reference curves, whose
file INTRADYNE_DATA must hold. `memory` weighs what a decoder needs beside its input and output.
"""

import argparse
import json
import os
import re
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import intradyne as dy


def wrong_bits(code, words, deviation, rng):
    """Send random words as BPSK. Return which decoded bits are wrong, and the input BER."""
    bits = np.unpackbits(np.frombuffer(rng.bytes(words * code.k // 8), np.uint8))
    sent = code.encode(bits)
    llrs = rng.standard_normal(sent.size, dtype=np.float32)
    llrs *= deviation
    llrs += 1 - 2 * sent.view(np.int8)
    llrs *= 2 / deviation**2
    wrong = (code.decode(llrs) != bits).reshape(words, -1)
    return wrong, np.count_nonzero((llrs < 0) != sent) / sent.size


def ofec(options):
    code, rng = dy.Code.of("o-fec-x4"), np.random.default_rng(1)
    (start, end), counted, errors, inputs = code.unprotected_words, 0, 0, []
    while counted < options.bits:
        wrong, input_ber = wrong_bits(code, 50, float(-1 / ndtri(options.ber)), rng)
        counted += wrong[start:-end].size
        errors += int(np.count_nonzero(wrong[start:-end]))
        inputs.append(input_ber)
    yield {"input_ber": np.mean(inputs), "bits": counted, "bit_errors": errors}


def ldpc(options):
    """Run each layered curve at its point nearest to a frame error rate, to so many errors."""
    path = Path(os.environ["INTRADYNE_DATA"], "codes", "aff3ct_curves.json")
    rng = np.random.default_rng(2)
    for name, curve in json.loads(path.read_text()).items():
        if not (found := re.search(r"_K(\d+)_hlayered_(NMS|SPA)_i(\d+)", name)):
            continue
        k, rule, iterations = found.groups()
        algorithm = "min-sum" if rule == "NMS" else "sum-product"
        settings = {"algorithm": algorithm, "iterations": int(iterations), "scale": 0.75}
        code = dy.Code.of(f"dvbs2-16200-{k}", **settings)
        ebn0s, *_, fers = np.array(curve["ebn0_frames_biterrors_frameerrors_ber_fer"]).T
        point = np.abs(np.log(fers / options.fer)).argmin()
        deviation, words, errors = float(2 * code.rate * 10 ** (ebn0s[point] / 10)) ** -0.5, 0, 0
        while errors < options.errors:
            errors += int(wrong_bits(code, 64, deviation, rng)[0].any(axis=1).sum())
            words += 64
        # The loss is how much less Eb/N0 AFF3CT needs for our error rate, on its curve's slope.
        near = np.s_[max(point - 1, 0) : point + 2]
        slope = np.polyfit(ebn0s[near], np.log(fers[near]), 1)[0]
        loss_db = np.log(fers[point] / (errors / words)) / slope
        row = {"k": code.k, "algorithm": algorithm, "iterations": code.iterations}
        row |= {"ebn0_db": ebn0s[point], "fer": round(errors / words, 5), "aff3ct": fers[point]}
        yield row | {"loss_db": round(loss_db, 3)}


def memory(options):
    for name, words in (("o-fec", 200), ("o-fec-x4", 3), ("pon-ldpc", 50)):
        code, extra = dy.Code.of(name), {}
        for count in (words, words, 10 * words):  # The first call fills the caches.
            llrs = np.ones(count * code.n, np.float32)
            tracemalloc.start()
            size = code.decode(llrs).nbytes
            extra[count] = tracemalloc.get_traced_memory()[1] - size
            tracemalloc.stop()
        yield {"code": name, "bytes_by_words": extra}


if __name__ == "__main__":
    checks = {check.__name__: check for check in (ofec, ldpc, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--ber", type=float, default=2e-2, help="oFEC's input BER")
    parser.add_argument("--bits", type=float, default=1e9, help="oFEC's information bits")
    parser.add_argument("--fer", type=float, default=0.05, help="where LDPC is compared")
    parser.add_argument("--errors", type=int, default=50, help="frame errors of an LDPC point")
    arguments = parser.parse_args()
    for result in checks[arguments.check](arguments):
        print(json.dumps(result), flush=True)
