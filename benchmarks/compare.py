"""Run each workload in intradyne, commkit and OptiCommPy by turns, and print the ratios."""

import argparse
import sys
from contextlib import ExitStack

import codes
import turns
from harness import select
from kernels import WORKLOADS

# Workloads of ours that a peer lacks, and the one of its own that they are set against, if any.
STAND_INS = {
    "commkit": {"channel": "link", "point": None, "ofec": "cfec"},
    "opticommpy": {"channel": "link", **dict.fromkeys(codes.WORKLOADS)},
}


def compare(name, pythons, seconds):
    with ExitStack() as stack:
        peers = {}
        for peer, python in pythons.items():
            if theirs := STAND_INS[peer].get(name, name):
                side = turns.elsewhere(python, f"{peer}_peer.py", theirs)
                peers[f"{name}, {peer}"] = stack.enter_context(side)
        if peers:
            ours = stack.enter_context(turns.elsewhere(sys.executable, "kernels.py", name))
            print(turns.rows(ours, peers, seconds), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every workload")
    parser.add_argument("--commkit-python", help="one that has commkit 3.11")
    parser.add_argument("--peer-python", help="one that has OptiCommPy 0.11")
    parser.add_argument("--seconds", type=float, default=30, help="of turns, for each workload")
    arguments = parser.parse_args()
    given = {"commkit": arguments.commkit_python, "opticommpy": arguments.peer_python}
    pythons = {peer: python for peer, python in given.items() if python}
    if not pythons:
        parser.error("give --commkit-python, --peer-python or both")
    names = select(arguments.names, [*WORKLOADS, *codes.WORKLOADS])
    turns.share_one_core()
    print(turns.HEADING)
    for name in names:
        compare(name, pythons, arguments.seconds)


if __name__ == "__main__":
    main()
