"""One trial of `coherent-16qam`, which other scripts take from an older release as their unit."""

from harness import Workload, main, turn  # isort: skip

import os
import sys
from functools import partial
from itertools import count
from unittest import mock

import turns

import intradyne as dy


def trial():
    link, numbers = dy.Study.load("coherent-16qam").link, count()
    return Workload(1, lambda: link.trial(0, next(numbers)), lambda _: {})


def compare(runs, source=None):
    """Time each (items, call) in turns with the trial of the release in the folder `source`.

    A ratio is the number of those trials that one item takes as long as.
    """
    turns.share_one_core()
    sides = {name: turns.Side(items, {}, partial(turn, run)) for name, (items, run) in runs.items()}
    with (
        mock.patch.dict(os.environ, {"PYTHONPATH": source} if source else {}),
        turns.elsewhere(sys.executable, "yardstick.py", "trial") as old,
    ):
        print(f"{'':34}{'old, ms':>9}{'ours, ms':>10}  old trials (quartiles)")
        print(turns.rows(old, sides, seconds=10))


if __name__ == "__main__":
    main({"trial": trial}, __doc__)
