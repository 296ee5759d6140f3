"""The same data, kept in each way that people keep it, gives the same count of errors."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import intradyne as dy
from intradyne.lab.references.alphabet import format_of
from tests.raw_captures import raw_capture

SMALL = {"sample_rate": 48e9, "snr_db": 15.5}
FORMAT = ["--constellation", "16qam", "--symbol-rate", "32GBd", "--dispersion", "0"]
LEVELS = np.random.default_rng(1).integers(4, size=(2, 2, 8192))  # mode, rail, time
SENT = (2 * LEVELS[:, 0] - 3) + 1j * (2 * LEVELS[:, 1] - 3)
GRAY = LEVELS ^ LEVELS >> 1


def bits_of(codes):
    """Return the four bits of each symbol, I's first, as (modes, n, 4)."""
    return np.stack([codes[:, 0] >> 1, codes[:, 0] & 1, codes[:, 1] >> 1, codes[:, 1] & 1], axis=2)


def columns(name, rows, form="%d"):
    np.savetxt(name, np.transpose(rows), form, ",")
    return ["--reference", name]


def separate_rails(values):
    for mode in (0, 1):
        for rail, part in enumerate(("real", "imag")):
            columns(f"pol{mode}_{part}.csv", values[mode, rail])
    return ["--reference", "pol*.csv"]


def matlab():
    savemat("sent.mat", {"txSig": 0.01j * SENT.T})
    return ["--reference", "sent.mat"]


def complex_text():
    Path("a.csv").write_text("\n".join(f"{x:g},{y:g}".replace("j", "i") for x, y in SENT.T))
    return ["--reference", "a.csv"]


def lines_of_bits():
    Path("a.txt").write_text("\n".join("".join(map(str, m.ravel())) for m in bits_of(GRAY)))
    return ["--reference", "a.txt"]


def table_of_points():
    shuffled = np.random.default_rng(1).permutation(16)
    points = np.array([i + 1j * q for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)])[shuffled]
    columns("points.csv", [points.real, points.imag])
    labels = np.argsort(shuffled)[4 * LEVELS[:, 0] + LEVELS[:, 1]]
    return [*columns("a.csv", labels), "--labelling", "points.csv"]


def interleaved():
    signs, outer = (
        SENT.view(float).reshape(2, -1, 2) < 0,
        abs(SENT.view(float)).reshape(2, -1, 2) > 2,
    )
    bits = np.concatenate([signs, outer], axis=2).reshape(2, -1)
    return [*columns("a.csv", bits), "--labelling", "interleaved"]


KINDS = {
    "matlab": matlab,
    "complex text": complex_text,
    "four columns": lambda: columns("a.csv", (2 * LEVELS - 3).reshape(4, -1)),
    "rails in files": lambda: separate_rails(2 * LEVELS - 3),
    "level indices in files": lambda: separate_rails(LEVELS),
    "level indices from 1": lambda: columns("a.csv", 1 + LEVELS.reshape(4, -1)),
    "labels from 1": lambda: columns("a.csv", 1 + 4 * GRAY[:, 0] + GRAY[:, 1]),
    "bits in files": lambda: [
        word for k in (0, 1) for word in columns(f"{k}.csv", bits_of(GRAY)[k].ravel())
    ],
    "a column for each bit": lambda: [
        word for k in (0, 1) for word in columns(f"{k}.csv", bits_of(GRAY)[k].T)
    ],
    "lines of bits": lines_of_bits,
    "natural": lambda: [
        *columns("a.csv", bits_of(LEVELS).reshape(2, -1)), "--labelling", "natural"
    ],
    "interleaved": interleaved,
    "table of points": table_of_points,
}  # fmt: skip


@cache
def captured():
    capture, _ = raw_capture(1, sent=np.tile(SENT, 2) / np.sqrt(10), **SMALL)
    told = {"constellation": "16qam", "symbol_rate": 32e9, "dispersion": 0}
    return capture, dy.decode(capture, reference=SENT, **told).result


@pytest.fixture
def decode(cli):
    np.savez("rx.npz", samples=captured()[0].samples, sample_rate=captured()[0].sample_rate)
    return lambda *flags: cli("decode", "rx.npz", *flags, "--json", "--no-report")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_errors(decode, kind):
    found, expected = decode(*FORMAT, *KINDS[kind]()).json, captured()[1]
    assert expected.ber == pytest.approx(dy.Constellation.of("16qam").awgn.ber(15.4), rel=0.2)
    assert found["symbol_errors"] == pytest.approx(expected.symbol_errors, abs=3)
    if kind not in ("natural", "table of points"):
        assert found["bit_errors"] == pytest.approx(expected.bit_errors, abs=3)


def test_a_stated_labelling_is_obeyed_and_so_refused_if_it_is_wrong(decode):
    natural = columns("a.csv", bits_of(LEVELS).reshape(2, -1))
    finished = decode(*FORMAT, *natural, "--labelling", "gray")
    assert (finished.status, "--labelling" in finished.err) == (3, True)


