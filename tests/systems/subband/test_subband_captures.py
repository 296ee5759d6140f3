from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

import intradyne as dy
from intradyne.systems.base.capture_checks import check_related

SHORT = "--set", "frame_symbols=24"


def lab(waveform, rate, periods, ppm, offset, km=700):
    """Loop a waveform through a fibre, and read it from anywhere at about 80 GS/s."""
    frequencies = np.fft.fftfreq(waveform.shape[1], 1 / rate)
    phase = np.pi * 17e-6 * km * 1e3 * 1550e-9**2 / 299792458 * frequencies**2
    field = np.fft.ifft(np.fft.fft(waveform) * np.exp(1j * phase))
    looped = np.tile(np.array([[0.6, 0.8j], [0.8j, 0.6]]) @ field, int(periods) + 2)
    count = round(looped.shape[1] * 80e9 / rate * (1 + 1e-6 * ppm))
    per_period = count / (int(periods) + 2)
    read = signal.resample(looped, count, axis=1)[:, int(0.37 * per_period) :]
    read = read[:, : int(periods * per_period)]
    random = np.random.default_rng(1)
    walk = np.cumsum(random.normal(0, np.sqrt(2 * np.pi * 1e5 / 80e9), read.shape[1]))
    read = read * np.exp(1j * (walk + 2 * np.pi * offset / 80e9 * np.arange(read.shape[1])))
    noise = random.normal(0, 0.06 * read.std(), (*read.shape, 2)).view(complex)[..., 0]
    return 3e-3 * (read + noise + 0.1), 1e6 * (per_period * rate / 80e9 / waveform.shape[1] - 1)


@pytest.mark.parametrize(
    ("name", "bands", "periods", "ppm", "offset"),
    [
        ("subband-ofdm", 15, 3.4, 50, -95e6),
        ("subband-ofdm", 15, 1.5, 20, -1.7e9),
        ("subband-ofdm-pilot", 14, 1, -50, 950e6),
    ],
)
def test_a_capture_at_another_rate_through_an_unknown_fibre_decodes(
    cli, name, bands, periods, ppm, offset
):
    assert cli("generate", name, "--out", "tx.npz", *SHORT).status == 0
    sent = np.load("tx.npz")
    samples, ppm = lab(sent["samples"], float(sent["sample_rate"]), periods, ppm, offset)
    np.savez("rx.npz", samples=samples, sample_rate=80e9)
    study = dy.Study.load(name).with_settings({"frame_symbols": 24})
    found = dy.decode("rx.npz", study).to_dict()
    assert [lane["name"] for lane in found["lanes"]] == [f"band {k}" for k in range(bands)]
    assert (found["ber"] < 3e-5, found["snr_db"] > 22) == (True, True)
    assert found["bits"] >= (periods * 20 - 3) * bands * 64 * 2 * 4
    estimates = found["estimates"]
    assert estimates["dispersion_ps_nm"] == pytest.approx(17 * 700, abs=100)
    assert estimates["frequency_offset"] == pytest.approx(offset, abs=1e6)
    assert estimates["clock_offset_ppm"] == pytest.approx(-ppm, abs=2)
    assert [each["text"] for each in found["diagnosis"] if each["is_problem"]] == []


def test_a_baseline_decodes_too_and_swapped_rails_are_found():
    receiver = ["band_front_end", "band_frequency", "frequency_butterfly", "full_band_demodulator"]
    bands = [{"constellation": "qpsk"}, {"off": True}, {}, {"constellation": "32qam"}, {}]
    study = dy.Study(link=dy.SubbandLink(frame_symbols=16, bands=bands, receiver=receiver))
    samples = lab(dy.generate(study).signal.samples, 80e9 / 3, 2.5, 0, 4e7)[0]
    samples[1] = samples[1].conj()
    decoded = dy.decode(dy.Signal(samples, 80e9), study)
    assert decoded.notes == ["Y is conjugated; are I and Q swapped?"]
    assert "swapped_channels" in [finding.name for finding in decoded.diagnosis]
    assert (decoded.result.bit_errors, decoded.estimates["constellation"]) == (
        0,
        "qpsk, 16qam, 32qam",
    )
    assert "frequency_butterfly.butterfly" in decoded.cost.blocks
    sent = np.moveaxis(study.link.transmission().payload[2], 0, 2).ravel()
    assert dy.Constellation.of("32qam").to_bits(sent).tobytes() in decoded.bits[2].tobytes()


def small_capture(front_end, snr_db=20, **fields):
    link = dy.SubbandLink(**{"fft_size": 256, "bands": 3, "frame_symbols": 12} | fields)
    period, payload = link.transmission()
    line = dy.Chain([dy.Polarization(), dy.NoiseLoading(snr_db=snr_db), front_end])
    return link, line(period.with_samples(np.tile(period.samples, 4))), payload


