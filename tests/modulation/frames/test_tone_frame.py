import numpy as np
import pytest
from scipy import signal

from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.modulation.ofdm import training_values

FRAME = ToneFrame(
    sample_rate=2e9,
    fft_size=32,
    prefix=8,
    first_subcarrier=2,
    last_subcarrier=15,
    frame_symbols=16,
    pilot_spacing=2,
    bands=2,
    tap_bits=8,
    schedule=[["1I", "1Q", "2I", "2Q"]],
)
VALUES = training_values(16, 14)


def test_the_filters_are_hilbert_pairs_of_8_bits():
    codes = FRAME.taps / np.abs(FRAME.taps).max(axis=1, keepdims=True) * 127
    np.testing.assert_allclose(codes, codes.round(), atol=1e-3)
    responses = np.fft.fft(FRAME.taps, 128)
    np.testing.assert_allclose(responses[1, 6:27] / responses[0, 6:27], -1j, atol=0.15)
    assert np.abs(responses[0, 36:64]).max() < 0.1 * np.abs(responses[0, 16])


@pytest.mark.parametrize("row", range(4))
def test_modulating_is_upsampling_and_filtering(row):
    looped = np.tile(FRAME.narrow.modulate(VALUES), 3)
    expected = signal.upfirdn(FRAME.taps[row], looped, 4)[2560 + 16 :][:2560]
    np.testing.assert_allclose(FRAME.modulate(row, VALUES), expected, atol=1e-5)


def test_each_subcarrier_is_in_both_sidebands_of_one_fft():
    values = FRAME.demodulate(FRAME.modulate(3, VALUES), 14 + 160 * np.arange(16))
    gains = values[:, 3] / VALUES[:, None]
    np.testing.assert_allclose(gains, np.broadcast_to(gains[0], gains.shape), atol=1e-4)
    np.testing.assert_allclose(np.abs(gains[0, :, 3:]), np.abs(gains).mean(), rtol=0.15)
