"""Arrays in and out, as in a notebook."""

import numpy as np
import pytest

import intradyne as dy

QAM = dy.Constellation(name="16qam")


def test_a_link_by_hand_has_the_snr_of_its_noise():
    pulse, sent = dy.RootRaisedCosine(), QAM.map(np.random.default_rng(1).integers(16, size=20000))
    noisy = dy.NoiseLoading(snr_db=18)(pulse.shape(sent, 4) * np.exp(0.3j), samples_per_symbol=4)
    recovered = dy.BlindPhaseSearch(constellation=QAM)(pulse.match(noisy, 4))
    assert recovered.shape == sent.shape
    # The estimate's deviation is 4.34 dB / √20000, and the search loses under 0.05 dB.
    assert dy.score(recovered, sent, QAM).snr_db == pytest.approx(18, abs=0.15)


def test_samples_per_symbol_stands_in_for_either_rate():
    sent = QAM.map(np.random.default_rng(2).integers(16, size=(2, 8192)))
    waveform = dy.RaisedCosine().shape(sent, 2)[::-1]
    plain, told = (
        dy.BlindEqualizer(constellation=QAM),
        dy.BlindEqualizer(constellation=QAM, symbol_rate=1e9),
    )
    found = plain(waveform, samples_per_symbol=2)
    assert dy.score(found, sent, QAM).snr_db > 25
    np.testing.assert_array_equal(told(waveform, samples_per_symbol=2), found)
    with pytest.raises(dy.InputError, match="Call it with samples_per_symbol"):
        plain(waveform)
    with pytest.raises(dy.InputError, match="is 2, but the rates give 4"):
        told(waveform, samples_per_symbol=2, sample_rate=4e9)


def test_without_a_rate_a_frequency_is_in_cycles_per_sample():
    symbols = 1j ** np.random.default_rng(3).integers(4, size=4096) * np.exp(
        0.02j * np.pi * np.arange(4096)
    )
    stage = dy.FineFrequencyOffset(constellation="qpsk").run(symbols)
    assert stage.traces["frequency_offset"] == pytest.approx(0.01, abs=1e-4)


@pytest.mark.parametrize(
    "block",
    [
        dy.NoiseLoading(osnr_db=20),
        dy.Laser(linewidth=1e5),
        dy.Edfa(gain_db=10),
        dy.Photodiode(thermal_noise=0),
        dy.CoherentFrontEnd(shot_noise=True),
        dy.Chain([dy.DcRemoval(), dy.Fibre(length="1 km")]),
    ],
)
def test_no_rate_is_assumed(block):
    with pytest.raises(dy.InputError, match="depends on the sample rate"):
        block(np.ones(256, complex))


def test_a_users_block_is_tried_for_whether_it_needs_a_rate():
    class Shift(dy.Block):
        hertz: float = 0.0

        def apply(self, signal, context):
            return signal.samples * np.exp(2j * np.pi * self.hertz / signal.sample_rate)

    assert Shift()(np.ones(8)).shape == (8,)
    with pytest.raises(dy.InputError, match="depends on the sample rate"):
        Shift(hertz=0.1)(np.ones(8))


@pytest.mark.parametrize("shape", [(), (0,), (5,), (2, 5), (2, 3, 5)])
def test_mapping_and_theory_take_any_shape(shape):
    labels = np.random.default_rng(4).integers(16, size=shape)
    symbols, row = QAM.map(labels), np.atleast_1d(labels)
    np.testing.assert_array_equal(QAM.decide(symbols), labels)
    np.testing.assert_array_equal(QAM.from_bits(QAM.to_bits(labels)), row)
    np.testing.assert_array_equal(dy.llrs(symbols, QAM, 20) < 0, QAM.to_bits(labels))
    for name in ("ber", "ser", "gmi", "ngmi", "mi", "q_db", "evm"):
        curve = getattr(QAM.awgn, name)
        assert curve(row + 0.0).tolist() == np.vectorize(curve, [float])(row).tolist()
    if row.size:
        pulse = dy.RootRaisedCosine(roll_off=0.3)
        np.testing.assert_allclose(pulse.match(pulse.shape(row, 3), 3), row, atol=1e-4)


def test_the_required_snr_of_an_array_inverts_the_curve():
    found = QAM.awgn.required_snr_db([[1e-2, 1e-3, 0.9]])
    np.testing.assert_allclose(QAM.awgn.ber(found[:, :2]), [[1e-2, 1e-3]], rtol=1e-3)
    assert np.isnan(found[0, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dy.DcRemoval()(np.ones((100, 2))), "transpose it"),
        (lambda: dy.DcRemoval()(np.ones((2, 2, 9))), r"\(n,\) or \(modes, n\)"),
        (lambda: dy.DcRemoval()("abc"), "expected numbers"),
        (lambda: dy.DcRemoval()(dy.Signal([1], 1), sample_rate=2), "only with an array"),
        (lambda: dy.Nrz().shape(np.ones((100, 2)), 4), "transpose it"),
        (lambda: dy.Nrz().shape([1, 2], 2.5), "whole number"),
        (lambda: QAM.decide([[1, 2], [3]]), "one length"),
        (lambda: QAM.decide([np.nan]), "NaN"),
        (lambda: QAM.to_bits([0.5]), "integers from 0 to 15"),
        (lambda: QAM.awgn.ber([1j]), "real numbers"),
        (lambda: QAM.awgn.required_snr_db(0.1, "bre"), "Did you mean 'ber'"),
    ],
)
def test_bad_arrays_get_their_cause(call, message):
    with pytest.raises(dy.InputError, match=message):
        call()
