import json

import numpy as np
import pytest
from scipy import signal, special

import intradyne as dy

pytestmark = pytest.mark.filterwarnings("ignore::intradyne.IntradyneWarning")

RATE, PHASES = 50e9, 16
PRBS13Q = dy.pam4_pattern("prbs13q")


def lowpass(row, bandwidth, phases=PHASES):
    """SciPy's Bessel filter, with its delay, on one period."""
    response = signal.freqs(
        *signal.bessel(4, bandwidth, analog=True, norm="mag"), np.fft.rfftfreq(len(row), 1 / phases)
    )[1]
    return np.fft.irfft(np.fft.rfft(row) * response, len(row))


def waveform(levels=PRBS13Q, bandwidth=None, powers=(1, 2, 3, 4)):
    row = np.repeat(np.array(powers, float)[levels], PHASES)
    return lowpass(row, bandwidth) if bandwidth else row


def measured(row, **settings):
    return dy.measure(row, RATE, sample_rate=PHASES * RATE, **settings)


@pytest.mark.parametrize("share", [0, 0.4, 0.6])
def test_noise_alone_gives_the_closed_form(share):
    # SSPRQ has many long runs, which keeps the noise on the OMA below 0.005 dB.
    row = waveform(dy.pam4_pattern("ssprq"))
    row += np.random.default_rng(1).normal(0, share * 3 / 20.484, len(row))
    found = measured(row, apply_filter=False)
    # The inner levels, which have two thresholds each, are 53.6 % of SSPRQ and not half of it.
    pattern_db = 10 * np.log10(special.ndtri(4.8e-4 / 1.5357) / special.ndtri(4.8e-4 / 1.5))
    assert found.pattern == "SSPRQ"
    assert found.tdecq_db == pytest.approx(-5 * np.log10(1 - share**2) + pattern_db, abs=0.02)


@pytest.mark.parametrize(
    ("bandwidth", "tdecq_db", "ceq_db"), [(None, 0.36, 0.28), (0.5, 1.31, 1.00), (0.35, 2.59, 2.01)]
)
def test_filtered_transmitters_match_an_independent_implementation(bandwidth, tdecq_db, ceq_db):
    found = measured(waveform(bandwidth=bandwidth))
    assert (found.tdecq_db, found.ceq_db) == pytest.approx((tdecq_db, ceq_db), abs=0.1)
    assert sum(found.taps) == pytest.approx(1)
    assert (found.pattern, found.warnings) == ("PRBS13Q", ())


@pytest.mark.parametrize(("name", "noise", "best"), [("70G", 38.08, 2.06), ("43G", 19.72, 2.82)])
def test_measured_waveforms_match_the_instrument(lab_data, name, noise, best):
    scope = {"apply_filter": False, "bandwidth": "38.68 GHz", "scope_noise": noise * 1e-6}
    file = lab_data / "tdecq" / f"{name}.npz"
    found = dy.measure(file, "53.125 GBd", sample_rate="1062.5 GS/s", **scope)
    assert found.tdecq_db == pytest.approx(best, abs=0.3)
    assert found.extinction_ratio_db == pytest.approx(7.3, abs=0.15)


def test_levels_and_edges_match_their_definitions():
    found = measured(waveform(powers=(1, 2.2, 3.1, 4)))
    assert (found.oma, found.mean_power) == pytest.approx((3, 2.575), rel=2e-3)
    assert found.extinction_ratio_db == pytest.approx(10 * np.log10(4), abs=0.01)
    assert found.rlm == pytest.approx(3 * 0.3 / 1.5, abs=0.005)
    times, step = signal.step(
        signal.bessel(4, np.pi, analog=True, norm="mag"), T=np.arange(1500) / 1e3
    )
    rise = np.ptp(np.interp([0.2, 0.8], step[:1200], times[:1200]))
    assert found.transition_time * RATE == pytest.approx(rise, rel=0.02)


def test_overshoot_is_that_of_a_known_emphasis():
    row = waveform()
    found = measured(1.1 * row - 0.1 * np.roll(row, PHASES), apply_filter=False)
    assert (found.overshoot, found.undershoot) == pytest.approx((0.1, 0.1), abs=1e-3)


