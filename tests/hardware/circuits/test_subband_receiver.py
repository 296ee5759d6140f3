"""The whole subband receiver, from reset."""

from functools import cache

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.circuits.subband.slips import without_slips
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import unsigned
from intradyne.hardware.language.wires import port
from intradyne.hardware.model.machine import Machine, start
from intradyne.study.paths import with_settings
from intradyne.workflows.placement import find_circuit

LINK = dy.Study.load("subband-chip").link
FLOATING = LINK.replace(receiver=[dy.SubbandDemodulator()])
CIRCUIT = dy.SubbandCircuit(frame=LINK.frame)
SMALL = dy.SubbandLink(
    fft_size=256,
    prefix=4,
    bands=3,
    frame_symbols=16,
    frames=2,
    channel=[dy.Polarization(), dy.NoiseLoading(snr_db=28)],
    front_end=[dy.CoherentFrontEnd(lo_offset="-400 MHz")],
    receiver=[dy.SubbandCircuit(tuned_to=[0])],
)


def decided(link, machine, words):
    """Return the clock of the first data, and the first frame's labels as the payload has them."""
    made = dict(zip(CIRCUIT.design(2).outputs, machine.run(words), strict=True))
    clocks, frame = np.flatnonzero(made["out_is_data"]), link.frame
    shape = frame.data_symbols, frame.band_subcarriers, 2
    labels = made["out_bits"][clocks[: np.prod(shape)]].reshape(*shape, -1)
    return clocks[0], labels.transpose(3, 2, 0, 1)


@cache
def quiet():
    settings = {"snr_db": 28, "frames": 5, "transmitter": [], "random_start": False}
    return with_settings(LINK, settings).capture()


def test_it_is_within_half_a_db_of_floating_point():
    circuit, floating = (
        dy.Result.of(sum((link.trial(0, k) for k in range(1, 4)), link.trial()))
        for link in (with_settings(LINK, {"snr_db": 17.5}), with_settings(FLOATING, {"snr_db": 17}))
    )
    # Over 1500 errors give each BER to 2.6 %, and the 0.25 dB that are to spare are 20 %.
    assert circuit.bit_errors > 1500
    assert circuit.ber < floating.ber


def test_its_bits_are_the_payload_from_any_start_level_and_memory():
    capture, frame, random = quiet(), LINK.frame, np.random.default_rng(1)
    gain, length = CIRCUIT.input_gain(capture.signal), frame.frame_symbols * frame.period
    # Every half symbol through the training, where a start can mislead it, and then anywhere.
    firsts = [*range(0, 7 * frame.period, frame.period // 2 - 1), *random.integers(length, size=6)]
    for first in firsts:
        machine, level = start(CIRCUIT.design(2)), 2 ** random.uniform(-2, 0)
        machine.fill_memories(random)
        samples = capture.signal.samples[:, first:][:, : 106 * frame.period]
        rails = CIRCUIT.converted(samples, gain * level)
        clock, labels = decided(LINK, machine, list(rails.reshape(4, -1, frame.decimation)))
        assert clock < CIRCUIT.acquisition_words
        # The one-tap receiver's own floor is near 1e-4, and a slip would spoil 1e-2.
        assert np.mean(labels != capture.payload) < 2e-3, first


def test_it_reports_the_offset_and_the_delays():
    link = with_settings(LINK, {"length": "4000 km", "frames": 4})
    traces = find_circuit(link)[1].traces
    assert traces["frequency_offset"] == pytest.approx(-150e6, abs=2e6)
    spread = 17e-6 * 4000e3 * 1550e-9**2 / 299792458 * 64 * link.frame.spacing
    # Each delay is a whole number of samples, of 0.3 ns.
    assert traces["band_delay_ns"] == pytest.approx(1e9 * spread * np.array([1, 0, -1]), abs=0.3)


def test_the_data_come_back_after_the_signal_was_lost():
    capture, length = quiet(), LINK.frame.frame_symbols * LINK.frame.period
    samples = capture.signal.samples
    noise = np.random.default_rng(2).normal(size=(2, 2 * length + 666)).view(complex) / 2**0.5
    signal = capture.signal.with_samples(np.hstack([samples[:, : 2 * length], noise, samples]))
    machine, words = start(CIRCUIT.design(2)), CIRCUIT.words(signal)
    back = (3 * length + 333) // LINK.frame.decimation
    made = machine.run([rows[:back] for rows in words])
    is_data = made[list(CIRCUIT.design(2).outputs).index("out_is_data")]
    assert is_data.any()
    assert not is_data[-2000:].any()
    labels = decided(LINK, machine, [rows[back:] for rows in words])[1]
    assert np.mean(labels != capture.payload) < 2e-3
    with pytest.warns(dy.IntradyneWarning, match="lost its lock"):
        CIRCUIT(signal)


def test_a_band_whose_timing_jumps_by_the_search_s_period_recovers():
    capture, frame = quiet(), LINK.frame
    spectrum = np.fft.fft(capture.signal.samples)
    frequencies = np.fft.fftfreq(spectrum.shape[1])
    is_top = frequencies * frame.sample_rate > 32 * frame.spacing - 150e6
    moved = np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * 16 * 8 * is_top))
    before = capture.signal.samples[:, : 2 * frame.frame_symbols * frame.period]
    received = CIRCUIT(capture.signal.with_samples(np.hstack([before, moved]))).samples
    sent = frame.formats[0].map(capture.payload[2, 0]).ravel()
    errors = np.mean(np.abs(received[4].reshape(-1, sent.size) - sent)[:, :1200] ** 2, axis=1)
    # Out of step, the next band is no longer orthogonal, which leaves an error of a few tones.
    assert max(errors[0], errors[-1]) < 4 / 64 < 0.5 < errors[1]


