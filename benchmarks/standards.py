"""Hold 800ZR and 400ZR to their OSNRs, and time an 800ZR frame."""

import harness  # noqa: F401  # isort: skip

import argparse
import json
import sys
from pathlib import Path

import yardstick

import intradyne as dy

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.standard_links import near_ideal_800zr, worst_case_400zr

_FRAME_SYMBOLS, _FRAME_PAYLOAD_BITS = 175_104, 1_192_480


def errors(name, link, trials):
    tallies = [link.trial(0, number) for number in range(trials)]
    result = dy.Result.of(sum(tallies[1:], tallies[0]))
    row = {"link": name, "trials": trials, "unlocked": result.unlocked_trials, "ber": result.ber}
    row["worst_ber"] = max(dy.Result.of(tally).ber or 0.5 for tally in tallies)
    return row | {"bits": result.post_fec.bits, "errors_after_fec": result.post_fec.bit_errors}


def speed(earlier_python):
    """Set one frame of `near_ideal_800zr` against a trial of `coherent-16qam`."""
    link = near_ideal_800zr()
    frames = link.symbols // _FRAME_SYMBOLS
    scored = dy.Result.of(link.trial()).post_fec.bits / _FRAME_PAYLOAD_BITS
    name = f"each of {frames} frames, {scored:.0f} scored"
    yardstick.compare({name: (frames, link.trial)}, earlier_python)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="of each link")
    parser.add_argument("--earlier-python", help="one that has release 0.1.0, for the time")
    options = parser.parse_args()
    links = {"800zr at 22.97 dB": near_ideal_800zr(), "400zr at 26 dB": worst_case_400zr()}
    for name, link in links.items() if options.trials else ():
        print(json.dumps(errors(name, link, options.trials)), flush=True)
    if options.earlier_python:
        speed(options.earlier_python)
