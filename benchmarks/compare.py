"""Run each workload in intradyne and in OptiCommPy by turns, and print the ratios."""

import argparse
import sys

import turns
from harness import select
from kernels import WORKLOADS

# Workloads of ours that the peer lacks, and the one of its own that they are set against.
STAND_INS = {"channel": "link"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every workload")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has OptiCommPy")
    parser.add_argument("--seconds", type=float, default=30, help="of turns, for each workload")
    arguments = parser.parse_args()
    names = select(arguments.names, list(WORKLOADS))
    turns.share_one_core()
    print(turns.HEADING)
    for name in names:
        with (
            turns.elsewhere(sys.executable, "kernels.py", name) as ours,
            turns.elsewhere(arguments.peer_python, "peer.py", STAND_INS.get(name, name)) as peer,
        ):
            print(turns.row(name, ours, peer, arguments.seconds), flush=True)


if __name__ == "__main__":
    main()
