"""Time TDECQ of a whole SSPRQ at 32 samples a symbol, against ten `coherent-16qam` trials.

An argument names the `src` folder of another version, whose trials are then the yardstick.
"""

import harness  # isort: skip

import os
import subprocess
import sys
import time

import numpy as np

import intradyne as dy


def cpu_seconds(run, repeats=3):
    run()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        run()
        times.append(time.process_time() - started)
    return min(times)


def ten_trials():
    link = dy.Study.load("coherent-16qam").link
    return cpu_seconds(lambda: [link.trial(0, number) for number in range(10)])


def main():
    source = {"PYTHONPATH": sys.argv[1]} if sys.argv[1:] else {}
    command = [sys.executable, __file__, "--trials"]
    yardstick = float(subprocess.check_output(command, env=os.environ | source))
    print(f"ten trials: {yardstick:.3f} s")
    square = dy.Signal(np.repeat(1.0 + dy.pam4_pattern("ssprq"), 32), 32 * 53.125e9)
    slow = dy.ElectricalFilter(bandwidth="22 GHz")(square)
    noise = np.random.default_rng(0).normal(0, 0.15, slow.length)
    capture = slow.with_samples(slow.samples + noise)
    for preset in ("5-tap", "15-tap"):

        def run(preset=preset):
            return dy.measure(capture, 53.125e9, reference_receiver=preset)

        seconds, found = cpu_seconds(run), harness.timed(run)[1]
        print(f"{preset}: {seconds:.3f} s, {seconds / yardstick:.2f} of ten trials; {found}")


if __name__ == "__main__":
    print(ten_trials()) if sys.argv[1:] == ["--trials"] else main()
