import numpy as np
import pytest

import intradyne as dy
from intradyne.core.dispersion import DispersionCurve
from intradyne.modulation.loading import entropy_for, water_fill

RATE = 96e9
FRAME = {"preamble": 256}
MIXED = ["qpsk", {"constellation": "64qam", "entropy": 5, "power_offset_db": 2}, {"off": True}, {}]


def line(snr_db, km=0):
    fibre = [dy.Fibre(length=km * 1e3, span_length=8e4)] if km else []
    return [*fibre, dy.Polarization(), dy.NoiseLoading(snr_db=snr_db)]


def link(**keys):
    usual = {"constellation": "16qam", "symbol_rate": RATE, "symbols": 32768, "subcarriers": 4}
    return dy.CoherentLink(**usual | keys)


def result(of, stages=None):
    return dy.Result.of(of.trial(stages=stages))


def loss_db(of, stages=None):
    return of.theory().penalty_db("gmi", result(of, stages).gmi)


def test_a_plain_receiver_finds_each_subcarrier_at_its_place_and_power():
    sent = link(subcarriers=MIXED, subcarrier_spacing=30e9)
    signal, labels = sent.transmission()
    assert signal.power == pytest.approx(2, rel=0.02)
    symbols, powers = sent.sent_symbols(labels), np.array([1, 10**0.2, 1]) / (2 + 10**0.2)
    times = np.arange(signal.length) / signal.sample_rate
    for offset, power, own in zip([-45e9, -15e9, 45e9], powers, np.split(symbols, 3), strict=True):
        found = sent.pulse.match(signal.samples * np.exp(-2j * np.pi * offset * times), 8)
        np.testing.assert_allclose(found, np.sqrt(power) * own, atol=2e-3)


def test_own_formats_and_powers_reach_their_theory_with_a_clock_and_a_laser_offset():
    front_end = [dy.CoherentFrontEnd(linewidth=1e5, lo_offset=2e9), dy.Adc(clock_offset_ppm=100)]
    mixed = link(subcarriers=MIXED, frame=FRAME, channel=line(14, 400), front_end=front_end)
    found = result(mixed)
    assert [lane.name for lane in found.lanes] == [f"subcarrier {k}" for k in (0, 1, 3)]
    expected = 14 + 10 * np.log10(4 / (2 + 10**0.2)) + np.array([0, 2, 0])
    # Each SNR is measured to 0.04 dB, and the receiver loses about 0.1 dB.
    np.testing.assert_allclose([lane.snr_db for lane in found.lanes], expected - 0.1, atol=0.15)
    assert mixed.theory().metric("snr_db") == pytest.approx(found.snr_db + 0.1, abs=0.1)
    data = 1 - (256 + (8192 - 256) / 32) / 8192
    assert mixed.cost().bit_rate == pytest.approx(2 * RATE / 4 * (2 + 5 + 4) * data)


def test_pilots_differ_between_subcarriers_and_so_make_no_peaks():
    signal = link(subcarriers=8, frame={"preamble": 2048}).transmission().signal
    powers = np.abs(signal.samples[:, : 2048 * 16]) ** 2
    assert np.mean(powers**2) / np.mean(powers) ** 2 < 2.1  # Gaussian noise has 2.


def test_eight_subcarriers_win_back_the_eepn_that_phase_recovery_leaves():
    keys = {"symbols": 2**18, "front_end": [dy.CoherentFrontEnd(linewidth=2e5)]}
    single, eight = (
        loss_db(link(subcarriers=n, channel=line(13, 4000), **keys)) for n in (None, 8)
    )
    eepn = 2 / 3 * DispersionCurve(68.0).eepn(2e5, RATE) * 10**1.3
    assert single - eight == pytest.approx(10 * np.log10((1 + eepn) / (1 + eepn / 8)), abs=0.3)


def test_the_phase_search_is_joint_unless_dispersion_parts_the_subcarriers():
    def joined(km, **keys):
        stages, lasers = [], [dy.CoherentFrontEnd(linewidth=3e6)]
        loss = loss_db(link(channel=line(14, km), front_end=lasers, **keys), stages)
        traces = next(each.traces for each in stages if each.name == "phase_search")
        return loss, traces.get("joint_subcarriers")

    (together, width), (apart, _) = joined(0), joined(0, joint_recovery=False)
    assert width == 4
    assert together < apart - 0.05  # Both have the same noise.
    assert joined(600)[1] == 1


def test_a_weak_subcarrier_takes_the_clock_of_the_others():
    tables = ["16qam"] * 3 + [{"constellation": "qpsk", "power_offset_db": -17}]
    keys = {"subcarriers": tables, "pulse": {"kind": "rrc", "roll_off": 0.03}, "frame": FRAME}
    weak = link(**keys, channel=line(15), symbols=16384)
    assert result(weak).lanes[3].snr_db > -1.5  # The noise alone leaves −0.8 dB.
    (cause,) = result(weak.replace(joint_recovery=False)).lock_failures
    assert "timing of subcarrier" in cause


def test_mirror_subcarriers_are_equalized_together_against_the_transmitters_skew():
    skewed = link(transmitter=[dy.IqModulator(iq_skew=1.5e-12)], channel=line(14))
    assert loss_db(skewed) < 0.3
    assert loss_db(skewed.replace(subcarriers=["16qam", "16qam", "8qam", "8qam"])) > 0.6


