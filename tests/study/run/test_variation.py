"""Points whose trials differ: slips, channels that are drawn anew, and outages."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import intradyne as dy
from intradyne.study.run.hazards import channel_draw, expected_slips
from intradyne.study.run.stop import RULES
from tests.coverage_campaigns import (
    Pool,
    coherent_link,
    pdl_link,
    pmd_link,
    point_coverage,
    slipping_link,
)
from tests.small_studies import Fading, awgn_link, counts, outage_link

pytestmark = pytest.mark.filterwarnings("ignore::intradyne.IntradyneWarning")


def least_share(repeats, share=0.95):
    return stats.binom.ppf(1e-3, repeats, share) / repeats


@pytest.fixture(scope="module")
def slips():
    return slipping_link(16.9), Pool(400)


def test_with_rare_slips_the_interval_holds_where_counting_errors_did_not(slips):
    assert point_coverage(*slips, repeats=40, rules=1).held < 0.7
    assert point_coverage(*slips, repeats=40, rules=RULES).held >= least_share(40)


def test_ten_trials_with_rare_slips_hold_too_and_warn(slips):
    found = point_coverage(*slips, 100, RULES, dy.StopRule.exactly(10))
    assert found.held >= least_share(100)
    (point,) = dy.Study(link=slips[0], stop=dy.StopRule.exactly(10)).run(workers=1)
    assert "cycle slips" in point.result.warnings[0]


def test_the_rate_of_slips_is_foreseen_within_a_factor_of_ten(slips):
    link, pool = slips
    trials = [pool.trial(link, number).total.counts for number in range(pool.size)]
    counted = sum(each.slips for each in trials) / sum(each.symbols for each in trials)
    assert 0.1 < expected_slips(link, 16.9) / counted < 10


def test_a_study_of_the_ber_without_slips_takes_no_more_trials():
    study = dy.Study(link=slipping_link(15.7), report={"metric": "ber_without_slips"})
    (point,) = study.run(workers=1)
    assert point.result.trials <= 5
    assert not point.result.warnings


def test_with_heavy_pdl_the_interval_holds():
    found = point_coverage(pdl_link(15, 4), Pool(60), repeats=60, rules=RULES)
    assert found.trials >= 32
    assert found.held >= least_share(60, 0.93)


def test_heavy_pmd_in_few_trials_is_warned_of_and_widens_the_interval():
    (point,) = dy.Study(link=pmd_link(9), stop={"max_trials": 3}).run(workers=1)
    assert "PMD" in point.result.warnings[0]
    assert point.result.ber_interval[1] > 2e-2  # Some 4 % of the draws fail, with a BER near 0.3.


def fibre(**fields):
    return dy.Fibre(length="800 km", span_length="80 km", **fields)


@pytest.mark.parametrize(
    ("block", "differs", "may_fail"),
    [
        (dy.Polarization(), False, False),
        (dy.Polarization(dgd="20 ps", pdl_db=1), False, False),
        (dy.Polarization(angle=0.3, pdl_db=9), False, False),
        (dy.Polarization(pdl_db=3), True, False),
        (dy.Polarization(rotation_rate=1e6), True, False),
        (dy.Polarization(pdl_db=9), True, True),
        (dy.Polarization(dgd="400 ps"), True, True),
        (fibre(pmd="0.5 ps/sqrt(km)", pdl_db=0.1), False, False),
        (fibre(pdl_db=0.5), True, False),
        (fibre(pmd="8 ps/sqrt(km)"), True, True),
        (dy.Loop(laps=25, blocks=[fibre(pdl_db=0.1)]), True, False),
    ],
)
def test_a_link_says_whether_its_channel_differs_between_trials(block, differs, may_fail):
    draw = channel_draw(coherent_link("qpsk", block, 10))
    assert (bool(draw.cause), draw.may_fail) == (differs, may_fail)


def test_trials_that_prove_to_differ_get_company():
    """No field of this block tells of its draws, so only the counts can."""
    link = awgn_link(channel=[Fading(spread_db=2), dy.NoiseLoading(snr_db=15)])
    (point,) = dy.Study(link=link, stop={"min_trials": 4}).run(workers=1)
    assert point.result.trials >= 32


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("receiver", [[], [dy.BlindPhaseSearch(window=129)]])
def test_an_ordinary_link_stops_at_its_errors(seed, receiver):
    link = awgn_link(channel=[dy.Laser(linewidth=2e5 * len(receiver)), *awgn_link().channel])
    link = link.replace(receiver=receiver)
    (point,) = dy.Study(link=link, seed=seed).run(workers=1)
    errors = np.cumsum([link.trial(seed, k).total.counts.bit_errors for k in range(6)])
    assert point.result.trials == 1 + np.argmax(errors >= 1000)
    assert point.result.ber_interval == dy.Result.of(point.result.tally).ber_interval
    assert not point.result.warnings


def test_unlocked_trials_are_warned_of_with_their_share():
    (point,) = dy.Study(link=outage_link(0.3), stop={"min_trials": 8}).run(workers=1)
    unlocked, trials = point.result.unlocked_trials, point.result.trials
    assert trials == 32
    assert abs(unlocked - 0.3 * trials) < 3 * math.sqrt(0.21 * trials)
    (warning,) = point.result.warnings
    assert f"{unlocked} of 32 trials ({100 * unlocked / 32:.0f} %)" in warning
    with_guesses = (unlocked / 2 + (trials - unlocked) * point.result.ber) / trials
    assert float(warning.split("BER ")[1].split(". ")[0]) == pytest.approx(with_guesses, rel=0.05)


def test_a_point_with_an_outage_is_never_the_cheapest():
    study = dy.Study(link=outage_link(0), sweep={"outage": [0, 0.3]}, stop={"min_trials": 16})
    results = study.run(workers=1)
    assert results.cheapest(within_db=1) == [results[0]]


def test_the_budget_holds_where_trials_differ():
    (point,) = dy.Study(link=slipping_link(16), stop={"max_bits": 20 * 65536}).run(workers=1)
    assert point.result.trials == 20


def test_shards_and_resumptions_end_with_the_same_counts(tmp_path):
    study = dy.Study(link=slipping_link(15.5, symbols=2048), stop={"max_trials": 60})
    whole = study.run(workers=1)
    assert whole[0].result.trials == 60
    study.replace(stop={"max_trials": 7}).run(tmp_path, workers=1)
    for shard in (1, 2, 3):
        study.run(tmp_path, workers=1, shard=(shard, 3))
    assert counts(study.run(tmp_path, workers=1)) == counts(whole)
    assert dy.load_results(tmp_path).to_dict() == whole.to_dict()
    assert json.loads((tmp_path / "study.json").read_bytes())["rules"] == RULES
