"""A release's links still send the same data, count the same errors, and offer the same methods."""

import math

import numpy as np
import pytest

import intradyne as dy
from tests.released.trials import LINKS, SEED, computed, corrections, recorded

TRIALS = recorded()


def test_every_kind_of_link_has_a_recorded_trial():
    built_in = {kind for kind, cls in dy.Link.kinds().items() if cls.is_built_in()}
    assert built_in == {trial["link"]["kind"] for trial in TRIALS.values()}


@pytest.mark.parametrize("name", TRIALS)
def test_a_trial_gives_what_it_gave(name):
    then = TRIALS[name]
    link = dy.Link.build(then["link"])
    now = computed(link)
    assert (now["shape"], now["payload"]) == (then["shape"], then["payload"])
    assert now["lanes"].keys() == then["lanes"].keys()
    for lane, (bits, errors, snr_db) in then["lanes"].items():
        if corrections(link) - set(then.get("corrections", ())):
            # These links were sound, so a correction can change only a little. The capture has no
            # noise but the receiver's own, which may fall by any amount.
            most = math.inf if link.kind == "capture" else snr_db + 0.3
            assert snr_db - 0.1 <= now["lanes"][lane][2] <= most
            continue
        # Another type of CPU rounds differently, which moves a decision or two. Other noise would
        # move the SNR by about 0.05 dB.
        count, ratio = 2, 0.003
        if then.get("corrections"):
            # In a receiver that tunes itself, rounding can tip a choice, such as one more sweep.
            # Over 900 lanes at both vector widths, that moved a count by up to 0.93 of its standard
            # deviation, and the SNR by up to 0.024 dB. The capture has nothing but rounding.
            count, ratio = 2 + math.sqrt(errors), 0.5 if link.kind == "capture" else 0.025
        expected = [bits, pytest.approx(errors, abs=count), pytest.approx(snr_db, abs=ratio)]
        assert now["lanes"][lane] == expected


@pytest.mark.parametrize("name", ["coherent", "pam", "comb", "subband", "dmt", "dfma"])
def test_a_link_decodes_its_own_capture(name):
    link = dy.Link.build(LINKS[name])
    signal, payload = link.capture(SEED)
    decoded, simulated = link.decode(signal, payload), dy.Result.of(link.trial(SEED))
    assert decoded.result.snr_db == pytest.approx(simulated.snr_db, abs=0.3)
    assert len(decoded.symbols) == len(decoded.result.lanes)
    assert decoded.bits.shape == decoded.llrs.shape
    assert np.mean((decoded.llrs < 0) == decoded.bits) > 0.999
    assert decoded.stages[0].name == "capture"
    assert decoded.cost.total.multiplications > 0
    assert decoded.to_dict()["estimates"] == decoded.estimates


@pytest.mark.parametrize("name", ["symbols", "coherent", "pam", "comb", "fiber_on_chip"])
def test_a_timeline_agrees_with_the_trial(name):
    link = dy.Link.build(LINKS[name])
    course = link.timeline(seed=SEED, number=0)
    assert len(course.times) == len(course.snr_db) == len(course.ber)
    assert np.mean(course.ber) == pytest.approx(dy.Result.of(link.trial(SEED)).ber, rel=0.3)


@pytest.mark.parametrize("name", ["subband", "dmt", "dfma"])
def test_a_loaded_link_is_one_of_its_kind_that_meets_the_ber(name):
    link = dy.Link.build(LINKS[name])
    loaded = link.loaded(ber=2e-3, measured=None, keep_rate=False)
    assert type(loaded) is type(link)
    assert loaded.loading_ber is None
    assert dy.Result.of(loaded.trial(SEED)).ber < 6e-3