def test_water_filling_has_one_level_and_gives_no_lane_more_than_it_can_use():
    qam = dy.Constellation.of("64qam")
    snrs_db = np.array([12.0, 9, 6, -15, -np.inf])
    powers = water_fill(snrs_db, qam, 0.86)
    assert powers.mean() == pytest.approx(1)
    assert not powers[3:].any()
    assert np.ptp(powers[:3] + 10 ** (-snrs_db[:3] / 10)) < 1e-9
    capped = water_fill(np.array([25.0, 10]), qam, 0.86)[0]
    assert qam.awgn.curve("ngmi")(25 + 10 * np.log10(capped)) == pytest.approx(0.86, abs=1e-3)
    shaped = qam.replace(entropy=entropy_for(qam, 12, 0.86))
    assert shaped.awgn.curve("ngmi")(12) == pytest.approx(0.86, abs=2e-3)


def test_loading_evens_out_the_subcarriers_behind_a_slow_dac():
    slow = link(
        constellation="64qam", frame=FRAME, transmitter=[dy.Dac(bandwidth=28e9)], channel=line(13)
    )
    assert np.ptp([lane.ngmi for lane in result(slow).lanes]) > 0.2
    filled = slow.replace(loading_ngmi=0.86)
    # An NGMI from 15,000 symbols scatters by 0.002, and so does that of the probe.
    np.testing.assert_allclose([lane.ngmi for lane in result(filled).lanes], 0.86, atol=0.01)
    assert filled.theory().metric("ngmi") > 0.86
    loaded = result(slow.replace(loading_ber=0.02))
    assert loaded.lanes[1].bits > loaded.lanes[0].bits
    assert all(lane.ber < 0.024 for lane in loaded.lanes)


def test_each_subcarrier_of_each_wdm_carrier_is_a_lane_with_its_own_words():
    carriers = [{}, {"symbol_rate": 64e9, "constellation": "8qam"}]
    keys = {"constellation": "16qam", "symbol_rate": RATE, "symbols": 16384, "subcarriers": 2}
    wdm = dy.WdmLink(
        **keys, carriers=carriers, carrier_spacing=1e11, code="kp4", channel=line(19, 400)
    )
    found = result(wdm)
    names = [f"carrier {c} subcarrier {s}" for c in (0, 1) for s in (0, 1)]
    assert [lane.name for lane in found.lanes] == names
    expected = 19 + 10 * np.log10([1, 1, 1.5, 1.5])
    np.testing.assert_allclose([lane.snr_db for lane in found.lanes], expected - 0.05, atol=0.15)
    assert found.bit_errors
    assert all(lane.post_fec.words and not lane.post_fec.bit_errors for lane in found.lanes)


def test_a_generated_waveform_decodes_from_any_start_with_its_spectrum_mirrored():
    sent = link(subcarriers=["qpsk", "16qam", "16qam", "8qam"], code="kp4", symbols=16384)
    played = dy.generate(dy.Study(link=sent), "256 GS/s").signal
    lab = [
        dy.Laser(linewidth=1e5, frequency_offset=1.3e9),
        *line(18, 800)[:2],
        dy.NoiseLoading(snr_db=18, symbol_rate=RATE),
        dy.Adc(sample_rate=200e9, clock_offset_ppm=40),
    ]
    capture = dy.Chain(lab)(played.with_samples(np.roll(played.samples, 12345, axis=1)))
    decoded = dy.decode(capture.with_samples(capture.samples.conj()), sent)
    assert len(decoded.result.lanes) == 8
    assert decoded.result.snr_db > 17.7
    assert decoded.result.post_fec.words
    assert not decoded.result.post_fec.bit_errors
    assert decoded.estimates["dispersion_ps_nm"] == pytest.approx(13600, rel=0.02)
    assert decoded.estimates["frequency_offset"] == pytest.approx(1.3e9, abs=1e7)


def test_the_dispersion_filter_is_shorter_and_a_phase_search_costs_the_same():
    single, eight = (
        link(subcarriers=n, symbols=65536, channel=line(15, 4000)).cost().blocks for n in (None, 8)
    )
    assert eight["dispersion"].stored_bits < single["dispersion"].stored_bits / 3
    for name in ("equalizer", "phase_search"):
        assert eight[name].multiplications == pytest.approx(single[name].multiplications)


def test_it_survives_a_study_file():
    mixed = link(subcarriers=MIXED, frame=FRAME)
    assert dy.Link.build(mixed.to_dict()).to_dict() == mixed.to_dict()
    assert "subcarriers" not in link(subcarriers=None).to_dict()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subcarriers": 0}, "from 1 to 32"),
        ({"subcarriers": 16}, "each needs 2200; give at least 35200"),
        ({"subcarriers": [{"off": True}]}, "every subcarrier is off"),
        ({"subcarriers": [{"entropy": 5}]}, "subcarriers.0.entropy: must be"),
        ({"subcarrier_spacing": 20e9}, "at least the 24 GHz"),
        ({"subcarrier_spacing": 60e9}, "samples_per_symbol: is too few"),
        ({"subcarrier_spacing": 60e9, "samples_per_symbol": 4}, "raise resample"),
        ({"subcarriers": None, "loading_ber": 0.01}, "set subcarriers too"),
        ({"loading_ngmi": 0.9}, "give the link a frame"),
        ({"loading_ngmi": 0.9, "frame": FRAME, "constellation": "qpsk"}, "can't be shaped"),
        ({"standard": "800zr", "symbols": 175104}, "a standard has a single carrier"),
        ({"receiver": ["dispersion"]}, "needs an equalizer"),
    ],
)
def test_bad_keys_are_refused_with_their_cause(keys, message):
    with pytest.raises(dy.InputError, match=message):
        link(**keys)
