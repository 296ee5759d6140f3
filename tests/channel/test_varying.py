"""Parameters that move, and the error against time that they cause."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.timeline import Timeline

RATE, COUNT = 1e9, 20_000
TIMES = np.arange(COUNT) / RATE
X_ONLY = dy.Signal(np.array([[1], [0j]]) * np.ones(COUNT), RATE)
STILL = {"kind": "polarization", "angle": 0}


def test_a_jump_switches_between_two_blocks_with_the_same_draws():
    signal = dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, symbols=1024).transmission()[0]
    before, after = dy.Polarization(), dy.Polarization(dgd="20 ps")
    event = dy.Varying(block=before, parameter="dgd", to="20 ps", at=499.5 / 64e9, duration=2**-26)
    moved = (np.arange(2048) >= 500) & (np.arange(2048) < 499.5 + 64e9 * 2**-26)
    expected = np.where(moved, after(signal).samples, before(signal).samples)
    np.testing.assert_allclose(event(signal).samples, expected, atol=1e-6)


def test_an_angle_follows_its_sine():
    swing = dy.Varying(block=STILL, parameter="angle", to="90 deg", course="sine", duration=8e-6)
    angle = np.pi / 4 * (1 - np.cos(2 * np.pi * TIMES / 8e-6))
    np.testing.assert_allclose(swing(X_ONLY).samples, [np.cos(angle), -np.sin(angle)], atol=4e-3)


def test_a_rotation_rate_is_integrated():
    burst = dy.Varying(
        block=STILL, parameter="rotation_rate", to="1 Mrad/s", at=5e-6, duration=1e-5
    )
    angle = 1e6 * np.clip(TIMES - 5e-6, 0, 1e-5)
    np.testing.assert_allclose(burst(X_ONLY).samples, [np.cos(angle), -np.sin(angle)], atol=2e-3)


@pytest.mark.parametrize(
    ("block", "parameter", "sign"),
    [("laser", "frequency_offset", 1), ("coherent_front_end", "lo_offset", -1)],
)
def test_a_ramp_of_frequency_is_a_chirp(block, parameter, sign):
    ramp = dy.Varying(block=block, parameter=parameter, to="10 MHz", course="ramp", duration=2e-5)
    phase = np.unwrap(np.angle(ramp(X_ONLY).samples[0].astype(complex)))
    np.testing.assert_allclose(np.diff(phase), sign * 2 * np.pi * TIMES[:-1] * 500, atol=1e-5)


def test_linewidth_and_noise_take_their_new_levels():
    """10,000 samples leave 1.4 % of doubt in a variance."""
    laser = dy.Varying(block="laser", parameter="linewidth", to="1 MHz", at=1e-5)
    steps = np.diff(np.unwrap(np.angle(laser(X_ONLY).samples[0])))
    assert (steps[:9990].var(), steps[10_000:].var()) == pytest.approx((0, 2e-3 * np.pi), rel=0.05)
    noise = dy.Varying(block=dy.NoiseLoading(snr_db=20), parameter="snr_db", to=10, at=1e-5)
    halves = noise(X_ONLY).samples[1].reshape(2, -1)
    assert halves.var(axis=1) == pytest.approx([0.005, 0.05], rel=0.05)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"parameter": "dgb"}, "Did you mean 'dgd'"),
        ({"parameter": "name"}, "can't vary"),
        ({"parameter": "angle", "block": "polarization"}, "block.angle: give the value"),
        ({"parameter": "dgd", "to": "3 km"}, "to: '3 km' can't be converted"),
        ({"parameter": "dgd", "course": "ramp"}, "duration: a ramp needs a duration"),
        ({"parameter": "angle", "to": "7200 deg", "course": "ramp", "duration": 1e-6}, "a rate"),
    ],
)
def test_a_bad_course_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Varying(**{"block": STILL, "to": 0} | fields)(X_ONLY)


def test_the_timeline_shows_a_fade_and_its_length():
    fade = {"kind": "varying", "parameter": "snr_db", "to": 8, "at": 8e-7, "duration": 4e-7}
    channel = [fade | {"block": {"kind": "noise", "snr_db": 16}}]
    link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, channel=channel)
    course = link.timeline()
    faded = (course.times > 8e-7) & (course.times < 12e-7)
    assert link.theory().metric("snr_db") == pytest.approx(16)
    assert course.snr_db[faded].mean() == pytest.approx(8, abs=0.1)
    assert course.final_snr_db == pytest.approx(16, abs=0.15)
    assert course.ber[faded].mean() == pytest.approx(link.constellation.awgn.ber(8), rel=0.03)
    assert course.recovery_time == pytest.approx(4e-7, abs=1e-8)


def test_the_timeline_follows_outputs_that_swap():
    swap = dy.Varying(block=STILL, parameter="angle", to="90 deg", at=1e-6)
    channel = [swap, dy.NoiseLoading(snr_db=15)]
    link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, channel=channel)
    assert link.trial().unlocked_trials == 1
    assert link.timeline().final_snr_db == pytest.approx(15, abs=0.15)


@pytest.mark.parametrize(
    ("snr_db", "expected"),
    [([15] * 64, 0), ([15] * 32 + [9] * 32, None), (np.linspace(0, 15, 64), None)],
)
def test_recovery_needs_a_settled_end(snr_db, expected):
    assert Timeline(np.arange(64.0), np.array(snr_db), np.zeros(64)).recovery_time == expected


def test_the_report_shows_that_a_larger_step_recovers_sooner(cli, tmp_path):
    points = cli("run", "pmd-event", "--workers", 1, "--out", "out", "--json").json["points"]
    slow, middle, fast = (point["recovery_time"] for point in points)
    assert slow > 2 * middle > 4 * fast > 0
    assert "recovery" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert (tmp_path / "out" / "timeline.png").exists()
