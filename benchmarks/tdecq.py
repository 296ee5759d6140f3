"""Time TDECQ of a whole SSPRQ at 32 samples a symbol, against a `coherent-16qam` trial."""

import harness  # noqa: F401  # isort: skip

import argparse
import sys
from functools import partial

import numpy as np
import yardstick

import intradyne as dy


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier-python", help="one whose release gives the trial")
    python = parser.parse_args().earlier_python or sys.executable
    square = dy.Signal(np.repeat(1.0 + dy.pam4_pattern("ssprq"), 32), 32 * 53.125e9)
    slow = dy.ElectricalFilter(bandwidth="22 GHz")(square)
    noise = np.random.default_rng(0).normal(0, 0.15, slow.length)
    capture = slow.with_samples(slow.samples + noise)
    runs = {}
    for preset in ("5-tap", "15-tap"):
        run = partial(dy.measure, capture, 53.125e9, reference_receiver=preset)
        print(f"{preset}: {run()}")
        runs[preset] = 1, run
    yardstick.compare(runs, python)


if __name__ == "__main__":
    main()
