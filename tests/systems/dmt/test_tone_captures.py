import numpy as np
import pytest
from scipy import signal

import intradyne as dy


def scope(samples, periods, ppm, snr_db):
    """Loop a waveform, invert it and read it from anywhere, on another clock."""
    looped = np.tile(samples, int(periods) + 2)
    read = signal.resample(looped, round(len(looped) * (1 + 1e-6 * ppm)))
    read = read[len(samples) * 5 // 7 :][: int(periods * len(samples))]
    noise = np.random.default_rng(1).normal(0, read.std() * 10 ** (-snr_db / 20), len(read))
    return 0.3 - 0.01 * (read + noise)


@pytest.mark.parametrize(("rate", "periods", "ppm"), [(5e9, 2.2, 90), (2e9, 1, 0)])
def test_the_pon_decodes_from_a_capture(cli, rate, periods, ppm):
    assert cli("generate", "dfma-pon", "--out", "tx.npz", "--sample-rate", rate).status == 0
    first, second = np.load("tx.npz")["samples"]
    samples = scope(first + 0.7 * np.roll(second, 17), periods, ppm, 27)
    np.savez("rx.npz", samples=samples, sample_rate=rate)
    found = dy.decode(dy.read_capture("rx.npz"), dy.Study.load("dfma-pon")).to_dict()
    assert [lane["name"] for lane in found["lanes"]] == ["onu0 1I", "onu1 2I"]
    assert (found["bit_errors"], found["snr_db"] > 24) == (0, True)
    assert found["bits"] > 0.98 * periods * 2 * 480 * 14 * 4
    assert found["estimates"]["clock_offset_ppm"] == pytest.approx(-ppm, abs=1.5)


def test_the_generated_file_itself_decodes_and_no_frame_exits_with_status_3(cli):
    cli("generate", "dfma-pon", "--out", "tx.npz")
    assert cli("decode", "tx.npz", "--study", "dfma-pon", "--json").json["bit_errors"] == 0
    wrong_seed = cli("decode", "tx.npz", "--study", "dfma-pon", "--set", "seed=1")
    assert (wrong_seed.status, "don't match" in wrong_seed.err) == (3, True)
    np.savez("noise.npz", samples=np.random.default_rng(1).normal(size=10**5), sample_rate=2e9)
    noise = cli("decode", "noise.npz", "--study", "dfma-pon")
    assert (noise.status, "pilots were not found" in noise.err) == (3, True)


def test_loaded_dmt_gives_back_its_bits_in_order():
    bits = [6, 5, 0, 4, 3, 2, 1] * 9
    study = dy.Study(link=dy.DmtLink(sample_rate=64e9, fft_size=128, bits=bits))
    waveform = dy.generate(study, 160e9).signal
    decoded = dy.decode(dy.Signal(scope(waveform.samples[0], 3, -40, 30), 160e9), study)
    (labels,) = study.link.transmission().payload
    sent = [labels[0, :, [k]].T >> np.arange(size)[::-1] & 1 for k, size in enumerate(bits)]
    assert np.hstack(sent).astype(np.uint8).tobytes() in decoded.bits.tobytes()
    np.testing.assert_array_equal(decoded.llrs < 0, decoded.bits)


@pytest.mark.parametrize(("factor", "late"), [(4, 1), (4, 2), (4, 3), (1, 2)])
def test_dmt_keeps_its_highest_tone_wherever_the_scope_samples(factor, late):
    link = dy.DmtLink(sample_rate=64e9, fft_size=128, frame_symbols=128, lanes="subcarriers")
    period, payload = link.transmission()
    fine = signal.resample(np.tile(period.samples[0], 3), 12 * period.length)
    capture = dy.Signal(fine[1000 + late :: 4 // factor], factor * 64e9)
    # There is no noise. Read half a sample late, the highest tone would have 16 dB.
    assert min(lane.snr_db for lane in link.decode(capture, payload).result.lanes) > 35
