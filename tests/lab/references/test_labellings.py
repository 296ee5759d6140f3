"""Bits under any labelling give the errors that their owner would count."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.lab.references.labelling_search import _find
from intradyne.lab.references.labellings import relabelled
from intradyne.modulation.differential import encode_differentially
from intradyne.workflows.decode import capture_study
from tests.raw_captures import raw_capture
from tests.sent_patterns import labels_of, noisy, photocurrent, points_of

TOLD = {"symbol_rate": 32e9, "dispersion": 0}
SMALL = {"sample_rate": 48e9, "linewidth": 3e4}


def bits_of(labels, width):
    return (labels[..., None] >> np.arange(width)[::-1] & 1).reshape(*labels.shape[:-1], -1)


def differing(first, second):
    return int(np.bitwise_count(first ^ second).sum())


def own_errors(decoded, points):
    """Count as the owner of these points would, from the symbols in any orientation."""
    lanes = [(lane.symbols, lane.sent) for lane in decoded.lanes]
    sent = np.concatenate([sent for _, sent in lanes])
    received = np.concatenate([symbols for symbols, _ in lanes])
    labels = np.concatenate([lane.labels for lane in decoded.lanes])
    theirs = np.array([sent[labels == label][0] for label in range(len(points))])
    assert np.abs(theirs[:, None] - theirs) == pytest.approx(
        np.abs(points[:, None] - points), abs=1e-3
    )
    return differing(np.abs(received[:, None] - theirs).argmin(axis=1), labels)


@pytest.mark.parametrize(
    ("name", "snr_db"), [("qpsk", 9), ("8psk", 15), ("16qam", 16), ("32qam", 20)]
)
def test_any_bijection_is_found_and_counted_in_its_own_labels(name, snr_db):
    rng, constellation = np.random.default_rng(1), dy.Constellation.of(name)
    points = (
        rng.permutation(constellation.points)
        if name != "qpsk"
        else np.sqrt(1j) * 1j ** np.arange(4)
    )
    labels = rng.integers(len(points), size=(2, 8192))
    capture, _ = raw_capture(1, sent=np.tile(points[labels], 2), snr_db=snr_db, **SMALL)
    reference = bits_of(labels, constellation.bits)
    found = dy.decode(capture, constellation=name, reference=reference, **TOLD)
    assert (
        found.result.bit_errors == own_errors(found, points) > 1.2 * found.result.symbol_errors > 0
    )
    assert (found.result.snr_db, found.result.warnings) == (pytest.approx(snr_db, abs=0.4), ())
    assert "labels of their own" in found.notes[-1]
    labelling = found.estimates["labelling"]
    stated = dy.decode(
        capture, constellation=name, reference=reference, labelling=labelling, **TOLD
    )
    assert (stated.result.bit_errors, "labelling" in stated.estimates) == (
        found.result.bit_errors,
        False,
    )


@pytest.mark.parametrize(
    "constellation", ["8qam", "64qam", "256qam", {"name": "64qam", "entropy": 5.0}], ids=str
)
def test_the_table_is_exact_despite_a_slip_and_rare_points(constellation):
    rng, constellation = np.random.default_rng(1), dy.Constellation.of(constellation)
    ours, table = (
        constellation.draw(dy.RandomStream(), (40000,)),
        rng.permutation(constellation.order),
    )
    row = noisy(np.roll(constellation.map(ours), 12345), constellation.awgn.required_snr_db(2e-2))
    row[20000:] *= 1j
    found = relabelled(constellation, _find(row, table[ours][None], constellation))
    theirs, sent = found.map(table[ours]), constellation.map(ours)
    assert np.abs(theirs * sent[0] / theirs[0] - sent).max() < 1e-3


@pytest.mark.parametrize("name", ["pam2", "pam4", "qpsk", "64qam"])
@pytest.mark.parametrize("period", [64, 300, 20000])
def test_unrelated_bits_have_no_labelling(name, period):
    constellation = dy.Constellation.of(name)
    for seed in range(3):
        sent, other = np.random.default_rng(seed).integers(constellation.order, size=(2, period))
        assert (
            _find(noisy(points_of(name, np.resize(sent, 20000)), 25), other[None], constellation)
            is None
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_prbs_does_not_mislead_the_search_to_another_delay(seed):
    pam, labels = dy.Constellation.of("pam16"), labels_of(dy.prbs(9, 4 * 511), 4)
    points = np.random.default_rng(seed).permutation(pam.points.real)
    found = _find(noisy(points[np.resize(labels, 9000)], 28), labels[None], pam)
    assert relabelled(pam, found).points == pytest.approx(points)


def test_two_exchanged_labels_are_not_taken_for_errors():
    labels = np.random.default_rng(1).integers(64, size=(1, 16384))
    capture, _ = raw_capture(1, sent=points_of("64qam", labels), snr_db=30, **SMALL)
    theirs = bits_of(np.where(labels >> 1 == 5, labels ^ 1, labels), 6)
    told = TOLD | {"constellation": "64qam", "reference": theirs}
    assert dy.decode(capture, **told).result.bit_errors == 0
    with pytest.warns(dy.IntradyneWarning, match="in clean symbols"):
        assert dy.decode(capture, labelling="gray", **told).result.ber == pytest.approx(
            1 / 192, rel=0.2
        )


@pytest.mark.parametrize(
    ("levels", "snr_db", "labelling"),
    [
        ([-3, -1, 1, 3], 14, "natural"),
        ([3, 1, -3, -1], 14, "gray"),
        ([1, -3, 3, -1], 14, "1 -3 3 -1"),
        ([5, -1, -7, 3, 1, 7, -3, -5], 20, "5 -1 -7 3 1 7 -3 -5"),
    ],
)
def test_pam_finds_it_through_a_closed_eye_and_saves_it(tmp_path, levels, snr_db, labelling):
    labels, width = np.random.default_rng(1).integers(len(levels), size=30000), len(levels) // 4 + 1
    capture = photocurrent((levels / np.std(levels))[labels], snr_db, echo=0.5)
    np.savez(tmp_path / "rx.npz", samples=capture.samples, sample_rate=capture.sample_rate)
    np.savetxt(tmp_path / "bits.csv", bits_of(labels, width), "%d")
    told = {"symbol_rate": 25e9, "constellation": f"pam{len(levels)}"}
    found = dy.decode(tmp_path / "rx.npz", reference=tmp_path / "bits.csv", **told)
    result, neighbours = found.result, np.argsort(levels)
    assert (found.estimates["labelling"], result.warnings) == (labelling, ())
    per_error = differing(neighbours[1:], neighbours[:-1]) / (len(levels) - 1)
    assert result.bit_errors / result.symbol_errors == pytest.approx(per_error, rel=0.1)
    assert 200 < result.bit_errors < 2000
    (tmp_path / "capture.toml").write_text(capture_study(found, 0, "rx").to_toml())
    again = dy.Study.load(tmp_path / "capture.toml").run(workers=1)[0].result
    assert (again.bits, again.bit_errors) == (result.bits, result.bit_errors)


def quadrant_coded(data, moves, inner):
    """The first two bits move the quadrant on, and the others name a point in it."""
    quadrants = np.cumsum(np.array(moves)[data // len(inner)], axis=-1)
    return 1j**quadrants * np.array(inner)[data % len(inner)] / np.sqrt(np.mean(np.abs(inner) ** 2))


@pytest.mark.parametrize("loops", ["symbols", "bits"])
@pytest.mark.parametrize(
    ("name", "snr_db", "moves", "inner"),
    [
        ("bpsk", 7, [0, 2], [1]),
        ("qpsk", 10, [0, 1, 2, 3], [1 + 1j]),
        ("16qam", 17, [1, 0, 2, 3], [1 + 1j, 3 + 1j, 1 + 3j, 3 + 3j]),
    ],
)
def test_differential_data_is_recognised_and_decoded(name, snr_db, moves, inner, loops):
    order = len(moves) * len(inner)
    data = np.random.default_rng(3).integers(order, size=(1, 5000))
    if loops == "bits":
        sent = quadrant_coded(np.tile(data, 4), moves, inner)
    else:
        sent = np.tile(quadrant_coded(data, moves, inner), 4)
    capture, _ = raw_capture(1, sent=sent, snr_db=snr_db, **SMALL)
    reference = bits_of(data, order.bit_length() - 1)
    found = dy.decode(capture, constellation=name, reference=reference, **TOLD)
    assert found.estimates["labelling"].startswith("differential")
    assert (found.differential, found.result.slips, found.result.warnings) == (True, 0, ())
    assert found.result.snr_db == pytest.approx(snr_db, abs=0.4)
    # The decoded bits are the user's own, in which a wrong quadrant spoils two symbols.
    first = found.lanes[0].first * (order.bit_length() - 1)
    theirs = np.resize(np.roll(reference[0], -first), found.bits.shape[1])
    assert np.sum(found.bits[0] != theirs) == pytest.approx(found.result.bit_errors, abs=10)
    plain = dy.decode(capture, constellation=name, reference=sent, **TOLD).result.symbol_errors
    assert 1.1 * plain < found.result.symbol_errors <= 2 * plain + 1


def test_our_own_differential_code_has_its_name_and_bears_a_slip():
    qam, data = dy.Constellation.of("16qam"), np.random.default_rng(1).integers(16, size=(2, 16384))
    sent = qam.map(encode_differentially(data, qam)).conj()
    sent[:, 9000:] *= 1j
    capture, _ = raw_capture(1, sent=sent, snr_db=25, **SMALL)
    for labelling in (None, "differential"):
        told = {"constellation": "16qam", "reference": bits_of(data, 4), "labelling": labelling}
        found = dy.decode(capture, **told, **TOLD)
        assert (labelling or found.estimates["labelling"]) == "differential"
        assert found.result.slips >= 2
        assert found.result.symbol_errors <= found.result.slips + 2


def test_nrzi_is_differential_too():
    data = np.random.default_rng(1).integers(2, size=20000)
    found = dy.decode(photocurrent((-1.0) ** np.cumsum(data), 8), symbol_rate=25e9, reference=data)
    assert (found.estimates["labelling"], found.differential) == ("differential", True)
    assert 1e-4 < found.result.ber < 1e-2


@pytest.mark.parametrize(
    "labelling", ["1 -1 3", "1 1 3 -3", "grey", "differential x", "1 2 " * 200]
)
def test_a_labelling_that_is_none_is_refused(labelling):
    with pytest.raises(dy.InputError):
        relabelled(dy.Constellation.of("pam4"), labelling)
