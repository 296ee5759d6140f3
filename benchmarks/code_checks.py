"""Check the codes at lengths that the tests can't afford."""

import harness  # isort: skip

import argparse
import json
import re
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from code_inputs import bpsk, bpsk_ber, flips, pam4, random_bits

import intradyne as dy

# The channel, the input BER, the information bits to count, and the words of one stream.
THRESHOLDS = {
    "kp4": (flips, 1.5e-3, 2e9, 2000),
    "802.3dj": (pam4, 4.8e-3, 1e9, 200),
    "staircase": (flips, 4.5e-3, 1e10, 100),
    "c-fec": (bpsk, 1.2e-2, 1e9, 20),
    "o-fec-x4": (bpsk, 2e-2, 1e9, 50),
    "pon-ldpc": (bpsk, 1e-2, 1e9, 500),
}


def stream(code, words, channel, ber, rng):
    """Send one stream. Return its protected words' errors, its input BER, and two CPU times."""
    head, tail = code.unprotected_words
    data = random_bits((head + words + tail) * code.k, rng)
    encoding, sent = harness.timed(partial(code.encode, data))
    llrs = channel(sent, ber, rng)
    decoding, decoded = harness.timed(partial(code.decode, llrs))
    wrong = (decoded != data).reshape(-1, code.k)[head : head + words]
    errors = np.bincount(np.flatnonzero(wrong) // code.k, minlength=words)
    return errors, np.count_nonzero((llrs < 0) != sent.view(bool)) / sent.size, encoding, decoding


def thresholds(options):
    """Count the errors that each code leaves, and time its encoder and decoder."""
    for name in harness.select(options.names, list(THRESHOLDS)):
        (channel, ber, bits, words), rng = THRESHOLDS[name], np.random.default_rng(1)
        code, ber, bits = dy.Code.of(name), options.ber or ber, options.bits or bits
        count = int(np.ceil(bits / (words * code.k)))
        streams = [stream(code, words, channel, ber, rng) for _ in range(count)]
        errors, input_bers, *seconds = map(np.array, zip(*streams, strict=True))
        row = {"code": name, "input_ber": input_bers.mean(), "bits": errors.size * code.k}
        row |= {"bit_errors": int(errors.sum()), "word_errors": int(np.count_nonzero(errors))}
        if isinstance(code, dy.ReedSolomon):
            row["closed_form_word_errors"] = errors.size * code.word_error_ratio(ber)
        megabits = (words + sum(code.unprotected_words)) * code.k / 1e6
        encoded, decoded = (round(megabits / np.median(each)) for each in seconds)
        yield row | {"encoded_mbps": encoded, "decoded_mbps": decoded}


def curves(options):
    """Measure how much more Eb/N0 the LDPC decoders need than AFF3CT's layered ones."""
    rng = np.random.default_rng(2)
    for name, curve in json.loads(options.file.read_text()).items():
        if not (found := re.search(r"_K(\d+)_hlayered_(NMS|SPA)_i(\d+)", name)):
            continue
        k, rule, iterations = found.groups()
        algorithm = "min-sum" if rule == "NMS" else "sum-product"
        settings = {"algorithm": algorithm, "iterations": int(iterations), "scale": 0.75}
        code = dy.Code.of(f"dvbs2-16200-{k}", **settings)
        ebn0s, *_, fers = np.array(curve["ebn0_frames_biterrors_frameerrors_ber_fer"]).T
        point = np.abs(np.log(fers / options.fer)).argmin()
        ber, words, errors = bpsk_ber(ebn0s[point], code.rate), 0, 0
        while errors < options.errors and words * fers[point] < 10 * options.errors:
            errors += int(np.count_nonzero(stream(code, 64, bpsk, ber, rng)[0]))
            words += 64
        # The loss is how much less Eb/N0 AFF3CT needs for our error rate, on its curve's slope.
        near = np.s_[max(point - 1, 0) : point + 2]
        slope = np.polyfit(ebn0s[near], np.log(fers[near]), 1)[0]
        loss_db = -np.log(errors / words / fers[point]) / slope
        row = {"k": code.k, "algorithm": algorithm, "iterations": code.iterations}
        row |= {"ebn0_db": ebn0s[point], "fer": round(errors / words, 5), "aff3ct": fers[point]}
        yield row | {"loss_db": round(loss_db, 3)}


def memory(options):
    """Weigh what is needed beside the input and the output, at two lengths of a stream."""
    for name in THRESHOLDS:
        code, row = dy.Code.of(name), {"code": name}
        words = 2**22 // code.n + 1
        for run, size, dtype in ((code.encode, code.k, np.uint8), (code.decode, code.n, "f")):
            # The first call fills the caches.
            peaks = [_extra_bytes(run, np.ones(k * words * size, dtype)) for k in (1, 1, 10)]
            row[f"{run.__name__}_mb"] = [round(each / 1e6, 2) for each in peaks[1:]]
        yield row


def _extra_bytes(run, given):
    tracemalloc.start()
    size = run(given).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - size


def _options():
    parser = argparse.ArgumentParser(description=__doc__)
    commands, own = parser.add_subparsers(required=True), {}
    for check in (thresholds, curves, memory):
        own[check] = commands.add_parser(check.__name__, help=check.__doc__)
        own[check].set_defaults(check=check)
    own[thresholds].add_argument("names", nargs="*", help=", ".join(THRESHOLDS))
    own[thresholds].add_argument("--ber", type=float, help="another input BER")
    own[thresholds].add_argument("--bits", type=float, help="the information bits to count")
    own[curves].add_argument("file", type=Path, help="aff3ct_curves.json")
    own[curves].add_argument("--fer", type=float, default=0.05, help="where to compare")
    own[curves].add_argument("--errors", type=int, default=50, help="frame errors of a point")
    return parser.parse_args()


if __name__ == "__main__":
    asked = _options()
    for result in asked.check(asked):
        print(json.dumps(result), flush=True)
