import numpy as np
import pytest
from scipy.io import savemat

import intradyne as dy
from tests.instrument_files import WRITERS

RAILS = np.random.default_rng(1).integers(-100, 100, (4, 50)).astype(np.int8)
XI, XQ, YI, YQ = RAILS
FIELD = RAILS[::2] + 1j * RAILS[1::2]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "arrays",
    [
        {"anything": FIELD},
        {"tall": FIELD.T},
        {"rails": RAILS.T},
        {"y": FIELD[1], "x": FIELD[0], "gains": np.ones(20)},
        {"XI": XI, "YI": YI, "XQ": XQ, "YQ": YQ},
        {"x_imag": XQ, "x_real": XI, "y_imag": YQ, "y_real": YI},
        {"ch1": XI, "ch2": XQ, "ch3": YI, "ch4": YQ},
        {"scope": {"data": FIELD}},
    ],
    ids=lambda arrays: next(iter(arrays)),
)
def test_the_obvious_layouts(arrays):
    savemat("a.mat", arrays | {"Fs": 80e9})
    capture = dy.read_capture("a.mat")
    assert np.array_equal(capture.samples, FIELD)
    assert capture.sample_rate == 80e9


def test_four_files_and_raw_bytes():
    for index, rail in enumerate(RAILS):
        rail.tofile(f"c{index}.i8")
    RAILS.T.astype(">i2").tofile("all.bin")
    apart = dy.read_capture(*(f"c{index}.i8" for index in range(4)), sample_rate="80GS/s")
    together = dy.open_capture("all.bin", sample_rate=80e9, raw="4xint16be")
    assert np.array_equal(apart.samples, FIELD)
    assert np.array_equal(together.section(10, 20).samples, FIELD[:, 10:20])


def test_names_pick_arrays_and_rows():
    np.savez("a.npz", rx=FIELD.T, tx=FIELD[::-1], sample_rate=1e9)
    with pytest.raises(dy.InputError, match=r"rx\[0\] \(50 complex\).*tx\[1\].*as in a.npz:rx"):
        dy.read_capture("a.npz")
    assert np.array_equal(dy.read_capture("a.npz:rx").samples, FIELD)
    assert np.array_equal(dy.read_capture("a.npz:tx[1]", "a.npz:rx[-1]").samples, FIELD)


def test_segments_are_never_taken_for_i_and_q(tmp_path):
    path = WRITERS["trc"](tmp_path)
    with pytest.raises(dy.InputError, match=r"C1\[0\] \(40 real\), C1\[1\]"):
        dy.read_capture(path)
    assert not dy.read_capture(f"{path}:C1[1]").is_complex


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["a.npz:rxx"], "Did you mean 'rx'"),
        (["a.npz:rx[2]"], "rows 0 to 1"),
        (["a.npz:rx", "a.npz:short"], "differ in length: 20, 50"),
        (["a.npz:rx", "a.npz:real"], "some channels are complex and some real"),
        (["a.npz:rx"], "--sample-rate 80GS/s"),
    ],
)
def test_what_cannot_be_a_capture_is_refused(files, message):
    np.savez("a.npz", rx=FIELD, short=FIELD[0, :20], real=XI)
    with pytest.raises(dy.InputError, match=message):
        dy.read_capture(*files)


def test_a_reference_in_separate_files_of_any_order():
    for name, rail in zip(("0_real", "0_imag", "1_real", "1_imag"), RAILS, strict=True):
        np.savetxt(f"pol{name}.csv", rail)
    assert np.array_equal(dy.read_reference("pol*.csv"), FIELD)
