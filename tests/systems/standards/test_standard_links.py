"""The standards' links, against the OSNRs that they must meet."""

import numpy as np
import pytest

import intradyne as dy
from tests.standard_links import near_ideal_800zr, worst_case_400zr


def test_800zr_delivers_its_payload_half_a_db_above_the_ideal_osnr():
    payload = np.random.default_rng(1).integers(0, 2, (2, 1_192_480), np.uint8)
    record = near_ideal_800zr(symbols=2 * 175_104, data=payload).aligned()
    result, (decoded,) = record.result, record.decoded_bits
    assert 1.5e-2 < result.ber < 1.8e-2  # Theory gives 1.55e-2.
    assert (result.post_fec.bits, result.post_fec.bit_errors) == (1_192_480, 0)
    # The first quarter of a frame is not scored. It holds 7 CRCs.
    assert np.array_equal(decoded, payload.ravel()[298_368 - 7 * 32 :][:1_192_480])


def test_400zr_meets_its_osnr_with_every_impairment_at_once():
    result = dy.Result.of(worst_case_400zr(symbols=3 * 181_888).trial())
    assert 1e-4 < result.ber < 1.25e-2
    assert (result.post_fec.bits, result.post_fec.bit_errors, result.slips) == (1_223_320, 0, 0)


@pytest.mark.parametrize(
    ("name", "osnr_db", "is_clean"), [("300zr+", 19, True), ("100zr+", 9, False)]
)
def test_openzr_plus_on_either_side_of_its_threshold(name, osnr_db, is_clean):
    channel = [dy.Polarization(), dy.NoiseLoading(osnr_db=osnr_db)]
    link = dy.CoherentLink(standard=name, symbols=2 * 178_176, channel=channel)
    result = dy.Result.of(link.trial())
    assert result.ber > 2e-3
    assert (result.ber < 2e-2) == is_clean == (result.post_fec.bit_errors == 0)
