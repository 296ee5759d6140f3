import math

import numpy as np
import pytest
from scipy import special

import intradyne as dy
from intradyne.study.views.figures import chart


def wdm(**fields):
    base = {"carriers": 3, "constellation": "qpsk", "symbol_rate": "32 GBd", "symbols": 8192}
    return dy.WdmLink(**base | fields)


def launched(link):
    stages = []
    link.capture(stages=stages)
    return next(stage.signal for stage in stages if stage.name == "multiplexer")


def band_powers(field, centres, width):
    spectrum = (abs(np.fft.fft(field.samples, norm="forward")) ** 2).sum(axis=0)
    frequencies = np.fft.fftfreq(field.length, 1 / field.sample_rate)
    return np.array([spectrum[abs(frequencies - each) < width / 2].sum() for each in centres])


def test_each_carrier_has_its_own_place_format_rate_and_power():
    carriers = [
        {"offset": "-70 GHz", "constellation": "16qam", "power_offset_db": 3},
        {"offset": "-20 GHz"},
        {"offset": "45 GHz", "symbol_rate": "48 GBd", "pulse": {"kind": "rrc", "roll_off": 0.2}},
    ]
    fibre = dy.Fibre(length="400 km", span_length="80 km", dispersion_slope="0.06 ps/nm^2/km")
    link = wdm(carriers=carriers, channel=[fibre, dy.NoiseLoading(osnr_db=19)])
    powers = band_powers(launched(link), [-70e9, -20e9, 45e9], 60e9)
    np.testing.assert_allclose(powers, [10**0.3 * 1e-3, 1e-3, 1e-3], rtol=0.01)
    lanes = dy.Result.of(link.trial()).lanes
    assert [lane.name for lane in lanes] == ["carrier 0", "carrier 1", "carrier 2"]
    expected = 10 * np.log10(10**1.9 * powers / powers.mean() * 12.5 / np.array([32, 32, 48]))
    np.testing.assert_allclose([lane.snr_db for lane in lanes], expected, atol=0.3)
    bits = np.array([4, 2, 3]) * 2 * 8192
    np.testing.assert_allclose([lane.bits for lane in lanes], bits, rtol=0.06)
    budget = [-10 * math.log10(each.linear) for each in link.theory().carriers]
    np.testing.assert_allclose(budget, expected, atol=0.05)


def test_a_carrier_fares_the_same_whichever_others_are_received():
    link = wdm(shared_modulators={}, channel=[dy.NoiseLoading(snr_db=8)], receiver_snr_db=15)
    every, one = (dy.Result.of(link.replace(tuned=t).trial()).lanes for t in ("all", "centre"))
    assert (one[0].name, one[0].bit_errors) == ("carrier 1", every[1].bit_errors)
    assert one[0].snr_db == pytest.approx(-10 * math.log10(10**-0.8 + 10**-1.5), abs=0.25)
    assert link.cost().bit_rate == 128e9


def test_a_comb_has_the_lines_of_bessel_functions_until_a_wss_trims_them():
    link = wdm(
        carriers=5,
        carrier_spacing=40e9,
        total_power_dbm=0,
        comb={"depth": 3, "flatness_db": "none"},
    )
    centres, lines = np.arange(-2, 3) * 40e9, special.jv(np.arange(-2, 3), 3) ** 2
    found = band_powers(launched(link), centres, 40e9)
    np.testing.assert_allclose(found, 1e-3 * lines / lines.sum(), rtol=1e-3)
    flat = band_powers(launched(link.replace(comb={"depth": 3, "flatness_db": 0.3})), centres, 40e9)
    assert np.ptp(10 * np.log10(flat)) == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("comb", "is_locked"), [({"depth": 1.4}, True), (None, False)])
def test_only_a_combs_carriers_share_their_phase_noise(comb, is_locked):
    link = wdm(comb=comb, shared_modulators={}, transmitter=[dy.Laser(linewidth="20 MHz")])
    low, _, high = link.capture().signal.samples[::2]
    coherence = abs(np.vdot(low, high)) / np.linalg.norm(low) / np.linalg.norm(high)
    assert coherence > 0.99 if is_locked else coherence < 0.5


