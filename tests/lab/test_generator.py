from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from intradyne.lab.generator import Generator

SHORT = ["coherent-16qam", "--set", "symbols=4096"]


def tones(time):
    """Return a signal that repeats every 10 ns."""
    return np.exp(2j * np.pi * 3e9 * time) + 0.5 * np.exp(-2j * np.pi * 11e9 * time)


PERIOD = dy.Signal(tones(np.arange(640) / 64e9), 64e9)


def times(signal):
    return np.arange(signal.length) / signal.sample_rate


@pytest.mark.parametrize(("rate", "granularity", "periods"), [(92e9, 1, 1), (92e9, 128, 16)])
def test_it_loops_at_the_generators_rate_and_granularity(rate, granularity, periods):
    fitted = Generator(sample_rate=rate, granularity=granularity).fit(PERIOD)
    assert (fitted.periods, fitted.signal.length % granularity) == (periods, 0)
    assert fitted.signal.samples[0] == pytest.approx(tones(times(fitted.signal)), abs=1e-5)


def test_a_rate_that_does_not_divide_moves_the_clock_and_says_so():
    signal, _, ppm, _, _ = Generator(sample_rate=92.1234e9, granularity=32).fit(PERIOD)
    assert 0 < abs(ppm) < 20
    assert signal.samples[0] == pytest.approx(tones(times(signal) * (1 + ppm / 1e6)), abs=1e-4)


def test_a_late_trace_is_sent_early():
    signal = Generator(skew=["0 ps", "3 ps"]).fit(PERIOD).signal
    expected = tones(times(signal)).real + 1j * tones(times(signal) + 3e-12).imag
    assert signal.samples[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("most_db", "boost_db"), [(15, 11), (6, 6)])
def test_pre_emphasis_is_the_inverse_response_up_to_its_limit(tmp_path, most_db, boost_db):
    (tmp_path / "a.csv").write_text("f (MHz);S21 (dB)\n0;-2,5\n40000;-42,5\n")
    signal = Generator(response=str(tmp_path / "a.csv"), max_boost_db=most_db).fit(PERIOD).signal
    gains = np.fft.fft(signal.samples[0])[[30, -110]] / np.fft.fft(PERIOD.samples[0])[[30, -110]]
    assert gains == pytest.approx([10 ** (3 / 20), 10 ** (boost_db / 20)], rel=1e-4)


def test_pre_emphasis_undoes_the_phase_but_not_the_delay(tmp_path):
    known = np.linspace(0, 32, 321)
    bend = 40 * np.sin(2 * np.pi * known / 8) - 36 * known
    np.savetxt(tmp_path / "a.csv", np.c_[known, 0 * known, (bend + 180) % 360 - 180], delimiter=",")
    impulse = dy.Signal(np.eye(1, 640), 64e9)
    sent = Generator(response=str(tmp_path / "a.csv")).fit(impulse).signal.samples[0]
    phase = np.unwrap(np.angle(np.fft.rfft(sent) * np.exp(1j * np.radians(bend))))[:-1]
    assert np.ptp(np.diff(phase)) < 1e-4
    assert np.abs(sent).argmax() == 0


def test_clipping_and_codes():
    noise = dy.Signal(np.random.default_rng(1).normal(size=100_000), 64e9)
    fitted = Generator(clip_db=20 * np.log10(2), bits=6).fit(noise)
    assert fitted.clipped_fraction == pytest.approx(0.0455, abs=0.002)  # beyond 2 sigma
    assert np.unique(fitted.signal.samples).tolist() == list(range(-31, 32))


@pytest.mark.parametrize("ending", ["npz", "mat", "csv", "sigmf-meta", "i8", "i16"])
def test_every_format_holds_the_same_codes(cli, ending):
    flags = "--out", f"a.{ending}", "--sample-rate", "80GS/s", "--bits", "8"
    assert cli("generate", *SHORT, *flags).status == 0
    raw = {"raw": f"4xint{ending[1:]}", "sample_rate": 80e9} if ending[0] == "i" else {}
    study = dy.Study.load("coherent-16qam").with_settings({"symbols": 4096})
    read = dy.read_capture(f"a.{ending}", **raw)
    assert np.array_equal(read.samples, dy.generate(study, 80e9, bits=8).signal.samples)
    assert read.sample_rate == 80e9


def test_a_file_for_each_trace_decodes_against_the_study(cli):
    files = cli("generate", *SHORT, "--out", "a.i8", "--split", "--json").json["files"]
    flags = "--sample-rate", "64GS/s", "--json", "--no-report"
    found = cli("decode", *files, "--study", *SHORT, *flags).json
    assert (len(files), found["bit_errors"], found["snr_db"] > 35) == (4, 0, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "a.wav"], "says no format"),
        (["--out", "a.i8", "--bits", "10"], "at most 8 bits"),
        (["--out", "a.npz", "--sample-rate", "20GS/s"], "cuts off 3"),
        (["--out", "a.npz", "--skew", "1ps,0"], "2 values for 4 traces"),
        (["--out", "a.npz", "--response", "none.csv"], "none.csv: can't read it"),
    ],
)
def test_what_cannot_be_played_is_refused(cli, flags, message):
    finished = cli("generate", *SHORT, *flags)
    assert (finished.status, message in finished.err, list(Path().iterdir())) == (2, True, [])
