"""What other tools get wrong on a capture, from the samples to the count of errors."""

from functools import cache

import numpy as np
import pytest

import intradyne as dy
from intradyne.lab.blind import acquisition
from intradyne.systems import coherent_capture
from tests.raw_captures import raw_capture

TOLD = {"constellation": "16qam", "symbol_rate": 32e9, "dispersion": 0}
SMALL = {"symbols": 2**13, "sample_rate": 48e9}


@cache
def plain():
    capture, sent = raw_capture(1, snr_db=15, **SMALL)
    return capture, sent, dy.decode(capture, reference=sent, **TOLD).result


@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.roll(x, 1, axis=1),
        lambda x: np.roll(x, -1, axis=1),
        lambda x: x[::-1],
        lambda x: 1j * x,
        lambda x: np.array([x[0], x[1].conj()]),
        lambda x: np.array([x[0], np.roll(x[1], 777)]),
    ],
    ids=["delay 1", "delay n - 1", "swapped", "turned", "one conjugated", "two delays"],
)
def test_any_alignment_gives_the_same_errors_and_is_noted(change):
    capture, sent, expected = plain()
    result = dy.decode(capture, reference=change(sent), **TOLD).result
    assert result.symbol_errors == expected.symbol_errors
    assert [lane.alignment for lane in result.lanes] != [lane.alignment for lane in expected.lanes]


def test_the_callers_array_is_untouched_and_its_layout_and_unit_do_not_matter():
    capture, sent, expected = plain()
    wide = np.asfortranarray(np.repeat(capture.samples.astype(complex), 2, axis=1))
    for array in (wide[:, ::2], wide[:, ::2] * 2.0**-30, wide[:, ::2] * 2.0**30):
        before, array.flags.writeable = array.copy(), False
        result = dy.decode(dy.Signal(array, capture.sample_rate), reference=sent, **TOLD).result
        assert result.bit_errors == pytest.approx(expected.bit_errors, abs=3)
        assert np.array_equal(array, before)


def test_python_takes_files_with_their_rate_and_a_reference_in_columns(tmp_path):
    capture, sent, usual = plain()
    files = [tmp_path / "x.npy", tmp_path / "y.npy"]
    for file, row in zip(files, capture.samples, strict=True):
        np.save(file, row)
    decoded = dy.decode(files, sample_rate=capture.sample_rate, reference=sent.T, **TOLD)
    assert decoded.result.bit_errors == usual.bit_errors


def test_a_link_or_a_study_file_serves_as_the_study(tmp_path):
    link = dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, symbols=4096)
    (tmp_path / "a.toml").write_text(dy.Study(link=link).to_toml())
    for study in (link, tmp_path / "a.toml"):
        result = dy.decode(link.transmission().signal, study).result
        assert (result.bit_errors, result.bits > 8000) == (0, True)


def test_a_sample_rate_in_the_wrong_unit_is_named_as_the_cause(tmp_path):
    samples = plain()[0].samples
    np.savez(tmp_path / "a.npz", samples=samples, fs=48)
    for capture in (tmp_path / "a.npz", dy.Signal(samples, 48)):
        with pytest.raises(dy.InputError, match="sample rate of 48 S/s looks like a unit slip"):
            dy.decode(capture)


def test_the_advice_on_several_arrays_keeps_both_polarizations(tmp_path):
    capture, sent, _ = plain()
    np.savez(tmp_path / "a.npz", rx=capture.samples, tx=sent)
    with pytest.raises(dy.InputError, match=r"as in a\.npz:rx$"):
        dy.read_capture(tmp_path / "a.npz")


def test_a_second_decode_is_the_same():
    capture, sent, expected = plain()
    assert dy.decode(capture, reference=sent, **TOLD).result.to_dict() == expected.to_dict()


def test_128qam():
    capture, sent = raw_capture(1, "128qam", snr_db=26, sample_rate=48e9, linewidth=50e3)
    assert dy.decode(capture, reference=sent).result.snr_db == pytest.approx(26, abs=0.5)


def test_a_45_degree_rotation_with_3_db_of_pdl_gives_both_sources():
    (x, sent_x), (y, sent_y) = (raw_capture(k, snr_db=22, modes=1, **SMALL) for k in (1, 2))
    jones = np.array([[1, 1], [-1, 1]]) * [[1], [10 ** (-3 / 20)]]
    capture = x.with_samples(jones @ np.vstack([x.samples, y.samples]))
    result = dy.decode(capture, reference=np.vstack([sent_x, sent_y]), **TOLD).result
    assert sorted(lane.alignment.output for lane in result.lanes) == [0, 1]
    assert result.ber < 1e-3


def test_a_slip_is_counted_and_shown(cli):
    sent = plain()[1]
    capture, _ = raw_capture(1, snr_db=25, sent=sent, **SMALL)
    # A turn of the data is one that no receiver can see. The period has two: there and back.
    np.savez("sent.npz", symbols=sent * np.where(np.arange(2**13) < 2**11, 1, 1j))
    np.savez("a.npz", samples=capture.samples, sample_rate=capture.sample_rate)
    words = "decode", "a.npz", "--reference", "sent.npz", "--no-report"
    found = cli(*words, "--json").json
    assert (found["slips"], found["ber"] > 0.1, found["ber_without_slips"] < 1e-3) == (
        4,
        True,
        True,
    )
    assert "slips" in cli(*words).out


def test_no_errors_are_shown_as_a_bound():
    capture, sent = raw_capture(1, snr_db=28, symbols=12_800, sample_rate=48e9)
    result = dy.decode(capture, reference=sent, **TOLD).result
    assert result.bits == pytest.approx(1e5, rel=0.01)
    assert "BER < 3e-5" in repr(result)


@pytest.mark.parametrize(
    ("length", "flags", "message"),
    [
        (20, [], "needs 2200 symbols"),
        (3000, ["--symbol-rate", "32GBd"], "needs 2200"),
        (None, ["--symbol-rate", "32"], "unit slip"),
        (None, ["--dispersion", "1360"], "1360ps/nm"),
        (None, ["--set", "equalizer.tapz=7"], "Did you mean 'equalizer.taps'"),
        (None, ["--constellation", "16qan"], "not a known constellation"),
        (None, ["--reference", "none.mat"], "none.mat"),
    ],
)
def test_bad_input_is_status_2_and_one_line(cli, length, flags, message):
    capture = plain()[0]
    np.savez("a.npz", samples=capture.samples[:, :length], sample_rate=capture.sample_rate)
    finished = cli("decode", "a.npz", *flags)
    assert (finished.status, finished.err.count("\n"), finished.out) == (2, 1, "")
    assert message in finished.err


def test_a_long_capture_goes_in_pieces_and_loses_no_symbol(monkeypatch):
    capture, sent = raw_capture(1, snr_db=15, sample_rate=48e9, ps_nm=5000, ppm=90)
    whole = dy.decode(capture, reference=sent).result
    monkeypatch.setattr(coherent_capture, "PIECE", 2**14 - 1000)
    monkeypatch.setattr(acquisition, "HEAD", 2**15)
    pieces = dy.decode(capture, reference=sent)
    assert isinstance(pieces.symbols, np.memmap)
    assert (pieces.result.bits, pieces.result.slips) == (pytest.approx(whole.bits, abs=64), 0)
    assert pieces.result.snr_db == pytest.approx(whole.snr_db, abs=0.1)
