import numpy as np
import pytest

import intradyne as dy
from intradyne.study.run.keys import KeyMaker
from tests.systems.small_links import measured, small_link

PROBED = []


class Compression(dy.Block):
    kind = "test_compression"

    def apply(self, signal, context):
        return np.tanh(0.6 * signal.samples.real) + 1j * np.tanh(0.6 * signal.samples.imag)


class Levels(dy.Block):
    """Moves the outer levels until they are received at three times the inner ones."""

    kind = "test_levels"
    role = "precoder"
    outer: float = 1.0

    def apply(self, signal, context):
        rails = signal.samples.view(np.float32)
        return np.where(np.abs(rails) > 0.6, self.outer * rails, rails).view(np.complex64)

    def fitted_on(self, probe):
        block = self
        for number in range(4):
            lane = probe(block, number).lanes["x"]
            PROBED.append(lane.sent)
            levels, is_outer = np.abs(lane.symbols.real), np.abs(lane.sent.real) > 0.6
            ratio = levels[is_outer].mean() / levels[~is_outer].mean()
            block = block.replace(outer=block.outer * 3 / float(ratio))
        return block


class LearnedTaps(dy.Block):
    kind = "test_learned_taps"
    weights: np.ndarray | None = None

    def apply(self, signal, context):
        if self.weights is None:
            return signal.samples
        return (shifts(signal.samples[0]) @ self.weights)[None]

    def fitted_on(self, probe):
        trial = probe(self, 0)
        weights = np.linalg.lstsq(shifts(trial.input.samples[0]), trial.lanes["x"].sent)[0]
        return self.replace(weights=weights)


class Echo(dy.Block):
    kind = "test_echo"

    def apply(self, signal, context):
        return signal.samples + 0.2 * np.roll(signal.samples, 1, axis=1)


def shifts(row):
    return np.stack([np.roll(row, k) for k in range(5)], axis=1)


def symbol_link(*channel, **fields):
    channel = [*channel, dy.NoiseLoading(snr_db=30)]
    return dy.SymbolLink(
        constellation="16qam", symbol_rate=1e9, modes=1, symbols=8192, channel=channel, **fields
    )


def test_a_predistorter_is_fitted_once_on_data_that_is_not_scored():
    assert measured(symbol_link(Compression())).snr_db < 29
    PROBED.clear()
    link = symbol_link(Compression(), transmit_dsp=[Levels()])
    assert not PROBED
    assert measured(link).snr_db == pytest.approx(30, abs=0.2)
    scored = link.replace().aligned().lanes["x"].sent
    assert len(PROBED) == 4
    assert all(np.mean(sent == scored) < 0.1 for sent in PROBED)


def test_a_receiver_block_learns_its_weights():
    assert measured(symbol_link(Echo())).snr_db < 15
    study = dy.Study(link=symbol_link(Echo(), receiver=[LearnedTaps()]), stop={"max_trials": 2})
    # Inverting the echo raises the noise, which is set against signal and echo, by 0.35 dB.
    assert study.run(workers=2)[0].result.snr_db == pytest.approx(29.65, abs=0.15)


def test_receivers_share_no_propagation_where_the_transmitter_is_fitted_on_them():
    def propagations(**fields):
        links = (
            small_link("coherent", **fields),
            small_link("coherent", **fields, receiver=["equalizer"]),
        )
        return {KeyMaker(0)(link).propagation for link in links}

    assert len(propagations(transmit_dsp=[Echo()])) == 1
    assert len(propagations(transmit_dsp=[Levels()])) == 2


def test_a_block_with_an_array_is_stored_and_opened(tmp_path):
    block = LearnedTaps(weights=np.array([1, -0.2, 0.04j, 0, 0], np.complex64))
    study = dy.Study(link=symbol_link(Echo(), receiver=[block]), stop={"max_trials": 1})
    ran, opened = study.run(tmp_path, workers=1)[0], dy.load_results(tmp_path)[0]
    assert opened.link == ran.link
    assert opened.result.snr_db == ran.result.snr_db
