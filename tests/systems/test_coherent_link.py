import pytest

import intradyne as dy


def link(name, ber=5e-3, transmitter=(), channel=(), front_end=(), **fields):
    constellation = dy.Constellation.of(name)
    noise = dy.NoiseLoading(snr_db=constellation.awgn.required_snr_db(ber))
    defaults = {"channel": [*(channel or [dy.Polarization()]), noise], "symbol_rate": 32e9}
    ends = {"transmitter": [*transmitter, dy.Laser(linewidth=5e4)], "front_end": front_end}
    return dy.CoherentLink(constellation=constellation, **defaults | ends | fields)


def loss_db(link, seed=0):
    result = dy.Result.of(link.trial(seed))
    assert not result.lock_failures
    return link.theory().penalty_db("ber", result.ber)


@pytest.mark.parametrize(
    ("name", "most_db"),
    [(name, 0.35) for name in ("bpsk", "qpsk", "8psk", "8qam", "16qam", "32qam", "64qam")]
    + [("128qam", 0.5), ("256qam", 0.75), ({"name": "64qam", "entropy": 5.7}, 0.5)],
)
def test_the_defaults_work_untuned(name, most_db):
    # 650 errors or more place the penalty to within 0.15 dB, at three deviations.
    assert -0.15 < loss_db(link(name)) < most_db


@pytest.mark.parametrize(
    "fields",
    [
        {"modes": 1, "channel": [dy.Laser()]},
        {"symbols": 8192},
        {"prbs": 15},
        {"pulse": dy.Nrz(), "samples_per_symbol": 4},
        {"pulse": dy.RootRaisedCosine(roll_off=0), "front_end": [dy.Adc(clock_offset_ppm=80)]},
        {"channel": [dy.Fibre(length=2e6, span_length=1e5, pmd="0.5 ps/sqrt(km)")]},
        {"channel": [dy.Polarization(rotation_rate="50 krad/s", dgd="15.6 ps")]},
        {"transmitter": [dy.Dac(bits=8), dy.IqModulator(iq_imbalance_db=1, iq_skew="2 ps")]},
        {"front_end": [dy.CoherentFrontEnd(lo_offset=3e9, iq_imbalance_db=2), dy.Adc(bits=8)]},
    ],
    ids=range(9),
)
def test_each_impairment_is_undone(fields):
    assert loss_db(link("16qam", **fields)) < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_45_degree_turn_with_pdl_gives_two_sources(seed):
    turned = link("qpsk", 1e-4, channel=[dy.Polarization(angle="45 deg", pdl_db=3)], symbols=2**14)
    result = dy.Result.of(turned.trial(seed))
    assert {lane.name for lane in result.lanes} == {"x", "y"}
    assert result.ber < 1e-3


def test_a_trial_is_a_pure_function():
    short = link("16qam", symbols=8192)
    assert short.trial(1, 2) == short.trial(1, 2) != short.trial(1, 3)


def test_a_receiver_that_ends_at_the_wrong_rate_is_refused():
    with pytest.raises(dy.InputError, match="receiver: ends at 2 samples per symbol"):
        link("qpsk", receiver=[])