def test_a_study_takes_the_labelling_too():
    link = dy.CoherentLink(constellation="16qam", symbol_rate=32e9, symbols=4096, modes=1)
    signal, labels = link.transmission()
    sent = link.constellation.map(labels) * np.sqrt(10)
    natural = np.rint(2 * (sent.real + 3) + (sent.imag + 3) / 2)
    result = dy.decode(signal, link, reference=natural, labelling="natural").result
    assert (result.bit_errors, result.bits > 8000) == (0, True)
    with pytest.raises(dy.LockError, match="another labelling"):
        dy.decode(signal, link, reference=natural, labelling="gray")
    found = dy.decode(signal, link, reference=natural)
    assert (found.result.bit_errors, found.estimates["labelling"]) == (0, "natural")


def test_bits_need_no_format(decode):
    found = decode(*columns("a.csv", bits_of(GRAY).reshape(2, -1))).json
    assert found["bit_errors"] == pytest.approx(captured()[1].bit_errors, rel=0.05)


def register(taps, count):
    bits = [1] * taps[0]
    while len(bits) < count:
        bits.append(bits[-taps[0]] ^ bits[-taps[1]])
    return np.array(bits)


@pytest.mark.parametrize(
    ("taps", "period", "is_named"),
    [((15, 14), 16384, True), ((23, 18), 5000, True), ((31, 28), 16384, False)],
)
def test_a_prbs_by_name_or_found_and_looped_with_a_seam(taps, period, is_named):
    bits = register(taps, 8 * period + 9999).tolist()
    bits = np.reshape([bits[999:][: 4 * period], bits[-4 * period :]], (2, period, 4))
    levels = np.array([-3, -1, 3, 1])[2 * bits[..., ::2] + 1 - bits[..., 1::2]]
    sent = np.resize(levels[0] @ [1, 1j], 16384), np.resize(levels[1] @ [1, 1j], 16384)
    capture, sent = raw_capture(2, sent=np.array(sent) / np.sqrt(10), **SMALL)
    decoded = dy.decode(capture, reference=f"prbs{taps[0]}" if is_named else None)
    assert decoded.estimates["pattern"] == f"prbs{taps[0]}"
    expected = dy.decode(capture, reference=sent).result
    assert decoded.result.bit_errors == pytest.approx(expected.bit_errors, rel=0.05)


def test_random_data_is_no_prbs(decode):
    finished = decode(*FORMAT, "--reference", "prbs15")
    assert (finished.status, "not PRBS15" in finished.err) == (3, True)
    assert decode(*FORMAT).json["ber"] is None


def test_another_8qam_is_decoded_on_its_own_points():
    points = np.array([i + 1j * q for i in (-3, -1, 1, 3) for q in (-1, 1)]) / np.sqrt(6)
    sent = np.random.default_rng(1).choice(points, (2, 16384))
    capture, _ = raw_capture(3, sent=sent, **SMALL | {"snr_db": 13})
    decoded = dy.decode(capture, constellation="8qam", reference=sent)
    assert decoded.result.snr_db == pytest.approx(13, abs=0.4)
    assert decoded.result.bit_errors < 1.02 * decoded.result.symbol_errors  # Gray labels


def test_shaping_is_read_off_the_reference():
    shaped = dy.Constellation(name="64qam", entropy=5.5)
    found, _ = format_of(shaped.map(shaped.draw(dy.RandomStream(), (1, 2**15))), None)
    assert (found.name, found.entropy) == ("64qam", pytest.approx(5.5, abs=0.02))


@pytest.mark.parametrize("pattern", ["source_symbols_0403_*.csv", "original_bits_0403_*.csv"])
def test_the_measured_capture_takes_its_own_files_and_no_settings(cli, lab_data, pattern):
    folder = lab_data / "coherent-50gbd"
    flags = [word for file in sorted(folder.glob(pattern)) for word in ("--reference", file)]
    capture = folder / "rx_trace_16QAM50G.mat"
    found = cli("decode", capture, "--sample-rate", "100GS/s", *flags, "--json", "--no-report").json
    assert [lane["snr_db"] > 16.8 and lane["ber"] < 1e-3 for lane in found["lanes"]] == [True] * 2
    assert found["estimates"]["symbol_rate"] == 50e9
    assert found["estimates"].get("labelling") == ("gray" if "bits" in pattern else None)
    assert not found["warnings"]


@pytest.mark.parametrize("name", ["pam4", "16qam"])
def test_a_reference_whose_parts_were_normalised_apart_keeps_its_format(name):
    sent = dy.Constellation(name=name)
    symbols = sent.map(sent.draw(dy.RandomStream(), (1, 4096)))
    assert format_of(symbols * np.repeat([1, 0.994], 2048), None) == (sent, [])
