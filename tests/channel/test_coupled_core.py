import numpy as np
import pytest

import intradyne as dy

RATE, MODES = 256e9, 6


def responses(block, seed, pulse=(0, 1, 0), count=256):
    """Return the impulse responses, as (output, input, time), with the impulse in the middle."""
    impulses = np.zeros((MODES, MODES, count), complex)
    impulses[range(MODES), range(MODES), count // 2 - 1 : count // 2 + 2] = pulse
    streams = (dy.Chain([block])(dy.Signal(x, RATE), dy.RandomStream(seed)) for x in impulses)
    return np.stack([stream.samples for stream in streams], axis=1)


@pytest.mark.parametrize("km", [100, 400])
def test_the_delay_spread_grows_as_the_root_of_length(km):
    block = dy.CoupledCore(length=km * 1e3, modal_dispersion="3 ps/sqrt(km)")
    pulse = np.array([1, 2, 1]) / np.sqrt(6)  # A fractional delay gives a bare impulse long tails.
    power = np.mean([np.abs(responses(block, seed, pulse)) ** 2 for seed in range(8)], axis=0)
    assert power.sum(axis=(0, 2)) == pytest.approx(np.ones(MODES), abs=1e-4)
    assert power.sum(axis=2) == pytest.approx(np.full((MODES, MODES), 1 / MODES), abs=0.03)
    width = np.sqrt(power.sum(axis=(0, 1)) @ ((np.arange(256) - 128) / RATE) ** 2 / MODES)
    assert width == pytest.approx(3e-12 * np.sqrt(km), rel=0.08)


def test_the_gains_spread_by_the_mdl():
    block = dy.CoupledCore(length=1e5, mdl_db=2)
    spectra = np.moveaxis([np.fft.fft(responses(block, seed)) for seed in range(4)], 3, 1)
    gains = np.linalg.svd(spectra, compute_uv=False) ** 2
    assert np.std(10 * np.log10(gains)) == pytest.approx(2, rel=0.05)
    assert gains.mean() == pytest.approx(1, abs=0.02)


def test_the_field_drifts_at_its_rate():
    block = dy.CoupledCore(length=1e5, modal_dispersion=0, drift_rate=1e8)
    light = dy.Signal(np.eye(MODES, 1, dtype=complex) * np.ones(4096), RATE)
    fields = np.array([block(light, seed=seed).samples for seed in range(24)])
    assert np.linalg.norm(fields, axis=1) == pytest.approx(1, abs=1e-3)
    speeds = np.linalg.norm(fields[..., 64::64] - fields[..., :-64:64], axis=1) * RATE / 64
    assert np.sqrt(np.mean(speeds**2)) == pytest.approx(1e8, rel=0.12)


def test_pilot_lms_converges_in_a_time_that_follows_the_pilot_spacing():
    study = dy.Study.load("coupled-core").with_settings({"symbols": 2**15, "warm_up": 2**14})
    dense, sparse = (study.link.replace(frame={"preamble": 0, "pilot_spacing": n}) for n in (4, 8))
    fast, slow = dense.timeline(), sparse.timeline()
    assert slow.final_snr_db > 13
    assert slow.recovery_time / fast.recovery_time == pytest.approx(2, abs=0.4)


def test_a_capture_is_scored_only_after_the_cold_start(monkeypatch):
    settings = {"modes": 2, "symbols": 2**15, "warm_up": 2**13}
    study = dy.Study.load("coupled-core").with_settings(settings)
    waveform = dy.generate(study).signal
    whole = dy.decode(waveform, study)
    monkeypatch.setattr("intradyne.systems.coherent_capture.PIECE", 2**12)  # under the warm-up
    for decoded in (whole, dy.decode(waveform, study)):
        assert (decoded.result.bit_errors, decoded.result.slips) == (0, 0)
        # Two modes of two bits, less the edges and every eighth symbol.
        assert decoded.result.bits == pytest.approx(3.5 * (2**15 - 2**13 - 256), abs=16)
        assert "warm_up of 8192" in decoded.notes[-1]
    with pytest.raises(dy.InputError, match="after the study's warm_up"):
        dy.decode(waveform.section(0, 2**14), study)


@pytest.mark.parametrize("count", [250, 1024])
def test_a_drift_too_slow_to_see_leaves_the_static_fibre(count):
    block = dy.CoupledCore(length=1e5, mdl_db=1)
    still, slow = (responses(b, 0, count=count) for b in (block, block.replace(drift_rate=100)))
    np.testing.assert_allclose(slow, still, atol=1e-5)
