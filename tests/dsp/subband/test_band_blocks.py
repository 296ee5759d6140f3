import numpy as np
import pytest

import intradyne as dy
from intradyne import kernels
from intradyne.core.signal import floats

PILOT = dy.SubbandLink(sample_rate=39.5e9, bands=14, centre_gap=16, pilot_db=-14, frame_symbols=32)


def noise(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


def test_the_kernels_match_their_plain_twins():
    spectra, lowest, out = noise(3, 2, 5, 32), np.array([-40, -4, 24]), noise(3, 2, 5, 16)
    first, slope = np.random.default_rng(1).normal(size=(2, 3, 5)) * [[[100]], [[0.1]]]
    kernels.bands.pick(floats(spectra), lowest, first, slope, floats(out))
    picked = np.take_along_axis(spectra, (lowest[:, None, None, None] + np.arange(16)) % 32, 3)
    turns = first[..., None] + slope[..., None] * np.arange(16)
    np.testing.assert_allclose(out, picked * np.exp(2j * np.pi * turns)[:, None], atol=1e-4)

    taps = noise(3, 2, 2, 16)
    expected = np.einsum("boik,bisk->bosk", taps, out)
    kernels.bands.equalize(taps, out)
    np.testing.assert_allclose(out, expected, atol=1e-5)

    rows, matrices, mixed = noise(3, 40), noise(3, 2, 2), noise(3, 20)
    kernels.bands.mix(rows, 6, matrices, mixed)
    expected = rows[:, 6:26].reshape(3, 10, 2) @ matrices
    np.testing.assert_allclose(mixed, expected.reshape(3, 20), atol=1e-5)

    decided = noise(3, 50, 2)
    kernels.bands.misses(decided + 0.1 * decided[..., ::-1] + 0.01j, decided, matrices)
    expected = decided.conj().mT @ (0.1 * decided[..., ::-1] + 0.01j) / 50
    np.testing.assert_allclose(matrices, expected, atol=1e-5)


def test_the_pilot_gives_the_lasers_phase_while_its_polarization_turns_right_round():
    sent = PILOT.transmission().signal
    turned = dy.Polarization(angle=0, rotation_rate=2e6)(sent)
    lit = dy.Laser(linewidth=300e3, frequency_offset=-1e9)(turned)
    found = dy.PilotTone(frame=PILOT.frame).run(lit)
    left = np.angle(np.sum(found.signal.samples * turned.samples.conj(), axis=0))
    left, before = np.unwrap(left), np.sqrt(2 * np.pi * 300e3 * sent.length / 39.5e9 / 6)
    # Leakage from the data leaves 5e-4 rad², and the low-pass misses 1e-3 of the lasers' phase.
    assert np.std(left) < 0.06 < before / 5
    assert found.traces["frequency_offset"] == pytest.approx(-1e9, abs=1e6)


@pytest.mark.parametrize(("offset", "dc"), [(0, 0), (4e8, 0.3 - 0.2j)])
def test_the_front_end_removes_dc_and_the_image_but_not_the_pilot(offset, dc):
    clean = dy.Laser(frequency_offset=offset, power_dbm=33)(PILOT.transmission().signal)
    spoilt = clean.with_samples(clean.samples + (0.06 + 0.04j) * clean.samples.conj() + dc)
    error = dy.BandFrontEnd(frame=PILOT.frame)(spoilt).samples - clean.samples
    # 16,000 pairs of lines find the image to about −45 dB; it was −23 dB.
    assert 10 * np.log10(np.mean(np.abs(error) ** 2)) < -38


@pytest.mark.parametrize("butterfly", [dy.TimeButterfly, dy.FrequencyButterfly])
def test_the_trained_butterflies_also_take_a_single_carrier(butterfly):
    link = dy.CoherentLink(
        constellation="16qam",
        symbol_rate=32e9,
        symbols=8192,
        pulse=dy.RootRaisedCosine(roll_off=0.25),
        frame={"length": 4096, "preamble": 2048, "pilot_spacing": None},
        channel=[dy.Fibre(length=100e3), dy.Polarization(dgd=2e-11), dy.NoiseLoading(snr_db=18)],
        receiver=[butterfly(taps=24)],
    )
    result = dy.Result.of(link.trial())
    # Fitting 48 weights to 2048 symbols costs 0.1 dB, and each fit has a phase of its own.
    assert result.snr_db == pytest.approx(17.8, abs=0.25)


def test_a_butterfly_without_its_frame_does_not_lock():
    with pytest.raises(dy.LockError, match="no frame was found"):
        dy.TimeButterfly(frame=PILOT.frame)(dy.Signal(noise(2, 9000), 39.5e9))
