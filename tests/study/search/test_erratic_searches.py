"""Searches on links whose trials differ."""

import math

import pytest
from scipy import optimize, stats

from intradyne.study.run.stop import RULES
from tests.coverage_campaigns import Pool, search_coverage, slipping_link
from tests.small_studies import outage_link
from tests.study.search.test_searches import gray_16qam_ber, search

pytestmark = pytest.mark.filterwarnings("ignore::intradyne.IntradyneWarning")


def test_rare_slips_set_the_required_snr():
    """Without its slips this link needs 15.7 dB."""
    found = search(slipping_link(17), between=[12, 22], stop={"max_trials": 128})
    assert found.interval[0] < 16.9 < found.interval[1]
    assert found.interval[0] > 16
    assert "slips make the answer uncertain" in found.result.warnings[0]


def test_with_rare_slips_the_interval_holds():
    case = slipping_link(17, symbols=2048), (12, 28), Pool(120), 10
    found = search_coverage(*case, RULES, precision=1.5)
    assert found.held >= stats.binom.ppf(1e-3, 10, 0.95) / 10


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("target", ["hd-fec", "best"])
def test_an_outage_gives_one_verdict_with_its_share(seed, target):
    found = search(outage_link(0.3), seed, {"max_bits": 4e5, "min_trials": 8}, target=target)
    assert (found.status, found.value) == ("floor", None)
    unlocked, trials = found.result.unlocked_trials, found.result.trials
    assert abs(unlocked - 0.3 * trials) < 3.5 * math.sqrt(0.21 * trials)
    assert f"doesn't lock in {unlocked} of {trials} trials" in found.note
    assert "did not lock" in found.result.warnings[0]


def test_a_rare_outage_counts_as_guesses():
    share, target = 0.05, 0.06
    found = search(outage_link(share), target=target, stop={"max_trials": 200, "min_trials": 60})
    truth = optimize.brentq(lambda x: share / 2 + (1 - share) * gray_16qam_ber(x) - target, 0, 25)
    without = optimize.brentq(lambda x: gray_16qam_ber(x) - target, 0, 25)
    assert without < found.interval[0] < truth < found.interval[1]
    assert "count at a BER of 0.5" in found.note


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("between", [[14, 16], [18.5, 30]])
def test_a_verdict_without_a_crossing_agrees_with_every_probe(seed, between):
    link = slipping_link(17, symbols=2048)
    found = search(link, seed, {"max_trials": 32}, between=between, target=2e-3)
    meets = [probe.result.ber <= 2e-3 for probe in found.probes]
    assert (found.status == "found") == (len(set(meets)) == 2)
    assert ("met all through" in found.note) == all(meets)


def test_a_target_that_is_missed_again_is_named():
    """A window is too short at one end, and too long at the other."""
    link = slipping_link(19, symbols=2048)
    fields = {"parameter": "window", "between": [3, 201], "metric": "ber_without_slips"}
    found = search(link, target=2e-3, **fields)
    assert found.status == "found"
    assert "missed again" in found.note


def test_the_best_window_is_one_that_does_not_slip():
    """Short windows follow the phase best, and look best until their first slip."""
    link = slipping_link(16.5, symbols=4096)
    found = search(
        link, stop={"max_trials": 64}, parameter="window", between=[9, 57], target="best"
    )
    assert len({probe.result.trials for probe in found.probes}) == 1
    assert found.result.ber == min(probe.result.ber for probe in found.probes)
    assert found.value > 17
