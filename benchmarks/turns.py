"""Compares two workloads on a machine whose speed changes from second to second.

Least times would mislead there, since one side may meet a quiet spell that the other misses. So the
sides take short turns of equal length, and each pair of turns gives a ratio of mean times.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median, quantiles
from typing import Any, NamedTuple

from harness import start_script

_SHORTEST_TURN = 0.1  # seconds
_FEWEST_PAIRS = 9
HEADING = f"{'workload':24}{'ours, ms':>9}{'peer, ms':>10}  ratio (quartiles); quality: ours / peer"


class Side(NamedTuple):
    items: float
    quality: dict[str, float]
    turn: Callable[[float], float]


def share_one_core() -> None:
    """Keep this process and its children on one core, since cores differ in their neighbours."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


@contextmanager
def elsewhere(python: str, script: str, name: str) -> Iterator[Side]:
    """Hold one workload of a script ready, in a process of its own."""
    with start_script(python, script, name, "--repeats", "1", "--turns") as process:

        def answer() -> dict[str, Any]:
            for line in process.stdout:
                if line.startswith("{"):
                    return json.loads(line)
            sys.exit(f"{script} failed.")

        def ask(seconds: float) -> float:
            print(seconds, file=process.stdin, flush=True)
            return answer()["seconds"]

        first = answer()
        yield Side(first["seconds"] * first["items_per_second"], first["quality"], ask)


def row(name: str, ours: Side, peer: Side, seconds: float = 30.0) -> str:
    """Take turns for about `seconds`, and return the medians as a line under `HEADING`."""
    pairs, end = [], time.perf_counter() + seconds
    while len(pairs) < _FEWEST_PAIRS or time.perf_counter() < end:
        theirs = peer.turn(_SHORTEST_TURN)
        pairs.append((ours.turn(max(theirs, _SHORTEST_TURN)), theirs))
    low, ratio, high = quantiles(ours.items / a / (peer.items / b) for a, b in pairs)
    our_ms, peer_ms = (1e3 * median(times) for times in zip(*pairs, strict=True))
    quality = ", ".join(f"{k} {v:.5g} / {peer.quality[k]:.5g}" for k, v in ours.quality.items())
    ratios = f"{ratio:.1f} ({low:.1f} to {high:.1f})"
    return f"{name:24}{our_ms:9.2f}{peer_ms:10.1f}  {ratios}; {quality}"
