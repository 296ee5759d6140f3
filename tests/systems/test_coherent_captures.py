import numpy as np
import pytest

import intradyne as dy
from tests.raw_captures import raw_capture

FORMAT = ["--constellation", "16qam", "--symbol-rate", "32GBd"]


def test_the_measured_16qam_capture(cli, lab_data):
    folder = lab_data / "coherent-50gbd"
    rails = [
        [np.loadtxt(folder / f"source_symbols_0403_Pol{pol}_{part}_1.csv") for pol in (0, 1)]
        for part in ("real", "imag")
    ]
    np.savez("sent.npz", symbols=np.array(rails[0]) + 1j * np.array(rails[1]))
    rates = ["--symbol-rate", "50GBd", "--sample-rate", "100GS/s", "--reference", "sent.npz"]
    capture = folder / "rx_trace_16QAM50G.mat"
    found = cli("decode", capture, "--constellation", "QAM-16", *rates, "--json").json
    assert [lane["snr_db"] > 16.8 and lane["ber"] < 1e-3 for lane in found["lanes"]] == [True] * 2
    assert found["bits"] > 0.98 * 8 * 32768
    assert found["estimates"]["frequency_offset"] == pytest.approx(-1.69e9, abs=5e6)
    assert found["estimates"]["clock_offset_ppm"] == pytest.approx(12.35, abs=1)


def test_the_measured_qpsk_capture(lab_data):
    folder = lab_data / "coherent-50gbd"
    capture = dy.read_capture(folder / "rx_trace_QPSK50G_2.mat", sample_rate=100e9)
    reference = folder / "source_symbols_2.mat"
    result = dy.decode(capture, constellation="qpsk", symbol_rate=50e9, reference=reference).result
    assert result.snr_db > 18.2
    assert result.bit_errors == 0
    assert result.lanes[0].alignment.conjugated


def test_dispersion_is_estimated_and_a_reference_is_optional():
    capture, _ = raw_capture(1, ps_nm=20_000)
    decoded = dy.decode(capture, constellation="16qam", symbol_rate="32 GBd")
    assert decoded.estimates["dispersion_ps_nm"] == pytest.approx(20_000, abs=100)
    assert decoded.result.snr_db == pytest.approx(18, abs=0.5)
    assert decoded.result.ber is None


@pytest.mark.parametrize(
    ("change", "stage"),
    [
        (
            lambda x: np.random.default_rng(1).normal(size=(2, 2 * x.shape[1])).view(complex),
            "timing",
        ),
        (lambda x: 0 * x, "input"),
        (lambda x: np.where(np.arange(x.shape[1]) == 9, np.nan, x), "input"),
        (lambda x: x[[0, 0]], "equalizer"),
    ],
    ids=["noise", "zeros", "nan", "repeated"],
)
def test_no_signal_is_status_3(cli, change, stage):
    capture, _ = raw_capture(1, symbols=2**14)
    np.savez("a.npz", samples=change(capture.samples), sample_rate=capture.sample_rate)
    finished = cli("decode", "a.npz", *FORMAT, "--json")
    assert (finished.status, finished.json["locked"], finished.json["ber"]) == (3, False, None)
    assert finished.err.startswith(f"Did not lock at {stage}: ")


def test_the_wrong_symbol_rate_does_not_lock():
    capture, _ = raw_capture(1, symbols=2**14)
    with pytest.raises(dy.LockError, match="no symbol clock within 400 ppm of 28 GBd"):
        dy.decode(capture, constellation="16qam", symbol_rate=28e9)
