"""Time whole processes against OptiCommPy's import, and first runs against the peers'."""

import harness  # isort: skip

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

PEER_IMPORT = (
    "import optic.comm.metrics, optic.comm.modulation, optic.dsp.carrierRecovery, "
    "optic.dsp.equalization, optic.models.channels"
)
PROGRAM = [sys.executable, "-m", "intradyne"]
EXAMPLE = [*PROGRAM, "run", "coherent-16qam"]


def timed(command, folder):
    """Return the seconds from a process's start to its exit, with no results to resume from."""
    shutil.rmtree(Path(folder, "results"), ignore_errors=True)
    run = partial(subprocess.run, command, cwd=folder, capture_output=True, check=True)
    return harness.timed(run, wall=True)[0]


def warm(peer_python, folder):
    commands = {
        "the peer's import": [peer_python, "-c", PEER_IMPORT],
        "run coherent-16qam": EXAMPLE,
        "--help": [*PROGRAM, "--help"],
        "run, with one worker": [*EXAMPLE, "--workers", "1"],
    }
    rounds = [{name: timed(each, folder) for name, each in commands.items()} for _ in range(9)]
    for name in commands:
        seconds = statistics.median(each[name] for each in rounds)
        share = statistics.median(each[name] / each["the peer's import"] for each in rounds)
        print(f"{name:24}{seconds:7.2f} s{share:7.2f} of the import", flush=True)


def cold(pythons, folder):
    """Time the first call of `link` on an empty cache, in turns, and then the first example."""
    rounds = []
    for _ in range(5):
        rounds.append({})
        for script, python in {"kernels.py": sys.executable, **pythons}.items():
            os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
            rounds[-1][script] = harness.measure(python, script, "link")["first_seconds"]
    for script in rounds[0]:
        seconds = statistics.median(each[script] for each in rounds)
        ratio = statistics.median(each[script] / each["kernels.py"] for each in rounds)
        print(f"{script:24}{seconds:7.1f} s{ratio:7.2f} of ours", flush=True)
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    first, again = (timed(EXAMPLE, folder) for _ in range(2))
    print(f"{'run coherent-16qam':24}{first:7.1f} s at first, and then {again:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="one that has OptiCommPy")
    parser.add_argument("--commkit-python", help="one that has commkit, for --cold")
    parser.add_argument("--cold", action="store_true", help="time the first run instead")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as empty:
        if arguments.cold:
            peers = {
                "opticommpy_peer.py": arguments.peer_python,
                "commkit_peer.py": arguments.commkit_python,
            }
            cold({script: python for script, python in peers.items() if python}, empty)
        else:
            warm(arguments.peer_python, empty)
