"""The PON's whole circuits: the ONU from bits, and both OLTs from reset."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.model.machine import responses, start
from intradyne.workflows.placement import find_circuit
from tests import simulators
from tests.block_cases.circuits import CHIP
from tests.systems.dmt.test_tone_captures import scope

SAMPLE = 0.5e-9
LOADED = dy.Onu(channels=["2Q"], bits=[0, 2, 2, 4, 4, 4, 5, 5, 6, 6, 4, 4, 2, 0], delay=3 * SAMPLE)
# Band 1 takes the 2×2 solve, and band 2 has a format for each subcarrier.
NETWORK = dy.DfmaLink(
    onus=[dy.Onu(channels=["1I", "1Q"]), LOADED],
    frame_symbols=64,
    pilot_spacing=2,
    repeats=8,
    channel=[dy.NoiseLoading(snr_db=18)],
)
SINGLE, MATCHED = dy.SingleFftOltCircuit(lanes=4), dy.MatchedFilterOltCircuit(lanes=4)
TWINS = {SINGLE: dy.SingleFftOlt(), MATCHED: dy.MatchedFilterOlt()}
both_olts = pytest.mark.parametrize("olt", TWINS, ids=lambda olt: olt.kind)


def snrs_db(link, *receiver):
    result = dy.Result.of(link.replace(receiver=receiver or link.receiver).trial())
    return np.array([lane.snr_db for lane in result.lanes])


def later(link, seconds):
    return link.replace(onus=[onu.replace(delay=onu.delay + seconds) for onu in link.onus])


def filled(olt, link=NETWORK):
    return olt.filled(link._settings())


def outputs(olt, signal):
    (words,) = olt.words(signal)
    return responses(olt.design(), [words], len(words))


def test_the_example_is_as_good_as_floating_point_at_any_start_time():
    study = dy.Study.load("dfma-chip")
    floating = study.link.replace(onu_circuit=None, receiver=[dy.SingleFftOlt()])
    for seconds in np.random.default_rng(1).uniform(0, 256 * 160 * SAMPLE, 2):
        ours, twins = (snrs_db(later(link, seconds)) for link in (study.link, floating))
        # Each SNR comes from 13,000 symbols, and so is known to 0.04 dB.
        assert np.all(twins - ours < 0.3)


@both_olts
@pytest.mark.parametrize("samples", [0, 1237.4, 5002, 9999.8])
def test_it_acquires_from_reset_and_is_as_good_as_its_twin(olt, samples):
    link = later(NETWORK, samples * SAMPLE)
    assert np.all(np.abs(snrs_db(link, TWINS[olt]) - snrs_db(link, olt)) < 0.5)


@both_olts
def test_the_bits_that_it_marks_as_data_are_those_that_were_sent(olt):
    link = later(NETWORK.replace(channel=[dy.NoiseLoading(snr_db=35)]), 777 * SAMPLE)
    olt, frame = filled(olt), link.frame
    made = outputs(olt, link.capture().signal)
    is_data = made["out_is_data"].ravel() > 0
    # With 4 lanes, each word holds one subcarrier of each channel.
    words = len(frame.subcarriers)
    whole = is_data.sum() // words * words
    places = made["out_symbol"][is_data][:whole:words, 0]
    labels = made["out_bits"][is_data][:whole].reshape(-1, words, 3)
    assert len(places) > 100
    assert not frame.is_pilot[places].any()
    among_data = np.cumsum(~frame.is_pilot)[places] - 1
    for row, sent in enumerate(link.transmission().payload):
        assert np.mean(labels[:, :, row] != sent[0, among_data]) < 0.005


def test_the_gain_control_takes_a_weak_signal():
    weak = snrs_db(NETWORK, SINGLE.replace(full_scale=16))
    # An RMS of 8 steps leaves the converter an SNR of 28.9 dB, beside the channel's 18.
    np.testing.assert_allclose(snrs_db(NETWORK, SINGLE) - weak, 0.33, atol=0.15)


@both_olts
def test_what_a_reset_leaves_in_the_memories_changes_no_word(olt):
    olt = filled(olt)
    (words,) = olt.words(NETWORK.capture().signal)
    used = start(olt.design())
    used.fill_memories(np.random.default_rng(1))
    for found, expected in zip(used.run([words]), start(olt.design()).run([words]), strict=True):
        np.testing.assert_array_equal(found, expected)


@both_olts
def test_it_waits_for_a_signal_and_gives_no_data_from_noise(olt):
    olt, signal = filled(olt), NETWORK.capture().signal
    noise = np.random.default_rng(1).normal(0, np.sqrt(signal.power), (1, signal.length))
    with pytest.raises(dy.LockError, match="found no frame"):
        olt(signal.with_samples(noise))
    late = olt.run(signal.with_samples(np.hstack([noise[:, :30_001] / 10, signal.samples])))
    needed = olt.timetable.data
    assert (
        30_001 / 160 + needed - 60 < late.traces["acquisition_symbols"] < 30_001 / 160 + 2 * needed
    )


def test_it_starts_again_when_the_frame_moves_and_says_so():
    signal = NETWORK.capture().signal
    jumped = signal.with_samples(np.hstack([signal.samples, signal.samples[:, 1000:]]))
    olt = filled(SINGLE)
    with pytest.warns(dy.IntradyneWarning, match="lost its lock"):
        olt(jumped)
    last = slice(-30 * 40, None)
    after, fresh = outputs(olt, jumped), outputs(olt, signal.section(1000, signal.length))
    assert after["out_is_data"][last].sum() == fresh["out_is_data"][last].sum() > 0


@pytest.mark.parametrize(("olt", "rate", "ppm"), [(SINGLE, 2e9, 0), (MATCHED, 5e9, 90)])
def test_it_decodes_an_inverted_capture_with_dc_and_any_start_and_clock(olt, rate, ppm):
    study = dy.Study(link=NETWORK.replace(receiver=[olt]))
    played = dy.generate(study, rate).signal.samples.sum(axis=0)
    capture = dy.Signal(scope(played, 7.3, ppm, 20), rate)
    floating = study.with_settings({"receiver": [TWINS[olt]]})
    ours, twins = (dy.decode(capture, each).result for each in (study, floating))
    assert twins.snr_db > 12
    assert ours.snr_db > twins.snr_db - 0.5


@pytest.mark.parametrize(("bits", "error_db"), [(8, -33), (14, -60)])
def test_the_onu_makes_the_waveform_of_floating_point(bits, error_db):
    names = "input_bits", "symbol_bits", "twiddle_bits", "coefficient_bits", "output_bits"
    onu = dy.OnuCircuit(lanes=4, **dict.fromkeys(names, bits), full_scale=4 if bits == 8 else 6)
    link = NETWORK.replace(onus=[NETWORK.onus[0], LOADED.replace(powers=range(1, 15))])
    exact = link.transmission()[0].samples
    error = link.replace(onu_circuit=onu).transmission()[0].samples - exact
    assert np.all(10 * np.log10(np.mean(error**2, axis=1)) < error_db)


def test_its_verilog_acquires_and_gives_the_models_data(tmp_path):
    olt = SINGLE.replace(lanes=2, training=2)
    link = CHIP.replace(onus=[{"channels": ["1I"], "delay": 77 * SAMPLE}], receiver=[olt])
    placed = find_circuit(link)[0]
    design, (words,) = placed.design, placed.circuit.words(placed.signal)
    words = words[: placed.circuit.acquisition_words + Pipeline(design).latency + 64]
    assert responses(design, [words], len(words))["out_is_data"][-100:].any()
    simulators.check(design, [words], tmp_path)


@both_olts
def test_the_loops_that_restart_and_tune_it_leave_its_stages_short(olt):
    assert max(Pipeline(filled(olt).design()).depths().values()) <= 3


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"repeats": 1}, "acquisition takes"),
        ({"pilot_spacing": 3, "frame_symbols": 96}, "pilot_spacing must be a power of two"),
        ({"onus": [{"schedule": [["1I"], ["2I"]]}]}, "an ONU has a schedule"),
        ({"constellation": "8qam"}, "square or cross QAM"),
        ({"receiver": [SINGLE.replace(sidebands="upper")]}, "I and Q in one band need both"),
        ({"onu_circuit": dy.OnuCircuit(lanes=2)}, "lanes: must be from 4 to 32"),
        ({"onu_circuit": dy.OnuCircuit(), "shaping": dy.ShapingCircuit()}, "leave out `shaping`"),
    ],
)
def test_a_link_that_the_circuits_cannot_take_gets_advice(fields, message):
    with pytest.raises(dy.InputError, match=message):
        NETWORK.replace(**{"receiver": [SINGLE]} | fields).trial()
