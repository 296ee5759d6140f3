"""Time whole processes against OptiCommPy's import, and first runs against its first run."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PEER_IMPORT = (
    "import optic.comm.metrics, optic.comm.modulation, optic.dsp.carrierRecovery, "
    "optic.dsp.equalization, optic.models.channels"
)
PROGRAM = [sys.executable, "-m", "intradyne"]
EXAMPLE = [*PROGRAM, "run", "coherent-16qam"]


def timed(command, folder, **settings):
    """Return the seconds from a process's start to its exit, with no results to resume from."""
    shutil.rmtree(Path(folder, "results"), ignore_errors=True)
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, check=True)
    return time.perf_counter() - started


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


def cold(peer_python, folder):
    """What compiling adds: a run with an empty cache, less the same run again."""
    peer = [
        peer_python,
        str(Path(__file__).resolve().with_name("opticommpy_peer.py")),
        "point",
        "--repeats=1",
    ]
    for name, command in {"ours": EXAMPLE, "the peer's point": peer}.items():
        cache = str(Path(folder, name))
        first, again = (timed(command, folder, NUMBA_CACHE_DIR=cache) for _ in range(2))
        print(f"{name:24}{first:7.1f} s at first, and then {again:.1f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="one that has OptiCommPy")
    parser.add_argument("--cold", action="store_true", help="time the first run instead")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as empty:
        (cold if arguments.cold else warm)(arguments.peer_python, empty)