def test_one_processor_is_tuned_to_any_band():
    capture, circuit = SMALL.capture(), dy.SubbandCircuit(frame=SMALL.frame, tuned_to=[0])
    design, words = circuit.design(2), circuit.words(capture.signal.section(0))
    words = [np.vstack([rows, rows[:800]]) for rows in words]
    for band, channel in enumerate(SMALL.frame.channels % 4):
        labels = decided(SMALL, start(design, settings={"channel": channel}), words)[1]
        assert np.mean(labels[0, :, :8] != capture.payload[band, :, :8]) < 2e-3
    assert [lane.name for lane in dy.Result.of(SMALL.trial()).lanes] == ["band 0"]


def test_a_band_that_slips_is_outvoted():
    phases, is_known = port("phases", unsigned(9), 3), port("is_known", unsigned(1))
    design = Design([phases, is_known], {"phases": without_slips(phases, is_known)})
    clocks, random = np.arange(4000)[:, None], np.random.default_rng(3)
    lasers = np.cumsum(random.normal(0.3, 2, clocks.shape), axis=0)
    true = np.rint(lasers + [0, 150, 400] + clocks * [0, 0.01, -0.01]).astype(int)
    slips = np.clip(clocks - [9999, 1000, 2500], 0, 128) * [0, 1, -1]
    (found,) = Machine(design).run([(true + slips) % 512, (clocks < 200).astype(int)])
    is_settled = (slips % 128 == 0).all(axis=1)
    np.testing.assert_array_equal(found[is_settled], true[is_settled] % 512)


def test_it_decodes_a_capture_at_another_rate():
    link = LINK.replace(frames=4)
    capture = link.capture()
    signal = dy.Resample(sample_rate="40 GS/s")(capture.signal)
    result = link.decode(signal.with_samples(signal.samples[::-1]), capture.payload).result
    assert result.bits > 80_000
    assert result.ber == pytest.approx(dy.Result.of(link.trial()).ber, rel=0.4)


@pytest.mark.parametrize("settings", [{"frames": 1}, {"lo_offset": "400 MHz"}, {"snr_db": -15}])
def test_it_says_why_it_gave_no_data(settings):
    link = with_settings(LINK, {"frames": 3} | settings)
    with pytest.raises(dy.LockError, match=r"three frames.*under 182 MHz"):
        link.receive(link.capture().signal)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"prefix": 64}, "a prefix of 16 or 32"),
        ({"bands": 4}, "an odd number"),
        ({"spread": False, "frame_symbols": 12}, "DFT spreading.*frame_symbols of 16"),
        ({"constellation": "8psk"}, "square or cross QAM"),
        ({"receiver": [dy.SubbandCircuit(tuned_to=[3])]}, r"tuned_to: .* \[0, 1, 2\]"),
    ],
)
def test_a_format_that_it_has_no_stage_for_gets_advice(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.SubbandLink(**{"bands": 3, "receiver": [dy.SubbandCircuit()]} | fields)
