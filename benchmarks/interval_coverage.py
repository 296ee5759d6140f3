"""Measure how often 95 % intervals hold the truth, with slips, PMD, PDL and outages.

The file can't be called coverage.py: Numba imports any module of that name that it finds.
"""

import harness  # noqa: F401  # isort: skip

import argparse
import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from intradyne.study.run.stop import RULES
from tests.coverage_campaigns import (
    Pool,
    pdl_link,
    pmd_link,
    point_coverage,
    search_coverage,
    slipping_link,
)

# The measurement, the trials in its pool, and the repeats.
CASES = {
    "point-slips": (partial(point_coverage, slipping_link(16.9)), 2000, 200),
    "point-rarer-slips": (partial(point_coverage, slipping_link(18.5)), 2000, 200),
    "point-pmd": (partial(point_coverage, pmd_link(9)), 300, 200),
    "point-pdl": (partial(point_coverage, pdl_link(17, 4)), 200, 200),
    "point-outage": (partial(point_coverage, pdl_link(20, 9)), 200, 200),
    "search-slips": (partial(search_coverage, slipping_link(17), (12, 22)), 600, 50),
    "search-pmd": (partial(search_coverage, pmd_link(9), (6, 20)), 100, 20),
    "search-pdl": (partial(search_coverage, pdl_link(17, 4), (10, 30)), 60, 40),
    "search-outage": (partial(search_coverage, pdl_link(20, 9), (10, 30)), 60, 40),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--scale", type=int, default=1, help="multiplies the pools and repeats")
    parser.add_argument("--rules", type=int, default=RULES, help="1 for those of release 0.1.0")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for name in options.cases or CASES:
        measure, size, repeats = CASES[name]
        found = measure(Pool(options.scale * size), options.scale * repeats, options.rules)
        print(
            f"{name}: held {found.held:.1%}, held or warned {found.held_or_warned:.1%}, "
            f"{found.trials:.0f} trials",
            flush=True,
        )


if __name__ == "__main__":
    main()
