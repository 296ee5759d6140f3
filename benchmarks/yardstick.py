"""Gives times in trials of `coherent-16qam`, a unit that moves with the machine."""

import harness  # isort: skip

from functools import partial

import turns


def compare(runs, python):
    """Time each (items, call) in turns with that Python's trial, and print the trials an item."""
    turns.share_one_core()
    sides = {
        name: turns.Side(items, {}, partial(harness.turn, run))
        for name, (items, run) in runs.items()
    }
    with turns.elsewhere(python, "trial.py", "65536") as trial:
        print(f"{'':34}{'trial, ms':>9}{'call, ms':>10}  trials (quartiles)")
        print(turns.rows(turns.Side(1, {}, trial.turn), sides, seconds=10))
