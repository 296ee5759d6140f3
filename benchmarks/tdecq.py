"""Time TDECQ of a whole SSPRQ at 32 samples a symbol, against a `coherent-16qam` trial.

An argument names the `src` folder of another version, whose trial is then the yardstick.
"""

import harness  # noqa: F401  # isort: skip

import sys
from functools import partial

import numpy as np
import yardstick

import intradyne as dy


def main():
    square = dy.Signal(np.repeat(1.0 + dy.pam4_pattern("ssprq"), 32), 32 * 53.125e9)
    slow = dy.ElectricalFilter(bandwidth="22 GHz")(square)
    noise = np.random.default_rng(0).normal(0, 0.15, slow.length)
    capture = slow.with_samples(slow.samples + noise)
    runs = {}
    for preset in ("5-tap", "15-tap"):
        run = partial(dy.measure, capture, 53.125e9, reference_receiver=preset)
        print(f"{preset}: {run()}")
        runs[preset] = 1, run
    yardstick.compare(runs, *sys.argv[1:])


if __name__ == "__main__":
    main()
