import math

import numpy as np
import pytest

import intradyne as dy
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import constant_modulus
from tests.raw_captures import raw_capture

QAM = dy.Constellation(name="16qam")
RATE = 32e9


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)).view(complex)[..., 0] / math.sqrt(2)


def bump(length, rate, centre=5e-9):
    return np.exp(-(((np.arange(length) / rate - centre) / 1e-10) ** 2)) + 0j


def test_the_front_end_blocks_undo_the_front_end():
    field = dy.Signal(dy.RootRaisedCosine().shape(noise(2, 2**15), 2), 2 * RATE)
    impaired = dy.CoherentFrontEnd(iq_imbalance_db=2, quadrature_error="10 deg", iq_skew="4 ps")
    current = impaired(field)
    deskewed = dy.Deskew(iq_skew="4 ps")(dy.DcRemoval()(current.with_samples(current.samples + 1)))
    stage = dy.GramSchmidt().run(deskewed)
    # Moments of 2^15 symbols are good to 45 dB, and there are four of them.
    assert dy.snr_db(stage.signal, field) > 36
    assert stage.traces["iq_imbalance_db"] == pytest.approx([2, 2], abs=0.2)
    assert np.degrees(stage.traces["quadrature_error"]) == pytest.approx([10, 10], abs=1.3)


@pytest.mark.parametrize("taps", [31, 32])
@pytest.mark.parametrize("rate", [50e9, 64.001e9, 200e9])
def test_resampling_adds_no_delay(rate, taps):
    out = dy.Resample(sample_rate=rate, taps=taps)(dy.Signal(bump(800, 80e9), 80e9))
    assert out.samples[0] == pytest.approx(bump(out.length, rate), abs=1e-3)
    assert out.start_time == 0


def test_resampling_does_not_alias():
    tone = dy.Signal(np.exp(2j * np.pi * 45 / 160 * np.arange(8000)), 160e9)
    assert dy.Resample(sample_rate=64e9)(tone).section(100, -100).power < 1e-6


@pytest.mark.parametrize("fft_size", [None, 3000])
def test_dispersion_is_undone_with_no_delay(fft_size):
    field = dy.Signal(dy.RootRaisedCosine().shape(noise(2, 2**13), 2), 2 * RATE)
    dispersed = dy.Fibre(length="800 km", span_length="80 km")(field)
    out = dy.DispersionCompensation(dispersion="13600 ps/nm", fft_size=fft_size)(dispersed)
    assert dy.snr_db(out.section(1000, -1000), field.section(1000, -1000)) > 70


def test_no_dispersion_gives_the_input_back():
    signal = dy.Signal(noise(2, 5), RATE)
    assert np.array_equal(dy.DispersionCompensation(dispersion=0)(signal).samples, signal.samples)


@pytest.mark.parametrize(
    "block",
    [
        dy.DispersionCompensation(dispersion="13600 ps/nm"),
        dy.Resample(sample_rate=RATE),
        dy.TimingRecovery(symbol_rate=RATE),
        dy.BlindEqualizer(constellation=QAM, symbol_rate=RATE),
        dy.BlindPhaseSearch(constellation=QAM),
    ],
    ids=lambda block: block.kind,
)
def test_a_record_shorter_than_the_filter_is_refused(block):
    with pytest.raises(dy.InputError, match=f"{block.kind}: the record has 20 samples, but"):
        block(dy.Signal(noise(2, 20), 2 * RATE))


@pytest.mark.parametrize("roll_off", [0, 0.01, 0.5])
@pytest.mark.parametrize("ppm", [-300, 12])
def test_timing_follows_a_clock_offset(roll_off, ppm):
    capture, _ = raw_capture(1, offset=0, roll_off=roll_off, ppm=ppm)
    stage = dy.TimingRecovery(symbol_rate=RATE).run(dy.Resample(sample_rate=2 * RATE)(capture))
    # One ppm is 0.07 symbol over the record.
    assert stage.traces["clock_offset_ppm"] == pytest.approx(ppm, abs=1)


@pytest.mark.parametrize("name", ["qpsk", "8psk", "32qam", "64qam"])
def test_fine_frequency(name):
    sent = np.random.default_rng(1).choice(dy.Constellation(name=name).points, (2, 2**15))
    turned = (sent + 0.05 * noise(2, 2**15)) * np.exp(2j * np.pi * -1.7 / 32 * np.arange(2**15))
    stage = dy.FineFrequencyOffset(constellation=name).run(dy.Signal(turned, RATE))
    assert stage.traces["frequency_offset"] == pytest.approx(-1.7e9, abs=RATE / 8192 / 4)


@pytest.mark.parametrize("block", [1, 7, 8, 20])
@pytest.mark.parametrize(("modes", "taps"), [(1, 5), (2, 15), (3, 9), (2, 21)])
def test_the_adaptive_filter_against_its_plain_twin(modes, taps, block):
    samples, step = noise(modes, 1200), 1e-3
    tuned = AdaptiveFilter(modes, taps, 2, 1.0)
    weights, expected = tuned.taps.astype(complex), []
    padded = np.pad(samples, ((0, 0), (taps // 2, taps)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, taps, axis=1)[:, :1200:2]
    for start in range(0, 600, block):
        inputs = windows[:, start : start + block]
        outputs = np.einsum("oit,ikt->ok", weights, inputs)
        errors = outputs * (1.32 - np.abs(outputs) ** 2)
        weights += step * np.einsum("ok,ikt->oit", errors, inputs.conj())
        expected.append(outputs)
    out = tuned.sweep(samples, constant_modulus(QAM), step, block)
    assert out == pytest.approx(np.hstack(expected), abs=1e-4)


def test_the_last_stage_removes_the_transmitters_iq_distortion():
    sent = np.random.default_rng(1).choice(QAM.points, (2, 2**15))
    distorted = sent + 0.1 * np.roll(sent, 1, axis=1).conj() + 0.05 + 0.1 * noise(2, 2**15)
    out = dy.WidelyLinearEqualizer(constellation=QAM)(dy.Signal(distorted, RATE))
    assert dy.snr_db(distorted, sent) < 17
    assert dy.snr_db(out, sent) > 19.75
