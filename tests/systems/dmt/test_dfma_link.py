import math

import numpy as np
import pytest

import intradyne as dy

EXAMPLE = dy.Study.load("dfma-pon").replace(sweep={})
SAMPLE = 0.5e-9
MATCHED = [dy.MatchedFilterOlt()]


def electrical(*onus, snr_db=14, **fields):
    return dy.DfmaLink(onus=onus, channel=[dy.NoiseLoading(snr_db=snr_db)], **fields)


def optical(**settings):
    return EXAMPLE.with_settings(settings).link


def snrs(link, trials=1):
    result = dy.Result.of(sum((link.trial(0, k) for k in range(trials)), dy.Tally()))
    assert not result.lock_failures
    return {lane.name: lane.snr_db for lane in result.lanes}


@pytest.mark.parametrize("channel", ["1I", "1Q", "2I", "2Q"])
@pytest.mark.parametrize("receiver", [[dy.SingleFftOlt()], MATCHED], ids=["fft", "matched"])
def test_both_receivers_reach_the_bound_of_white_noise(channel, receiver):
    link = electrical({"channels": channel, "delay": 5 * SAMPLE}, bands=2, receiver=receiver)
    # 28 of the 128 real dimensions hold the signal, and 32 pilots add 1/32 to the noise.
    bound = 14 + 10 * math.log10(128 / 28 / (1 + 1 / 32))
    assert snrs(link, 4) == {f"onu0 {channel}": pytest.approx(bound, abs=0.2)}


def test_maximum_ratio_adds_the_snrs_of_unequal_sidebands():
    slope = dy.ElectricalFilter(bandwidth=0.5e9, shape="gaussian")
    link = electrical({"channels": "2I"}, lanes="subcarriers")
    link = link.replace(channel=[slope, *link.channel])
    lower, upper, joint, best = (
        10 ** (snrs(link.replace(receiver=[dy.SingleFftOlt(sidebands=each)]), 4)["onu0 2I 4"] / 10)
        for each in ("lower", "upper", "joint", "maximum_ratio")
    )
    assert lower > 3 * upper
    assert joint == pytest.approx(4 / (1 / lower + 1 / upper), rel=0.07)
    assert best == pytest.approx(lower + upper, rel=0.07)


@pytest.mark.parametrize(("lag", "loss_db"), [(0, 0), (4, 0), (1, 3.01), (0.5, 0.69)])
def test_i_and_q_share_a_band_at_the_loss_of_their_angle(lag, loss_db):
    pair = electrical({"channels": "1I"}, {"channels": "1Q", "delay": lag * SAMPLE}, bands=2)
    bound = 14 + 10 * math.log10(128 / 56 / (1 + 2 / 32)) - loss_db
    assert list(snrs(pair, 2).values()) == pytest.approx([bound] * 2, abs=0.25)


def test_a_singular_pair_is_reported():
    pair = electrical({"channels": "1I"}, {"channels": "1Q", "delay": 6 * SAMPLE}, bands=2)
    (message,) = pair.trial().lock_failures
    assert "band 1" in message
    assert "by 2 samples, modulo 4" in message


def test_the_window_suits_a_weak_onu_that_is_far_from_a_strong_one():
    def weak(delay):
        onus = [{"channels": "1I"}, {"channels": "2I", "power_dbm": 0.5, "delay": delay}]
        return snrs(optical(onus=onus, received_power_dbm=0))["onu1 2I"]

    assert weak(22 * SAMPLE) == pytest.approx(weak(0), abs=0.5)


def test_an_onu_pays_twice_in_db_for_its_power_and_its_fibre():
    onus = [{"channels": "1I"}, {"channels": "2I", "length": "5 km", "power_dbm": 3.5}]
    near, far = snrs(optical(onus=onus, transmitter_snr_db=None), 2).values()
    assert near - far == pytest.approx(2 * (1 + 1), abs=0.2)


def test_close_carriers_beat_and_distant_ones_do_not():
    near, apart, far = (min(snrs(optical(carrier_spacing=f)).values()) for f in (1.3e9, 3e9, 5e12))
    assert near < far - 6
    assert apart == pytest.approx(far, abs=0.2)
    assert "carriers beat" in next(iter(optical(carrier_spacing=3e8).trial().lock_failures))


