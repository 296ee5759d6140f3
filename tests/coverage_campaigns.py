"""How often the intervals of points and searches hold the truth, on links whose trials differ.

Each link runs a pool of trials once, and the whole pool's BER is the truth. A repeat then runs the
study's own plan on trials that are drawn from the pool, with replacement.
"""

import math
from typing import NamedTuple

import numpy as np

import intradyne as dy
from intradyne.core.tally import Tally
from intradyne.study.execution import point_plan
from intradyne.study.run.runner import Request
from intradyne.study.search.plan import search_plan
from intradyne.study.search.probes import SearchGrid

MOST_TRIALS = 100_000


def slipping_link(snr_db, symbols=8192):
    channel = [dy.Laser(linewidth="4 MHz"), dy.NoiseLoading(snr_db=snr_db)]
    receiver = [dy.BlindPhaseSearch(test_phases=16, window=17)]
    return dy.SymbolLink(
        constellation="16qam", symbol_rate=32e9, symbols=symbols, channel=channel, receiver=receiver
    )


def coherent_link(constellation, block, snr_db):
    channel = [block, dy.NoiseLoading(snr_db=snr_db)]
    return dy.CoherentLink(
        constellation=constellation, symbol_rate=32e9, symbols=8192, channel=channel
    )


def pmd_link(snr_db, taps=9):
    fibre = dy.Fibre(length="800 km", span_length="80 km", pmd="2.5 ps/sqrt(km)")
    study = dy.Study(link=coherent_link("qpsk", fibre, snr_db))
    return study.with_settings({"equalizer.taps": taps}).link


def pdl_link(snr_db, pdl_db):
    return coherent_link("16qam", dy.Polarization(pdl_db=pdl_db), snr_db)


class Coverage(NamedTuple):
    """Shares of the repeats, and the median of their trials."""

    held: float
    held_or_warned: float
    trials: float


class Pool:
    """Trials of any links, each run when it is first drawn."""

    def __init__(self, size):
        self.size, self._trials = size, {}

    def trial(self, link, number):
        key = link.channel[-1].snr_db, number  # The links of a pool differ only in their SNR.
        if key not in self._trials:
            self._trials[key] = link.trial(0, number)
        return self._trials[key]

    def true_ber(self, link, *, with_outages):
        trials = [self.trial(link, number).total.counts for number in range(self.size)]
        if with_outages:
            return np.mean([each.bit_errors / each.bits if each.bits else 0.5 for each in trials])
        return sum(each.bit_errors for each in trials) / sum(each.bits for each in trials)

    def run(self, plan, repeat):
        """Return a plan's answer, and how many trials it took."""
        numbers = np.random.default_rng(repeat).integers(self.size, size=MOST_TRIALS).tolist()
        sums, tallies = {}, None
        while True:
            try:
                requests = plan.send(tallies)
            except StopIteration as end:
                return end.value, sum(len(each) - 1 for each in sums.values())
            tallies = []
            for link, stop, *_ in requests:
                known, done = sums.setdefault(link.channel[-1].snr_db, [Tally()]), 0
                while stop.expected_trials(known[done]) > done:
                    if len(known) == done + 1:
                        known.append(known[done] + self.trial(link, numbers[done]))
                    done += 1
                tallies.append(known[done])


def point_coverage(link, pool, repeats, rules, stop=None):
    truth, outcomes = pool.true_ber(link, with_outages=False), []
    for repeat in range(repeats):
        plan = point_plan(Request(link, stop or dy.StopRule()), "ber", rules)
        result, trials = pool.run(plan, repeat)
        low, high = result.ber_interval or (0, 0)
        outcomes.append((low <= truth <= high, bool(result.warnings), trials))
    return _coverage(outcomes)


def search_coverage(link, between, pool, repeats, rules, **fields):
    """Where the pool never meets the target, a repeat holds if it finds no value either."""
    search = dy.Search(parameter="snr_db", between=between, target="hd-fec", **fields)
    truth, outcomes = _true_crossing(SearchGrid(search, link), pool), []
    for repeat in range(repeats):
        answer, trials = pool.run(
            search_plan(SearchGrid(search, link), dy.StopRule(), rules), repeat
        )
        if truth is None:
            holds = answer.status == "floor"
        else:
            holds = answer.status == "found" and answer.interval[0] <= truth <= answer.interval[1]
        outcomes.append((holds, bool(answer.result.warnings), trials))
    return _coverage(outcomes)


def _true_crossing(grid, pool):
    def excess(index):
        ber = pool.true_ber(grid.link_at(grid.values[index]), with_outages=True)
        return math.log(max(ber, 1e-12) / grid.search.level)

    low, high = 0, grid.last
    if excess(high) > 0:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return grid.value_at(low + excess(low) / (excess(low) - excess(high)))


def _coverage(outcomes):
    held, warned, trials = np.array(outcomes).T
    return Coverage(held.mean(), np.maximum(held, warned).mean(), np.median(trials))
