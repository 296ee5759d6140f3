import numpy as np
import pytest

import intradyne as dy

BASELINE = ["band_frequency", "time_butterfly", "full_band_demodulator"]


def snr_db(ahead, faults, **fields):
    link = dy.SubbandLink(
        constellation="16qam",
        frame_symbols=24,
        transmitter=[dy.Laser()],
        channel=[dy.Fibre(length=400e3, span_length=80e3), dy.NoiseLoading(snr_db=25)],
        front_end=[dy.CoherentFrontEnd(lo_offset=1e8, **faults)],
        receiver=[*ahead, *BASELINE],
        **fields,
    )
    return dy.Result.of(link.trial()).snr_db


@pytest.mark.parametrize("fields", [{}, {"bands": 14, "centre_gap": 16}], ids=str)
@pytest.mark.parametrize(
    "faults", [{"iq_imbalance_db": 1, "quadrature_error": 0.08}, {"iq_skew": 3e-12}], ids=str
)
def test_it_gives_back_what_imbalance_and_skew_take(faults, fields):
    sound = snr_db([], {}, **fields)
    assert snr_db([], faults, **fields) < sound - 3
    assert snr_db(["band_iq_correction"], faults, **fields) > sound - 0.5


def test_it_leaves_a_sound_signal_as_it_is():
    link = dy.SubbandLink(frame_symbols=16, channel=[dy.NoiseLoading(snr_db=15)])
    signal = link.capture().signal
    np.testing.assert_array_equal(
        dy.BandIqCorrection(frame=link.frame)(signal).samples, signal.samples
    )