def test_shared_modulators_send_one_pattern_with_the_delays_of_the_experiment():
    sent = wdm(carriers=4, shared_modulators={}, prbs=15).transmission().payload
    np.testing.assert_array_equal(sent[2], sent[0])
    np.testing.assert_array_equal(sent[3], np.roll(sent[0], 278, axis=1))
    np.testing.assert_array_equal(sent[0][1], np.roll(sent[0][0], 180))
    own = wdm().transmission().payload
    assert np.mean(own[0] == own[2]) == pytest.approx(0.25, abs=0.02)


def test_five_carriers_peak_where_the_gn_model_says_and_the_chart_shows_it():
    settings = {"fibre.length": "240 km", "symbols": 4096, "*.linewidth": 0}
    study = dy.Study.load("wdm-nonlinear").with_settings(settings)
    # Blind phase estimators would take some of the nonlinear noise away, and add their own.
    receiver = ["dispersion", "equalizer", dy.BlindPhaseSearch(window=1025, test_phases=64)]
    results = study.with_settings({"receiver": receiver, "launch_power_dbm": [-2, 0.5, 3]}).run()
    drawn = chart(results, "snr_db")
    measured, ase = drawn.series
    assert (drawn.theory_label, ase.label) == ("GN model", "ASE alone")
    # Three amplifiers of 16 dB and a noise figure of 5 dB give 0 dBm an OSNR of 32.2 dB.
    assert ase.marks[0].y == pytest.approx(-2 + 32.2 + 10 * math.log10(12.5 / 32), abs=0.06)
    peaks = []
    for snrs in zip(*((mark.y, mark.theory) for mark in measured.marks), strict=True):
        curve = np.polynomial.Polynomial.fit([-2, 0.5, 3], snrs, 2)
        peaks.append((best := curve.deriv().roots()[0], curve(best)))
    # On a few spans the model overstates 16QAM's nonlinear noise by up to 3 dB. A third of that
    # shows in both the best power and the best SNR.
    assert all(0 < each < 1 for each in np.subtract(*peaks))


def test_a_study_of_it_is_stored_and_resumed(tmp_path):
    link = wdm(symbols=4096, tuned=2, channel=[dy.NoiseLoading(snr_db=7)])
    first = dy.Study(link=link, stop=dy.StopRule.exactly(1)).run(tmp_path, workers=1)
    assert dy.load_results(tmp_path)[0].result.bit_errors == first[0].result.bit_errors > 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"carriers": 0}, "from 1 to 400"),
        ({"carriers": 2.5}, "from 1 to 400"),
        ({"carriers": [{"offset": 1e10}, {"offset": -1e10}]}, "must rise"),
        ({"carriers": [{}, {"symbol_rate": 64e9}]}, "samples_per_symbol"),
        ({"tuned": 3}, "from 0 to 2"),
        ({"tuned": "middle"}, '"all", "centre" or numbers'),
        ({"sample_rate": 100e9}, "that the carriers span"),
        ({"launch_power_dbm": 0, "total_power_dbm": 5}, "either it or launch_power_dbm"),
        ({"transmitter": [dy.Laser(power_dbm=3)]}, "set launch_power_dbm"),
        ({"channel": [dy.Adc(sample_rate=64e9)]}, "converters go in front_end"),
        ({"comb": {"depth": 2.405}}, "line 0 has under"),
        ({"comb": {"depth": 2}, "carriers": [{"offset": -4e10}, {}, {}]}, "multiples of the"),
        ({"shared_modulators": {}, "carriers": [{}, {"constellation": "8psk"}]}, "one format"),
        ({"shared_modulators": {"delay": 9000}}, "longer than a trial"),
    ],
)
def test_what_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        wdm(**fields)


def test_a_carrier_that_does_not_lock_is_named():
    tally = wdm(tuned=0, channel=[dy.Wss(bandwidth=50e9), dy.NoiseLoading(snr_db=10)]).trial()
    assert "of carrier 0" in "".join(tally.lock_failures)
