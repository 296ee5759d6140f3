"""Compares workloads on a machine whose speed changes from second to second.

Least times would mislead there, since one side may meet a quiet spell that the other misses. So the
sides take short turns of equal length, and each round of turns gives a ratio of mean times.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median, quantiles
from typing import Any, NamedTuple

import harness

_SHORTEST_TURN, _LONGEST_TURN = 0.1, 1.0  # seconds
_FEWEST_ROUNDS = 9
HEADING = f"{'workload':34}{'ours, ms':>9}{'peer, ms':>10}  ratio (quartiles); quality: ours / peer"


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
    with harness.start_script(python, script, name, "--repeats", "1", "--turns") as process:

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


def _rounds(sides: list[Side], seconds: float) -> list[list[float]]:
    """Let the sides take turns for about `seconds`, and return each round's mean times."""
    rounds: list[list[float]] = []
    length, spent = _SHORTEST_TURN, 0.0
    while len(rounds) < _FEWEST_ROUNDS or spent < seconds:
        rounds.append([side.turn(length) for side in sides])
        length = min(max(_SHORTEST_TURN, *rounds[-1]), _LONGEST_TURN)
        spent += sum(max(each, length) for each in rounds[-1])
    return rounds


def ratio(ours: Callable[[], Any], other: Callable[[], Any], seconds: float = 10.0) -> float:
    """Return how many times as long `other` takes as `ours`, as the median over turns."""
    sides = [Side(1, {}, partial(harness.turn, run)) for run in (ours, other)]
    return median(theirs / mine for mine, theirs in _rounds(sides, seconds))


def rows(ours: Side, peers: dict[str, Side], seconds: float = 30.0) -> str:
    """Take turns with all the peers, and return a line under `HEADING` for each, by its name."""
    our_times, *others = zip(*_rounds([ours, *peers.values()], seconds), strict=True)
    lines = []
    for (name, peer), times in zip(peers.items(), others, strict=True):
        pairs = zip(our_times, times, strict=True)
        low, middle, high = quantiles(ours.items / a / (peer.items / b) for a, b in pairs)
        quality = (f"{k} {v:.5g} / {peer.quality[k]:.5g}" for k, v in ours.quality.items())
        lines.append(
            f"{name:34}{1e3 * median(our_times):9.2f}{1e3 * median(times):10.1f}  "
            f"{middle:.1f} ({low:.1f} to {high:.1f}); {', '.join(quality)}"
        )
    return "\n".join(lines)


def row(name: str, ours: Side, peer: Side, seconds: float = 30.0) -> str:
    """Return `rows` for one peer."""
    return rows(ours, {name: peer}, seconds)
