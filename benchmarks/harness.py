"""Times workloads on one thread. Import it before NumPy, which reads the limits once."""

import argparse
import json
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")

_BUDGET = 5.0  # seconds for each workload


class Workload(NamedTuple):
    items: int
    run: Callable[[], Any]
    quality: Callable[[Any], dict[str, float]]
    """Scores what `run` returned, outside the timed part."""


def fastest(run: Callable[[], Any], repeats: int = 15) -> tuple[float, Any]:
    """Return the least time of several calls, and a result. The first call only warms up."""
    result, times = run(), []
    while len(times) < repeats and sum(times) < _BUDGET:
        del result
        started = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - started)
    return min(times), result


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
    arguments = parser.parse_args()
    for name in select(arguments.names, list(workloads)):
        workload = workloads[name]()
        seconds, result = fastest(workload.run, max(arguments.repeats, 1))
        line = {"name": name, "seconds": seconds, "items_per_second": workload.items / seconds}
        print(json.dumps(line | {"quality": workload.quality(result)}), flush=True)
