"""The model's figures come from an independent NumPy model of both papers."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.study.paths import with_settings

PILOT = {"sample_rate": 39.5e9, "bands": 14, "centre_gap": 16, "pilot_db": -14}
NO_PHASE = {"subband_demodulator.phase": "off"}


def link(km=0, snr_db=None, linewidth=0, settings=None, **fields):
    fields = {
        "transmitter": [dy.Laser(linewidth=linewidth)],
        "channel": [dy.Fibre(length=1e3 * km, span_length=80e3), dy.Polarization()]
        + [dy.NoiseLoading(snr_db=snr_db or 0)] * (snr_db is not None),
        "front_end": [dy.CoherentFrontEnd(linewidth=linewidth, name="lo")],
        "frame_symbols": 32,
    } | fields
    return with_settings(dy.SubbandLink(**fields), settings or {})


def run(each, trials=1):
    stages = []
    tally = sum((each.trial(0, number) for number in range(1, trials)), each.trial(0, 0, stages))
    assert not tally.lock_failures
    return dy.Result.of(tally), {stage.name: stage.traces for stage in stages}


def penalty(each, trials=1):
    return each.theory().penalty_db("ber", run(each, trials)[0].ber)


@pytest.mark.parametrize(
    ("fields", "km", "snr_db", "model"),
    [
        ({"settings": NO_PHASE}, 0, 17, 6.4e-4),
        ({"settings": NO_PHASE}, 2000, 17, 7.3e-4),
        ({**PILOT, "linewidth": 1e5}, 960, 17.5, 7.5e-4),
        ({**PILOT, "linewidth": 1e5}, 2240, 14, 1.5e-2),
        ({**PILOT, "linewidth": 1e5, "constellation": "qpsk"}, 5120, 12, 3e-3),
    ],
)
def test_the_whole_chain_is_within_0_3_db_of_the_model(fields, km, snr_db, model):
    each = link(km, snr_db, frame_symbols=128, **fields)
    # Over 500 errors give the penalty to 0.05 dB.
    assert penalty(each) == pytest.approx(each.theory().penalty_db("ber", model), abs=0.3)


@pytest.mark.parametrize(
    ("fields", "km", "model"),
    [({}, 1000, 39.9), ({}, 2000, 34.0), ({}, 5120, 24.9), (PILOT, 960, 32.4), (PILOT, 5120, 17.9)],
)
def test_one_tap_floors_as_the_model_does_and_reads_the_dispersion(fields, km, model):
    result, traces = run(link(km, receiver=[dy.SubbandDemodulator(phase="off")], **fields))
    found, frame = traces["subband_demodulator"], dy.SubbandLink(**fields).frame
    assert model - 0.5 < result.snr_db < model + 1
    assert found["dispersion_ps_nm"] == pytest.approx(17 * km, abs=20 + km / 100)
    # 17 ps/nm/km is 0.1362 ps for each GHz and km, and higher frequencies come first.
    early = 0.13624e-3 * km * (frame.centres - frame.centres.mean()) * frame.spacing / 1e9
    np.testing.assert_allclose(found["band_delay_ns"], -early, atol=0.03)


def test_polar_msdd_costs_about_a_decibel():
    assert 0.8 < penalty(link(0, 17.5, 1e5, frame_symbols=128)) < 1.3


def test_the_bands_undo_each_others_slips():
    noisy = link(1000, 13, 1e5, frame_symbols=64)
    result = run(noisy)[0]
    assert result.slips > 0
    assert result.ber < 1.1 * result.ber_without_slips


@pytest.mark.parametrize(("fields", "offset"), [({}, 100e6), (PILOT, 1e9)])
@pytest.mark.parametrize("sign", [1, -1])
def test_offsets_of_the_carrier_and_the_clock_cost_nothing(fields, offset, sign):
    plain = link(960, 18, 1e5, frame_symbols=48, **fields)
    lo = plain.front_end[0].replace(lo_offset=sign * offset)
    result, traces = run(plain.replace(front_end=[lo, dy.Adc(clock_offset_ppm=50 * sign)]))
    assert result.snr_db == pytest.approx(run(plain)[0].snr_db, abs=0.15)
    found = sum(each.get("frequency_offset", 0) for each in traces.values())
    assert found == pytest.approx(-sign * offset, abs=1e6)
    assert traces["subband_demodulator"]["clock_offset_ppm"] == pytest.approx(-50 * sign, abs=1)


def test_mirror_pairs_cancel_iq_imbalance_and_skew():
    faults = {"lo.iq_imbalance_db": 1, "lo.quadrature_error": "5 deg", "lo.iq_skew": "2 ps"}
    corrected = link(1000, settings=NO_PHASE | faults | {"lo.lo_offset": 6e7})
    assert run(with_settings(corrected, {"iq_correction": False}))[0].snr_db < 22.5
    assert run(corrected)[0].snr_db > 33.4


def test_a_turning_polarization_is_tracked():
    turning = link(500, 18, 1e5, {"rotation_rate": "50 krad/s"}, frame_symbols=96)
    still = run(with_settings(turning, {"rotation_rate": 0}))[0].snr_db
    assert run(turning)[0].snr_db > still - 0.4
    assert run(with_settings(turning, {"subband_demodulator.step": 0}))[0].snr_db < still - 1.5


@pytest.mark.parametrize(
    "fields",
    [
        {"spread": False, **PILOT},
        {"fft_size": 96, "band_subcarriers": 16, "bands": 5, "prefix": 12, "frame_symbols": 128},
        {"fft_size": 2048, "band_subcarriers": 128, "prefix": 32, "frame_symbols": 12},
        {"bands": [{"first_subcarrier": 130}], "frame_symbols": 96},
        {"receiver": ["dispersion", dy.FullBandDemodulator(one_tap=True, step=0.2)]},
        {"receiver": ["band_frequency", "time_butterfly", "full_band_demodulator"]},
    ],
)
def test_other_layouts_and_receivers_come_close_to_theory(fields):
    assert run(link(300, 18, 1e4, **fields))[0].snr_db == pytest.approx(17.6, abs=0.4)


def test_loading_beats_one_format_on_a_band_limited_link():
    channel = [dy.ElectricalFilter(bandwidth=7e9), dy.NoiseLoading(snr_db=19)]
    uniform = link(transmitter=[], channel=channel, settings=NO_PHASE)
    same_rate, most = uniform.loaded(keep_rate=True), uniform.replace(loading_ber=1e-3)
    assert same_rate.cost().bit_rate == uniform.cost().bit_rate
    assert run(same_rate)[0].ber < 1e-3 < run(uniform)[0].ber / 2
    assert run(most)[0].ber == pytest.approx(1e-3, rel=0.5)
    assert most.cost().bit_rate > uniform.cost().bit_rate


def test_neighbours_with_no_guard_band_only_hurt_when_out_of_step():
    alone = link(1000, 20, settings=NO_PHASE, frame_symbols=16)
    each = alone, alone.replace(neighbours=1), alone.replace(neighbours=1, neighbour_delay="20 ns")
    assert each[1].theory().snr_db == pytest.approx(20)
    snrs = np.array([[lane.snr_db for lane in run(one)[0].lanes] for one in each])
    # A band's 1300 symbols give its SNR to 0.12 dB, and a difference to 0.17.
    assert np.abs(snrs[1] - snrs[0]).max() < 0.7
    assert (snrs[0] - snrs[2])[[0, -1]].min() > 2 > 0.7 > (snrs[0] - snrs[2])[2:-2].max()


def test_the_cost_is_the_sum_of_the_textbook_counts():
    table = link(settings={"band_taps": 5}).cost()
    found = {k.rpartition(".")[2]: c.multiplications / (160e9 / 3) for k, c in table.blocks.items()}
    per_symbol = 15 / 1040
    expected = {
        "bank": (2 * 32 + 4 * 8 * 4) / 8,
        "iq_correction": 4 * 130 * per_symbol,
        "band_fir": 4 * 5 * 128 * per_symbol,
        "fft": 4 * 64 * 7 * per_symbol,
        "one_tap": 8 * 64 * per_symbol,
        "despreading": 4 * 32 * 6 * per_symbol,
        "phase": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