@pytest.mark.parametrize(
    ("order", "offset", "snr_db", "fields"),
    [
        ((0, 2, 1, 3), 0, 20, {}),
        ((0, 3, 1, 2), 2e9, 20, {}),
        ((3, 1, 2, 0), 1e8, 4, {"constellation": "qpsk"}),
        ((0, 2, 3, 1), 5e8, 20, {"bands": 2, "centre_gap": 16, "pilot_db": -10}),
    ],
    ids=["XQ with YI", "lasers far apart", "noisy", "pilot"],
)
def test_cables_swapped_between_the_polarizations_are_put_right(order, offset, snr_db, fields):
    link, capture, payload = small_capture(dy.CoherentFrontEnd(lo_offset=offset), snr_db, **fields)
    right, swapped = (link.decode(c, payload) for c in (capture, dy.Rewire(order=order)(capture)))
    assert (right.notes, right.diagnosis) == ([], [])
    assert swapped.notes == ["Cables were swapped between the polarizations."]
    assert [finding.name for finding in swapped.diagnosis] == ["swapped_channels"]
    assert swapped.result.bits == right.result.bits
    assert swapped.result.snr_db == pytest.approx(right.result.snr_db, abs=0.05)


def test_a_dead_polarization_is_not_taken_for_swapped_cables():
    link, capture, payload = small_capture(dy.CoherentFrontEnd())
    capture = capture.with_samples(capture.samples * [[1], [0]])
    with pytest.raises(dy.LockError, match="polarization y doesn't hold the frame"):
        link.decode(capture, payload)


def test_a_given_deskew_comes_before_the_centring():
    link, capture, payload = small_capture(dy.CoherentFrontEnd(lo_offset=2e9, iq_skew=10e-12))
    link = link.replace(receiver=(dy.Deskew(iq_skew=10e-12), *link.receiver))
    assert link.decode(capture, payload).result.snr_db > 19


@pytest.mark.parametrize("name", ["subband-ofdm", "subband-ofdm-pilot"])
def test_a_capture_with_no_frame_exits_with_status_3(cli, name):
    cli("generate", name, "--out", "tx.npz", *SHORT)
    rate = np.load("tx.npz")["sample_rate"]
    noise = np.random.default_rng(1).normal(size=(2, 20000, 2)).view(complex)[..., 0]
    for samples in (noise, noise + 0.2 * np.exp(0.1j * np.arange(20000)), noise[:, :3000]):
        np.savez("rx.npz", samples=samples, sample_rate=rate)
        finished = cli("decode", "rx.npz", "--study", name, *SHORT)
        assert (finished.status, "frame" in finished.err) == (3, True)
    other = cli("decode", "tx.npz", "--study", name, *SHORT, "--set", "seed=1")
    assert (other.status, "don't match" in other.err) == (3, True)


def test_the_report_shows_snr_ber_and_delay_per_band(cli):
    assert cli("run", "subband-ofdm", "--set", "osnr_db=19", "--out", "out", *SHORT).status == 0
    assert {"band_snr_db", "band_ber", "band_delay"} < {each.stem for each in Path("out").iterdir()}
    page = Path("out/report.html").read_text("utf-8")
    assert float(page.split("a dispersion of ")[1].split()[0]) == pytest.approx(34000, abs=60)


def test_a_single_carriers_own_receiver_gets_the_rate_that_it_was_made_for():
    blocks = ["dispersion", {"kind": "pilot_equalizer", "taps": 17}]
    fields = {"constellation": "qpsk", "symbol_rate": 32e9, "symbols": 4096, "frame": {}}
    study = dy.Study(link=dy.CoherentLink(**fields, receiver=blocks))
    samples = lab(dy.generate(study).signal.samples, 64e9, 3, 0, 0, km=0)[0]
    result = dy.decode(dy.Signal(samples, 80e9), study, dispersion=0).result
    assert (result.bit_errors, result.bits > 2e4) == (0, True)


@pytest.mark.parametrize("start", [0, 2082, 2500, 5000])
def test_a_frame_and_seven_symbols_decode_wherever_they_cut_the_training(start):
    link = dy.SubbandLink(frame_symbols=16, channel=[dy.Fibre(length=2e6, span_length=8e4)])
    period, payload = link.capture()
    capture = period.with_samples(np.tile(period.samples, 2)[:, start:][:, : 23 * 1040])
    # One tap floors near 34 dB over 2000 km, and MSDD adds to that.
    assert link.decode(capture, payload).result.snr_db > 32


def test_one_lane_that_half_matches_is_no_lock_but_one_clean_lane_is():
    def result(best):
        lanes = [SimpleNamespace(ber=ber) for ber in [best] + [0.5] * 9]
        return SimpleNamespace(lanes=lanes, ber=0.45 + best / 10)

    check_related("the training was", result(0.0))
    with pytest.raises(dy.LockError, match="the data don't match"):
        check_related("the training was", result(0.35))
