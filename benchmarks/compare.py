"""Run each workload in intradyne and then in OptiCommPy, and print the ratios."""

import argparse
import sys
from functools import partial

from harness import measure, middle_round, ratio, select
from kernels import WORKLOADS

# Workloads of ours that the peer lacks, and the one of its own that they are set against.
STAND_INS = {"channel": "link"}


def both(name, peer_python):
    ours = measure(sys.executable, "kernels.py", name)
    return ours, measure(peer_python, "peer.py", STAND_INS.get(name, name))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every workload")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has OptiCommPy")
    parser.add_argument("--rounds", type=int, default=5, help="of which the median is shown")
    arguments = parser.parse_args()
    print(f"{'workload':22}{'ours, ms':>10}{'peer, ms':>10}{'ratio':>8}  quality: ours / peer")
    for name in select(arguments.names, list(WORKLOADS)):
        one_round = partial(both, name, arguments.peer_python)
        ours, peer = pair = middle_round(one_round, max(arguments.rounds, 1))
        times = f"{1e3 * ours['seconds']:10.2f}{1e3 * peer['seconds']:10.1f}"
        pairs = (f"{k} {v:.5g} / {peer['quality'][k]:.5g}" for k, v in ours["quality"].items())
        print(f"{name:22}{times}{ratio(pair):8.1f}  {', '.join(pairs)}", flush=True)


if __name__ == "__main__":
    main()
