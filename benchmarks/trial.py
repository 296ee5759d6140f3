"""Time a whole trial of `coherent-16qam` at several lengths, in turns with an earlier release."""

import harness  # isort: skip

import argparse
import itertools
import sys
from functools import partial

import turns

import intradyne as dy

LENGTHS = 2**12, 2**13, 2**14, 50_000, 2**16, 65_537, 100_000, 2**18, 10 * 2**16, 2**20


def trial(symbols):
    link = dy.Study.load("coherent-16qam").link.replace(symbols=symbols)
    numbers = itertools.count()

    def quality(_):
        tallies = [link.trial(1, number) for number in range(max(2**21 // symbols, 2))]
        results = list(map(dy.Result.of, tallies))
        return {
            "ber": sum(each.bit_errors for each in results) / sum(each.bits for each in results)
        }

    return harness.Workload(2 * symbols, lambda: link.trial(0, next(numbers)), quality)


def compare(python, seconds):
    turns.share_one_core()
    print(turns.HEADING)
    for name in WORKLOADS:
        with (
            turns.elsewhere(sys.executable, "trial.py", name) as ours,
            turns.elsewhere(python, "trial.py", name) as earlier,
        ):
            print(turns.row(f"{name} symbols", ours, earlier, seconds), flush=True)


WORKLOADS = {str(symbols): partial(trial, symbols) for symbols in LENGTHS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, add_help=False, allow_abbrev=False)
    parser.add_argument("--earlier-python", help="one that has an earlier release")
    parser.add_argument("--seconds", type=float, default=10, help="of turns, for each length")
    given, _ = parser.parse_known_args()
    if given.earlier_python:
        compare(given.earlier_python, given.seconds)
    else:
        harness.main(WORKLOADS, __doc__)
