"""Run each workload in intradyne and then in OptiCommPy, and print the ratios."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from harness import select
from kernels import WORKLOADS

# Workloads of ours that the peer lacks, and the one of its own that they are set against.
STAND_INS = {"channel": "link"}


def measure(python, script, name):
    # These would hold OpenBLAS to an older processor, which would slow the peer.
    unwanted = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    command = [python, str(Path(__file__).with_name(script)), name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{script} failed on {name}:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every workload")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has OptiCommPy")
    arguments = parser.parse_args()
    print(f"{'workload':22}{'ours, ms':>10}{'peer, ms':>10}{'ratio':>8}  quality: ours / peer")
    for name in select(arguments.names, list(WORKLOADS)):
        ours = measure(sys.executable, "kernels.py", name)
        peer = measure(arguments.peer_python, "peer.py", STAND_INS.get(name, name))
        times = f"{1e3 * ours['seconds']:10.2f}{1e3 * peer['seconds']:10.1f}"
        ratio = ours["items_per_second"] / peer["items_per_second"]
        pairs = (f"{k} {v:.5g} / {peer['quality'][k]:.5g}" for k, v in ours["quality"].items())
        print(f"{name:22}{times}{ratio:8.1f}  {', '.join(pairs)}", flush=True)


if __name__ == "__main__":
    main()