@pytest.mark.parametrize("per_symbol", [2.41, 4])
def test_a_real_time_capture_gives_the_figures_of_one_period(per_symbol):
    period = lowpass(waveform(bandwidth=0.5), 0.5)
    times = np.arange(round(20000 * per_symbol)) / per_symbol * (1 + 80e-6) + 100.3
    times += 0.1 * np.sin(2 * np.pi * times * 3e5 / RATE)
    fine = signal.resample(period, 4 * len(period))
    row = np.interp(times * 4 * PHASES, np.arange(len(fine)), fine, period=len(fine))
    found = dy.measure(row, RATE, sample_rate=per_symbol * RATE, apply_filter=False)
    assert found.tdecq_db == pytest.approx(measured(period, apply_filter=False).tdecq_db, abs=0.05)
    assert found.clock_offset_ppm == pytest.approx(80, abs=5)


def test_unknown_data_is_decided_and_a_seam_is_left_out():
    levels = np.random.default_rng(2).integers(4, size=6000)
    levels[1000:1020] = [1, *[3] * 7, 1, 2, *[0] * 6, 2, 1, 2, 1]
    period = waveform(levels, 0.35)
    row = period[10 * PHASES : -10 * PHASES]
    blind, told = measured(row), measured(row, reference=levels)
    assert (blind.pattern, told.pattern) == ("decided", "reference")
    assert blind.tdecq_db == pytest.approx(told.tdecq_db, abs=0.01)
    # The 116 symbols that are left out move the mean, and so the thresholds, by 0.018 dB RMS.
    assert blind.tdecq_db == pytest.approx(measured(period).tdecq_db, abs=0.05)
    assert blind.symbols < 5980


def test_more_freedom_lowers_tdecq():
    row = waveform(bandwidth=0.4, powers=(1, 2.06, 3.06, 4))
    row += 0.08 * np.roll(row, 7 * PHASES)
    plain, moved = measured(row), measured(row, threshold_adjustment=0.01, histogram_shift=0.1)
    long = measured(row, reference_receiver="15-tap")
    assert long.tdecq_db + 0.3 < moved.tdecq_db < plain.tdecq_db - 0.02
    assert len(long.taps) == 15


NOISE = np.random.default_rng(3).normal(size=len(PRBS13Q) * PHASES)
RANDOM = np.random.default_rng(4).integers(4, size=len(PRBS13Q))


@pytest.mark.parametrize(
    ("row", "absent", "statement"),
    [
        (lambda: waveform(bandwidth=0.12), "tdecq_db", "eye is closed"),
        (lambda: waveform() + NOISE, "tdecq_db", "eye is closed"),
        (lambda: waveform(RANDOM) + 0.7 * NOISE, "tdecq_db", "eye is closed"),
        (lambda: waveform(RANDOM // 2 * 3, 0.4), "oma", "not PAM4"),
        (lambda: waveform() - 2.5, "extinction_ratio_db", "AC-coupled"),
        (lambda: waveform(np.cumsum(1 + RANDOM % 3 + (RANDOM == 3)) % 4), "oma", "longest runs"),
    ],
)
def test_what_cannot_be_measured_is_stated(row, absent, statement):
    with pytest.warns(dy.IntradyneWarning, match=statement):
        found = measured(row(), scope_noise=0.05)
    assert getattr(found, absent) is None


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scope_noise": 20}, "own unit"),
        ({"precursors": 5}, "fewer than"),
        ({"reference_receiver": "7-tap"}, "not a preset"),
        ({"reference": [0, 1, 2]}, "four levels"),
        ({"reference": "ssprq"}, "doesn't match"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(dy.IntradyneError, match=cause):
        measured(waveform(), **settings)


def test_the_command_prints_json_and_draws_both_eyes(cli, tmp_path):
    np.savez(tmp_path / "tx.npz", power=1e-3 * waveform(bandwidth=0.5), symbols=PRBS13Q)
    rates = "--symbol-rate", "50GBd", "--sample-rate", "800GS/s"
    finished = cli("measure", str(tmp_path / "tx.npz"), *rates, "--json", "--out", str(tmp_path))
    assert json.loads(finished.out)["oma"] == pytest.approx(3e-3, rel=0.01)
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 2
