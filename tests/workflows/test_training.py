"""Pairs to train on."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.signal import Array
from tests import onnx_models

TOLD = {"constellation": "16qam", "symbol_rate": 32e9, "symbols": 8192}
CHANNEL = [dy.Polarization(), dy.NoiseLoading(snr_db=20)]
LASER = dy.Laser(linewidth=5e4, frequency_offset=2e8)
LINK = dy.CoherentLink(**TOLD, transmitter=[LASER], channel=CHANNEL)


def least_squares_snr_db(pairs, window):
    inputs, targets = pairs.windows(window, joint=True)
    inputs = inputs.reshape(len(inputs), -1)
    errors = inputs @ np.linalg.lstsq(inputs, targets)[0] - targets
    return 10 * np.log10(np.sum(targets**2) / np.sum(errors**2))


@pytest.mark.parametrize("frame", [None, {"pilot_spacing": 32}])
@pytest.mark.parametrize("stage", [None, "dispersion", "noise"])
def test_a_filter_on_any_stage_reaches_the_links_snr(stage, frame):
    pairs = dy.training_pairs(LINK.replace(frame=frame), stage, trial=1)
    assert pairs.received.shape[1] == pairs.sent.shape[1] * pairs.samples_per_symbol
    assert least_squares_snr_db(pairs, 31) == pytest.approx(20, abs=0.3)


def test_the_final_symbols_need_no_rotation_and_are_not_those_that_are_scored():
    pairs = dy.training_pairs(LINK)
    assert np.mean(np.abs(pairs.received - pairs.sent) ** 2) < 0.015
    scored = LINK.sent_symbols(LINK.transmission().payload)
    with pytest.raises(dy.LockError):
        dy.score(pairs.sent, scored, "16qam")


def test_a_capture_gives_the_same():
    decoded = LINK.decode(*LINK.capture())
    for stage in (None, "timing"):
        assert least_squares_snr_db(dy.training_pairs(decoded, stage), 31) == pytest.approx(
            20, abs=0.3
        )
    with pytest.raises(dy.InputError, match="Did you mean 'timing'"):
        dy.training_pairs(decoded, "timeing")


def test_several_carriers_give_their_final_symbols():
    link = dy.Study.load("dmt").link
    pairs = dy.training_pairs(link)
    assert np.median(np.abs(pairs.received - pairs.sent) ** 2) < 0.1
    with pytest.raises(dy.InputError, match="only its final symbols"):
        dy.training_pairs(link, "adc")


def test_a_drifting_clock_is_refused():
    with pytest.raises(dy.InputError, match="behind the timing recovery"):
        dy.training_pairs(LINK.replace(front_end=[dy.Adc(clock_offset_ppm=100)]), "dispersion")


def test_a_model_trained_on_pairs_runs_in_the_link_on_fresh_data(tmp_path):
    link = LINK.replace(channel=[dy.Polarization(angle=0.6, dgd="10 ps"), CHANNEL[1]])
    inputs, targets = dy.training_pairs(link, "dispersion").windows(15, joint=True)
    matrix = np.linalg.lstsq(inputs.reshape(len(inputs), -1), targets)[0]
    learned = dy.OnnxBlock(file=onnx_models.linear(tmp_path / "m.onnx", matrix), joint=True)
    link = link.replace(receiver=["dispersion", learned, "fine_frequency", "phase_search"])
    assert dy.Result.of(link.trial()).snr_db == pytest.approx(20, abs=0.3)
    assert link.cost().blocks["onnx"].multiplications == 60 * 4 * 32e9


def test_a_block_may_hold_an_array():
    class Weights(dy.Block):
        taps: Array

        def apply(self, signal, context):
            return np.array([np.convolve(row, self.taps, "same") for row in signal.samples])

    link = dy.SymbolLink(
        **TOLD, channel=CHANNEL[1:], receiver=[Weights(taps=np.array([0, 1, 0.1]))]
    )
    (point,) = dy.Study(link=link, stop={"max_bits": 1e4}).run(workers=1)
    assert point.result.snr_db == pytest.approx(17, abs=0.2)
