import pytest

import intradyne as dy

STUDY = dy.Study.load("subband-single-carrier").with_settings({"symbols": 2**15})
BUTTERFLY = STUDY.link
BANDED = STUDY.cases[-1].link


def snr_db(link, polarization, settings=None):
    fibre, noise = link.channel
    first = link.receiver[0].replace(**settings or {})
    changed = link.replace(
        channel=[fibre, polarization, noise], receiver=[first, *link.receiver[1:]]
    )
    return dy.Result.of(changed.trial()).snr_db


def test_a_matrix_in_each_band_does_the_butterflys_work_with_fewer_multiplications():
    polarization = dy.Polarization(dgd="10 ps", pdl_db=1)
    assert snr_db(BANDED, polarization) == pytest.approx(snr_db(BUTTERFLY, polarization), abs=0.1)
    assert BANDED.cost().total.multiplications < 0.9 * BUTTERFLY.cost().total.multiplications


def test_the_matrices_follow_a_rotating_polarization():
    rotating = dy.Polarization(rotation_rate="200 krad/s")
    tracked, frozen = (snr_db(BANDED, rotating, each) for each in ({}, {"step": 0}))
    assert tracked > max(15.5, frozen + 0.5)


def test_a_bank_that_the_symbols_do_not_divide_is_refused():
    with pytest.raises(dy.InputError, match="multiple of 4"):
        BANDED.replace(receiver=[dy.SubbandEqualizer(bands=30)])
