"""I and Q a whole symbol apart, as in the radio-over-fibre capture."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.metrics.scoring import align_record


@pytest.mark.parametrize("turn", [1, 1j])
@pytest.mark.parametrize("delay", [-3, 1])
def test_alignment_takes_out_a_delay_between_the_rails_and_says_so(delay, turn):
    qam = dy.Constellation(name="16qam")
    labels = qam.draw(dy.RandomStream(), (2, 5000))
    received = qam.map(labels).conj() * turn
    received.imag[1] = np.roll(received.imag[1], delay)
    scoring = align_record(received, labels, qam, guard=16)
    assert scoring.tally.total.counts.bit_errors == 0
    assert [each.quadrature_delay for each in scoring.alignments.values()] == [0, delay]
    assert f"Q {abs(delay)} symbol{'s' * (abs(delay) > 1)} " in str(scoring.alignments["y"])


def test_the_radio_over_fibre_capture_decodes_blindly_to_20_db(cli, lab_data):
    file = lab_data / "radio-over-fibre" / "10km_16QAM_28_3.mat"
    decoded = cli(
        "decode", f"{file}:dataToSave[0]", "--reference", f"{file}:dataToSave[1]", "--json",
        "--constellation", "16qam", "--symbol-rate", "1GBd", "--sample-rate", "1GS/s",
    ).json  # fmt: skip
    assert decoded["snr_db"] > 20
    assert decoded["ber"] < 3e-5
