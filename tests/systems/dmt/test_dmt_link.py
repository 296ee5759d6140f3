import math

import pytest

import intradyne as dy

LINK = dy.DmtLink(sample_rate=64e9, fft_size=128, prefix=8, channel=[dy.NoiseLoading(snr_db=17)])
# The converter's noise, unlike a noise block's, doesn't follow the power that a loading leaves.
SLOPED = LINK.replace(channel=[dy.ElectricalFilter(bandwidth=16e9), dy.Adc(full_scale=8, enob=6)])


def measured(link):
    return dy.Result.of(link.trial() + link.trial(0, 1))


@pytest.mark.parametrize("ppm", [0, 3, -180])
def test_it_is_at_theory_less_its_pilots_on_any_clock(ppm):
    link = LINK.replace(transmitter=[dy.Dac()], channel=[], last_subcarrier=60)
    noise = dy.NoiseLoading(snr_db=17)
    result = measured(link.replace(front_end=[dy.Adc(clock_offset_ppm=ppm), noise]))
    snr_db = 17 + 10 * math.log10(128 / 120 / (1 + 1 / 32))
    assert result.snr_db == pytest.approx(snr_db, abs=0.15)
    assert result.ber == pytest.approx(link.constellation.awgn.ber(snr_db), rel=0.35)


def test_loading_beats_one_format_at_the_same_rate():
    loaded = SLOPED.loaded(keep_rate=True)
    assert loaded.cost().bit_rate == SLOPED.cost().bit_rate
    assert loaded.bits[0] > 4 > loaded.bits[-1]
    assert measured(loaded).ber < measured(SLOPED).ber / 10


def test_loading_meets_its_target_whatever_the_lanes():
    link = SLOPED.replace(loading_ber=5e-3)
    result = measured(link)
    assert result.ber == pytest.approx(5e-3, rel=0.25)
    assert measured(link.replace(lanes="subcarriers")).bits == result.bits


def test_a_loading_needs_a_lane_for_each_subcarrier():
    with pytest.raises(dy.InputError, match='lanes = "subcarriers"'):
        SLOPED.loaded(measured=measured(SLOPED))