@pytest.mark.parametrize("receiver", [[dy.SingleFftOlt()], MATCHED], ids=["fft", "matched"])
def test_onus_change_channels_between_frames(receiver):
    link = electrical(
        {"name": "home", "schedule": [["1I"], ["2Q"], []], "constellation": "qpsk"},
        {"name": "shop", "schedule": [["2I"], ["1I"], ["1I", "2I"]], "delay": 3 * SAMPLE},
        snr_db=22,
        frame_symbols=256,
        receiver=receiver,
    )
    result = dy.Result.of(link.trial())
    frames = {"home 1I": 2, "home 2Q": 2, "shop 2I": 2 * 4, "shop 1I": 2 * 4}
    expected = {name: pytest.approx(240 * 14 * bits, abs=120) for name, bits in frames.items()}
    assert {lane.name: lane.bits for lane in result.lanes} == expected
    assert result.bit_errors == 0
    assert link.cost().bit_rate == pytest.approx(20 * 240 * 14 / (3 * 256 * 80e-9))


def test_loading_gives_a_near_onu_more_bits_than_a_far_one():
    onus = [{"channels": "1I"}, {"channels": "2I", "length": "20 km"}]
    link = optical(onus=onus).loaded(1e-3)
    near, far = (sum(onu.bits) for onu in link.onus)
    assert near > 14 * 4 > far
    result = dy.Result.of(link.trial() + link.trial(0, 1))
    assert all(2e-4 < lane.ber < 2.5e-3 for lane in result.lanes)


def test_64_onus_each_with_its_own_fibre_power_and_timing():
    rng = np.random.default_rng(1)
    onus = [
        {
            "channels": f"{band + 1}{'IQ'[band % 2]}",
            "length": rng.uniform(1e3, 5e3),
            "power_dbm": rng.uniform(4, 5),
            "delay": rng.integers(400) * SAMPLE,
        }
        for band in range(64)
    ]
    short = {"frame_symbols": 16, "pilot_spacing": 2, "oversampling": 1}
    link = optical(onus=onus, modulation_index=0.25, received_power_dbm=-3, **short)
    found = snrs(link)
    assert len(found) == 64
    # The ONUs differ by 3.6 dB, and 112 symbols measure an SNR to 0.4 dB.
    assert min(found.values()) > 13


def test_a_count_of_onus_may_come_before_the_frame_that_makes_it_fit():
    assert len(optical(onus=64, frame_symbols=128).onus) == 64
    with pytest.raises(dy.InputError, match="shorter trials"):
        optical(onus=64, modulation_index=0.2)


def test_the_costs_are_the_counts_of_their_structures():
    link = dy.DfmaLink(onus=8)
    single, matched = (
        each.cost().total.multiplications * 640 / 2e9
        for each in (link, link.replace(receiver=MATCHED))
    )
    assert single == pytest.approx(2 * 512 * 9 + 8 * 14 * 8 + 640)
    assert matched == pytest.approx(8 * (128 * 32 + 2 * 32 * 5 + 14 * 4) + 640)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"onus": [{"name": "a", "channels": "2I"}, {}, {"name": "b", "channels": "2i"}]},
            "a and b are both on channel 2I",
        ),
        (
            {"onus": [{"channels": "1I"}, {"schedule": [["2I"], ["1I"]]}]},
            "onu0 and onu1 are both on channel 1I in frame 1",
        ),
        ({"onus": [{"channels": "I1"}]}, "onus.0.channels.0: expected a band"),
        ({"onus": [{}]}, "none has a channel"),
        ({"onus": 3, "bands": 2}, "bands: 2 are too few for channel 3I"),
        (
            {"onus": [{"channels": "1I", "bits": [4] * 15}]},
            "onus.0.bits: has 15 values, but needs 14",
        ),
        ({"onus": [{"channels": "1I", "length": "1 km"}]}, "no laser"),
        ({"onus": 1, "frame_symbols": 100}, "frame_symbols: .* a multiple of 32"),
        (
            {
                "onus": [{"channels": ["1I", "1Q"]}],
                "receiver": [dy.SingleFftOlt(sidebands="lower")],
            },
            "need both",
        ),
    ],
)
def test_what_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.DfmaLink(**fields)
