"""Captures that are made here in plain NumPy, each with its true SNR."""

import re

import numpy as np
import pytest

import intradyne as dy

QAM = (np.arange(16) // 4 * 2 - 3 + 1j * (np.arange(16) % 4 * 2 - 3)) / np.sqrt(10)
PAM4 = np.array([-3, -1, 1, 3]) / np.sqrt(5)


def shaped(symbols, per_symbol, roll_off=0.2):
    """Return a period of root-raised-cosine pulses, of unit power."""
    count = symbols.shape[-1]
    frequencies = np.abs(np.fft.fftfreq(count * per_symbol, 1 / per_symbol))
    gains = np.cos(np.pi / 2 * np.clip((frequencies - 0.5) / roll_off + 0.5, 0, 1))
    return np.fft.ifft(np.tile(np.fft.fft(symbols), per_symbol) * gains) * per_symbol


def carrier(rng, modes, per_symbol, cycles, count=16384):
    """Return the symbols, and their field at so many cycles a symbol."""
    sent = rng.choice(QAM, (modes, count))
    mixing = np.linalg.qr(rng.normal(size=(modes, 2 * modes)).view(complex))[0]
    phases = 2 * np.pi * cycles * np.arange(count * per_symbol) / per_symbol
    return sent, mixing @ shaped(sent, per_symbol) * np.exp(1j * phases)


def noise(rng, shape, variance):
    return np.sqrt(variance / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


@pytest.mark.parametrize(
    ("places", "modes"), [((-1.5, 0.03, 1.5), 2), ((-0.66, 0.66), 1), ((-2.6, -1.3, 0.1, 2.1), 2)]
)
def test_each_of_several_carriers_is_listed_and_can_be_chosen(places, modes):
    rng = np.random.default_rng(1)
    sent, fields = zip(*(carrier(rng, modes, 8, place) for place in places), strict=True)
    capture = dy.Signal(sum(fields) + noise(rng, fields[0].shape, 8 / 100), 128e9)
    central = dy.decode(capture)
    assert f"holds {len(places)} carriers" in central.notes[0]
    assert (central.estimates["symbol_rate"], central.estimates["constellation"]) == (16e9, "16qam")
    assert central.estimates["carrier_frequency"] == pytest.approx(
        16e9 * places[len(places) // 2 - (modes == 1)], abs=4e8
    )
    # 32,000 symbols measure an SNR to 0.03 dB, and the blind receiver loses about 0.1.
    assert dy.decode(capture, carrier=0, reference=sent[0]).result.snr_db == pytest.approx(
        19.9, abs=0.2
    )
    with pytest.raises(dy.InputError, match="the spectrum shows the carriers 0 at -"):
        dy.decode(capture, carrier=7)


@pytest.mark.parametrize(("modes", "cycles"), [(1, 0.7), (1, 2.3), (2, 1.1)])
@pytest.mark.parametrize("is_given", [False, True])
def test_a_real_intermediate_frequency(cli, modes, cycles, is_given):
    rng = np.random.default_rng(2)
    sent, field = carrier(rng, modes, 8, cycles)
    currents = (field + noise(rng, field.shape, 8 / 200)).real
    np.savez("a.npz", samples=currents, sample_rate=80e9)
    np.save("sent.npy", sent)
    given = ["--reference", "sent.npy", "--symbol-rate", "10GBd"] if is_given else []
    found = cli("decode", "a.npz", *given, "--out", "a", "--no-report", "--json").json
    assert (len(found["lanes"]), found["snr_db"]) == (modes, pytest.approx(19.9, abs=0.25))
    estimates = found["estimates"]
    assert estimates["carrier_frequency"] + estimates["frequency_offset"] == pytest.approx(
        cycles * 10e9, abs=2e6
    )
    (again,) = cli("run", "a/capture.toml", "--no-report", "--json", "--workers", 1).json["points"]
    assert again["snr_db"] == pytest.approx(found["snr_db"], abs=1e-3)


def pam_period(rng, count, per_symbol=16, snr_db=25, roll_off=0.8):
    sent = rng.permutation(np.resize(PAM4, count))
    samples = shaped(sent, per_symbol, roll_off).real
    samples += rng.normal(size=len(samples)) * np.sqrt(per_symbol / 10 ** (snr_db / 10))
    return sent, np.roll(samples, 37)


@pytest.mark.parametrize("count", [31, 127, 511, 2048])
@pytest.mark.parametrize("is_given", [False, True])
def test_one_period_is_scored_once_however_short(count, is_given):
    sent, samples = pam_period(np.random.default_rng(3), count)
    given = {"symbol_rate": 25e9} if is_given or count < 100 else {}
    with pytest.warns(dy.IntradyneWarning, match="dB high") if count < 200 else np.errstate():
        decoded = dy.decode(dy.Signal(samples, 400e9), reference=sent, **given)
    assert (decoded.result.symbols, decoded.result.bit_errors) == (count, 0)
    assert decoded.estimates["symbol_rate"] == 25e9
    # The variance of N real samples is known to √(2/N).
    assert decoded.result.snr_db == pytest.approx(25, abs=3 * 4.34 * np.sqrt(2 / count))


def test_one_period_is_never_its_own_reference_and_runs_again_as_a_study(cli):
    _, samples = pam_period(np.random.default_rng(4), 1000)
    np.savez("a.npz", samples=np.append(samples, samples[0]), sample_rate=400e9)
    found = cli("decode", "a.npz", "--out", "a", "--no-report", "--json").json
    assert (found["symbols"], found["ber"], found["estimates"]["constellation"]) == (
        1000,
        None,
        "pam4",
    )
    (again,) = cli("run", "a/capture.toml", "--no-report", "--json", "--workers", 1).json["points"]
    assert (again["symbols"], again["snr_db"]) == (1000, pytest.approx(found["snr_db"], abs=0.05))


def test_one_coherent_period():
    rng = np.random.default_rng(5)
    sent, field = carrier(rng, 2, 4, 0, count=1024)
    capture = dy.Signal(field + noise(rng, field.shape, 4 / 100), 128e9)
    with pytest.warns(dy.IntradyneWarning, match="dB high") as issued:
        result = dy.decode(capture, reference=sent).result
    excess_db = float(re.search(r"about (\S+) dB", str(issued[0].message))[1])
    assert (result.symbols, result.snr_db) == (2048, pytest.approx(20 + excess_db, abs=0.35))


def test_a_short_piece_of_a_longer_signal_is_refused_or_warned_of():
    sent, samples = pam_period(np.random.default_rng(6), 4096, snr_db=35, roll_off=0.2)
    with pytest.raises(dy.InputError, match="2200"):
        dy.decode(dy.Signal(samples[:16007], 400e9), symbol_rate=25e9, reference=sent)
    with pytest.warns(dy.IntradyneWarning, match="may not be one period"):
        dy.decode(dy.Signal(np.roll(samples, -34)[:16000], 400e9), reference=sent[:1000])


def test_a_simulator_s_export(lab_data):
    # A least-squares filter of 15 or 31 taps at two samples a symbol gives 18.6 dB.
    folder = lab_data / "short-pattern"
    result = dy.decode(folder / "pam4_rx.csv", reference=folder / "pam4_labels.csv").result
    assert (result.symbols, result.bit_errors, result.snr_db) == (
        2048,
        0,
        pytest.approx(18.6, abs=0.2),
    )


@pytest.mark.parametrize("name", ["28G", "43G", "70G"])
def test_a_sampling_oscilloscope_s_period(lab_data, name):
    path = lab_data / "tdecq" / f"{name}.npz"
    decoded = dy.decode(f"{path}:waveform_w", sample_rate=1062.5e9, reference=f"{path}:symbols")
    assert decoded.estimates["symbol_rate"] == 53.125e9
    assert (decoded.result.symbols, decoded.result.bit_errors) == (2047, 0)
