"""Times workloads on one thread. Import it before NumPy, which reads the limits once."""

import argparse
import json
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")

_BUDGET = 5.0  # seconds for each workload


class Workload(NamedTuple):
    items: int
    run: Callable[[], Any]
    quality: Callable[[Any], dict[str, float]]
    """Scores what `run` returned, outside the timed part."""


def _processor_time() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def timed(run: Callable[[], Any], *, wall: bool = False) -> tuple[float, Any]:
    """Return the seconds that one call takes, and its result.

    They are the processor time of this process and of the children that it waited for, which other
    load on the machine hardly changes. With `wall` they are the time that passed.
    """
    clock = time.perf_counter if wall else _processor_time
    started = clock()
    result = run()
    return clock() - started, result


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def fastest(run: Callable[[], Any], repeats: int = 15) -> tuple[float, Any]:
    """Return the least time of several calls, and a result. The first call only warms up."""
    result, times = run(), []
    while len(times) < repeats and sum(times) < _BUDGET:
        del result
        seconds, result = timed(run)
        times.append(seconds)
    return min(times), result


def time_and_memory(run: Callable[[], Any]) -> tuple[float, int]:
    """Return the least time of a few calls, and the most bytes that one holds at once."""
    seconds = fastest(run, 3)[0]
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def anew(block: Callable[[Any], Any], signal: Any) -> Callable[[], Any]:
    """Return a call of a block on a new signal, since a signal remembers that it was checked."""
    return lambda: block(signal.with_samples(signal.samples))


def turn(run: Callable[[], Any], seconds: float) -> float:
    """Call again and again for about `seconds`, and return the mean time of a call."""
    times = [timed(run)[0]]
    while sum(times) < seconds:
        times.append(timed(run)[0])
    return sum(times) / len(times)


def start_script(python: str, script: str, *arguments: str) -> subprocess.Popen[str]:
    """Start a script of this folder in another Python, such as the peer's."""
    # These would hold OpenBLAS to an older processor, which would slow the peer.
    unwanted = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    command = [python, Path(__file__).with_name(script), *arguments]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)


def measure(python: str, script: str, name: str) -> dict[str, Any]:
    """Return what `main` prints for one workload of a script."""
    process = start_script(python, script, name)
    output, _ = process.communicate()
    if process.returncode:
        sys.exit(f"{script} failed.")
    return json.loads(output.splitlines()[-1])


def peer_python(description: str | None) -> str | None:
    """Read the command line of a script whose only option is the peer's Python."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--peer-python", help="one that has OptiCommPy; without it, no ratios")
    return parser.parse_args().peer_python


def select(names: list[str], known: list[str]) -> list[str]:
    """Return the workloads that the names mean; `bps` is the family of every `bps.*`."""
    for name in names:
        if not any(name in (each, each.partition(".")[0]) for each in known):
            raise SystemExit(f"{name!r} is not a workload. Choose from: {', '.join(known)}.")
    return [each for each in known if not names or {each, each.partition(".")[0]} & set(names)]


def main(workloads: dict[str, Callable[[], Workload]], description: str | None) -> None:
    """Print a line of JSON for each workload that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(workloads))
    parser.add_argument("--repeats", type=int, default=15, help="the most timed runs of each")
    parser.add_argument("--turns", action="store_true", help="then time turns, as stdin asks")
    arguments = parser.parse_args()
    for name in select(arguments.names, list(workloads)):
        workload = workloads[name]()
        first, _ = timed(workload.run)
        seconds, result = fastest(workload.run, max(arguments.repeats, 1))
        line = {"name": name, "seconds": seconds, "items_per_second": workload.items / seconds}
        print(
            json.dumps(line | {"first_seconds": first, "quality": workload.quality(result)}),
            flush=True,
        )
        for asked in sys.stdin if arguments.turns else ():
            print(json.dumps({"seconds": turn(workload.run, float(asked))}), flush=True)
