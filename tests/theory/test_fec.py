"""Reed–Solomon codes with independent errors, against their usual figures."""

import pytest

from intradyne.theory import fec


@pytest.mark.parametrize(
    ("symbols", "t", "inputs", "failures"),
    [
        (528, 7, [5.27e-5, 3.92e-5, 2.18e-5], [5.15e-5, 0.1605, 0.8215]),
        (544, 15, [3.64e-4, 3.10e-4, 2.26e-4], [8.15e-13, 1.53e-4, 0.0794]),
    ],
)
def test_kr4_and_kp4(symbols, t, inputs, failures):
    # The inputs have three digits, and the output goes as their power of t + 1.
    outputs = [fec.rs_output_ber(ber, symbols, t, 10) for ber in inputs]
    assert outputs == pytest.approx([1e-12, 1e-13, 1e-15], rel=0.04, abs=0)
    words = [fec.rs_word_error_ratio(ber, symbols, t, 10) for ber in (2.4e-4, 1e-3, 2e-3)]
    assert words == pytest.approx(failures, rel=4e-3, abs=0)


def test_a_failed_word_spoils_the_frames_that_touch_it():
    # IEEE 802.3 counts 8 frames to a word, and so has the factors 1.125 and 2.125.
    assert fec.frame_loss_ratio(1e-12, 5140) == pytest.approx(1.125e-12, rel=0.01, abs=0)
    assert fec.frame_loss_ratio(1e-12, 5140, 2) == pytest.approx(2.125e-12, rel=0.01, abs=0)
    assert fec.frame_loss_ratio(1.0, 5140) == 1
