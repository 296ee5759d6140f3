import numpy as np
import pytest

import intradyne as dy

PAM4 = dy.Constellation(name="pam4")
FORMAT = {"constellation": "pam4", "symbol_rate": 25e9}
LABELS = np.random.default_rng(1).integers(4, size=20000)


def captured(labels, repeats=1, snr_db=22):
    """An inverted, offset, narrow and noisy record that starts anywhere in the pattern."""
    samples = dy.Nrz().shape(PAM4.map(np.tile(labels, repeats))[None].real, 4)
    scope = dy.Adc(sample_rate=80e9, bandwidth=12e9, clock_offset_ppm=80)
    chain = dy.Chain([dy.NoiseLoading(snr_db=snr_db, symbol_rate=25e9), scope])
    return dy.Signal(3 - chain(dy.Signal(np.roll(samples, 22223), 100e9)).samples, 80e9)


@pytest.mark.parametrize(
    "reference",
    [7 * PAM4.map(LABELS).real, LABELS, np.array([0, 1, 3, 2])[LABELS]],
    ids=["symbols", "labels", "levels"],
)
def test_it_trains_on_a_stretch_and_scores_no_repeat_of_that(reference):
    decoded = dy.decode(captured(LABELS, 2, snr_db=26), **FORMAT, reference=reference)
    assert decoded.result.bit_errors == 0
    assert decoded.result.bits == pytest.approx(2 * (40000 - 2 * 8192 - 128), abs=8)
    assert decoded.estimates["clock_offset_ppm"] == pytest.approx(-80, abs=1)
    assert "inverted" in decoded.notes[0]


def test_a_short_pattern_gets_a_short_equalizer_and_is_still_scored():
    decoded = dy.decode(captured(LABELS[:127], 160), **FORMAT, reference=LABELS[:127])
    assert decoded.estimates["equalizer_taps"] <= 31
    assert decoded.result.bits == pytest.approx(2 * (127 * 120 - 128), abs=2 * 128)


@pytest.mark.parametrize("training_symbols", [0, 4096])
def test_a_generated_waveform_decodes_from_any_start(cli, training_symbols):
    settings = "--set", f"training_symbols={training_symbols}", "--set", "symbols=16384"
    assert (
        cli("generate", "pam4", *settings, "--out", "tx.npz", "--sample-rate", "160GS/s").status
        == 0
    )
    looped = np.tile(np.load("tx.npz")["samples"], 3)[:, 7777:-20000]
    noisy = looped + np.random.default_rng(1).normal(0, 0.1, looped.shape)
    np.savez("rx.npz", samples=-noisy, sample_rate=160e9)
    study = dy.Study.load("pam4").with_settings(
        {"training_symbols": training_symbols, "symbols": 16384}
    )
    result = dy.decode(dy.read_capture("rx.npz"), study).result
    assert (result.bit_errors, result.snr_db > 23) == (0, True)


@pytest.mark.parametrize(
    ("change", "stage"),
    [
        ({"symbol_rate": 26e9}, "timing"),
        ({"symbol_rate": 26e9, "reference": LABELS}, "timing"),
        ({"reference": LABELS[::-1]}, "alignment"),
    ],
)
def test_a_wrong_rate_or_pattern_does_not_lock(change, stage):
    with pytest.raises(dy.LockError) as error:
        dy.decode(captured(LABELS), **FORMAT | change)
    assert error.value.stage == stage


def test_noise_exits_with_status_3(cli):
    np.savez("noise.npz", samples=np.random.default_rng(1).normal(size=50000), sample_rate=80e9)
    assert (
        cli("decode", "noise.npz", "--constellation", "nrz", "--symbol-rate", "25GBd").status == 3
    )


@pytest.mark.parametrize(
    ("folder", "arrays", "rates", "snr_db"),
    [
        ("pon-pam4", ("rxSamples", "txSymbols"), ("50GBd", "100GS/s"), 13.3),
        ("underwater-pam4", ("PAMRxSig", "PAMsymTx"), ("31.25MBd", "250MS/s"), 22.8),
    ],
)
def test_measured_pam4(lab_data, cli, folder, arrays, rates, snr_db):
    (file,) = (lab_data / folder).glob("*.mat")
    flags = "--constellation", "pam4", "--symbol-rate", rates[0], "--sample-rate", rates[1]
    found = cli(
        "decode", f"{file}:{arrays[0]}", "--reference", f"{file}:{arrays[1]}", *flags, "--json"
    ).json
    assert found["snr_db"] > snr_db
    assert found["estimates"]["training_symbols"] > 0


def test_measured_10gbase_r_has_a_valid_header_on_every_block(lab_data):
    capture = dy.read_capture(lab_data / "nrz-10g" / "waveform_1.f32", sample_rate="40 GS/s")
    decoded = dy.decode(capture, constellation="nrz", symbol_rate="10.3125 GBd")
    bits = decoded.bits[0]
    is_header = bits[:-1] != bits[1:]  # 01 or 10
    assert decoded.result.snr_db > 20
    assert len(bits) // 66 >= 779
    assert sum(is_header[start::66].all() for start in range(66)) == 1


def test_nrz_is_reported_as_pam2():
    link = dy.PamLink(constellation="nrz", symbol_rate=25e9, symbols=4096)
    decoded = dy.decode(link.transmission().signal, link)
    assert (decoded.estimates["constellation"], decoded.result.bit_errors) == ("pam2", 0)
