"""Hold 800ZR and 400ZR to their OSNRs, and time an 800ZR frame. It prints lines of JSON."""

import harness  # noqa: F401  # isort: skip

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import intradyne as dy

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.standard_links import near_ideal_800zr, worst_case_400zr

# Runs in release 0.1.0, and answers each line with the processor time of some trials.
_OLD_TRIALS = """
import sys, time, intradyne as dy
link = dy.Study.load("coherent-16qam").link
link.trial()
for line in sys.stdin:
    started = time.process_time()
    for number in range(8):
        link.trial(0, number)
    print((time.process_time() - started) / 8, flush=True)
"""


def errors(name, link, trials):
    tallies = [link.trial(0, number) for number in range(trials)]
    result = dy.Result.of(sum(tallies[1:], tallies[0]))
    row = {"link": name, "trials": trials, "unlocked": result.unlocked_trials, "ber": result.ber}
    row["worst_ber"] = max(dy.Result.of(tally).ber or 0.5 for tally in tallies)
    return row | {"bits": result.post_fec.bits, "errors_after_fec": result.post_fec.bit_errors}


def speed(old_source, turns=5):
    """Set the trial of `near_ideal_800zr` against that of `coherent-16qam`, in turns."""
    link, pairs, pipe = near_ideal_800zr(), [], subprocess.PIPE
    scored = dy.Result.of(link.trial()).post_fec.bits / 1_192_480
    environment, command = (
        os.environ | {"PYTHONPATH": old_source},
        [sys.executable, "-c", _OLD_TRIALS],
    )
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as old:
        for number in range(turns):
            print(file=old.stdin, flush=True)
            theirs, started = float(old.stdout.readline()), time.process_time()
            link.trial(0, number)
            pairs.append((time.process_time() - started, theirs))
    ours, theirs = sorted(pairs, key=lambda pair: pair[0] / pair[1])[turns // 2]
    frames = link.symbols / 175_104
    row = {"trial_seconds": ours, "old_trial_seconds": theirs}
    return row | {
        "sent_frame_ratio": ours / frames / theirs,
        "scored_frame_ratio": ours / scored / theirs,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="of each link")
    parser.add_argument("--old-source", help="the folder src of release 0.1.0, for the time")
    options = parser.parse_args()
    links = {"800zr at 22.97 dB": near_ideal_800zr(), "400zr at 26 dB": worst_case_400zr()}
    for name, link in links.items() if options.trials else ():
        print(json.dumps(errors(name, link, options.trials)), flush=True)
    if options.old_source:
        print(json.dumps(speed(options.old_source)))
