import numpy as np
import pytest

import intradyne as dy
from intradyne.lab.blind.acquisition import find_carrier, nominal_rate
from tests.raw_captures import raw_capture


@pytest.mark.parametrize(
    ("rate", "roll_off", "ps_nm"), [(10e9, 1, 0), (47.3e9, 0.3, -4000), (130e9, 0.05, 51_000)]
)
def test_rate_roll_off_and_dispersion(rate, roll_off, ps_nm):
    settings = {"symbol_rate": rate, "roll_off": roll_off, "ps_nm": ps_nm}
    carrier = find_carrier(raw_capture(1, sample_rate=2.3 * rate, **settings)[0], None, None)
    assert carrier.symbol_rate == rate
    assert carrier.band.roll_off == pytest.approx(roll_off, rel=0.1, abs=0.015)
    # The equalizer takes what is left, if that spreads a pulse by less than two symbols.
    assert carrier.dispersion * 1e3 == pytest.approx(ps_nm, abs=2 * 1.25e23 / rate**2)


def test_the_most_dispersion_is_found_and_can_be_saved(tmp_path):
    capture, _ = raw_capture(1, "qpsk", snr_db=10, sample_rate=48e9, ps_nm=100_500, symbols=2**15)
    decoded = dy.decode(capture)
    assert decoded.estimates["dispersion_ps_nm"] == pytest.approx(100_500, abs=200)
    assert decoded.result.snr_db == pytest.approx(10, abs=0.5)
    assert dy.Study(link=decoded.link).to_toml().count(" s/m") == 1


def test_the_rate_behind_a_channel_that_is_13_db_down_at_its_half():
    capture, _ = raw_capture(2, bandwidth=12e9, symbols=2**15, sample_rate=48e9)
    assert find_carrier(capture, None, None).symbol_rate == 32e9


@pytest.mark.parametrize("modes", [1, 2])
def test_bpsk_is_not_taken_for_qpsk(modes):
    capture, _ = raw_capture(2, "bpsk", modes=modes, symbols=2**14, sample_rate=48e9)
    decoded = dy.decode(capture)
    assert (str(decoded.constellation), round(decoded.result.snr_db)) == ("bpsk", 18)


def test_a_rate_that_is_not_round_leaves_the_clock_offset_unknown():
    assert nominal_rate(25.78125e9 * (1 + 90e-6))[0] == 25.78125e9
    rate, (note,) = nominal_rate(31.4159e9)
    assert (rate, "unknown" in note) == (31.4159e9, True)


def test_a_signal_with_no_offset_at_all():
    capture, _ = raw_capture(1, offset=0, linewidth=0, symbols=2**14, sample_rate=64e9)
    assert dy.decode(capture).estimates["frequency_offset"] == pytest.approx(0, abs=2e6)


def pam(name, bandwidth, snr_db):
    """Return rectangular pulses behind a Gaussian filter, at 80 GS/s."""
    rng = np.random.default_rng(1)
    sent = rng.choice(dy.Constellation.of(name).points.real, 20_000)
    frequencies = np.fft.rfftfreq(16 * len(sent), 1 / 400e9)
    spectrum = np.fft.rfft(np.repeat(sent, 16)) * 2 ** (-((frequencies / bandwidth) ** 2) / 2)
    samples = np.fft.irfft(spectrum)[::5]
    return dy.Signal(2 + samples + rng.normal(0, 10 ** (-snr_db / 20), len(samples)), 80e9)


@pytest.mark.parametrize(("name", "snr_db"), [("nrz", 12), ("pam4", 20), ("pam8", 27)])
def test_pam_needs_no_settings(name, snr_db):
    decoded = dy.decode(pam(name, 12e9, snr_db))
    assert decoded.estimates["constellation"] == name.replace("nrz", "pam2")
    assert decoded.estimates["symbol_rate"] == 25e9
    frequencies = np.linspace(0, 12.5e9, 1000)
    response = np.sinc(frequencies / 25e9) ** 2 * 2 ** -((frequencies / 12e9) ** 2)
    (bandwidth,) = (each.value for each in decoded.diagnosis if each.name == "bandwidth")
    assert bandwidth == pytest.approx(frequencies[np.argmax(response < 0.5)], rel=0.05)


def ofdm(rng):
    tones = np.pad(rng.choice([1, 1j, -1, -1j], (200, 128)), ((0, 0), (0, 128)))
    return np.fft.ifft(np.roll(tones, -64, axis=1)).ravel()


NO_CARRIER = {
    "noise": (lambda rng: rng.normal(size=(2, 60_000)).view(complex), "spectrum is flat"),
    "real noise": (lambda rng: rng.normal(size=50_000), "no symbol clock"),
    "sine": (lambda _: np.round(300 * np.sin(np.pi * np.arange(16_384) / 256)), "tone at 156 MHz"),
    "square wave": (lambda _: np.arange(50_000) // 8 % 2, "tone at 5 GHz"),
    "complex tone": (lambda _: np.exp(0.3j * np.arange(50_000)), "tones or silence"),
    "ofdm": (ofdm, "Did not lock at"),
}


@pytest.mark.parametrize("name", NO_CARRIER)
def test_what_is_no_single_carrier_gets_no_answer(name):
    samples, message = NO_CARRIER[name]
    with pytest.raises(dy.LockError, match=message):
        dy.decode(dy.Signal(samples(np.random.default_rng(1)), 80e9))


def test_a_format_that_noise_hides_is_not_guessed():
    capture, _ = raw_capture(1, "64qam", snr_db=12, symbols=2**14, sample_rate=48e9, modes=1)
    with pytest.raises(dy.LockError, match="Give the constellation or a reference"):
        dy.decode(capture)


@pytest.mark.parametrize(
    ("sent", "given"), [("16qam", "64qam"), ("qpsk", "16qam"), ("16qam", "qpsk")]
)
def test_a_wrong_format_is_refused_with_the_right_one(sent, given):
    capture, _ = raw_capture(1, sent, symbols=2**13, sample_rate=48e9)
    with pytest.raises(dy.LockError, match=f"look like {sent}, not {given}"):
        dy.decode(capture, constellation=given)


def test_the_right_format_is_kept_in_much_noise():
    capture, _ = raw_capture(1, snr_db=11, symbols=2**14, sample_rate=48e9)
    assert dy.decode(capture, constellation="16qam").result.snr_db == pytest.approx(11, abs=0.5)


@pytest.mark.parametrize(
    ("file", "sample_rate", "symbol_rate", "order", "snr_db"),
    [
        ("coherent-50gbd/rx_trace_QPSK50G_2.mat", 100e9, 50e9, 4, 18.2),
        ("nrz-10g/waveform_1.f32", 40e9, 10.3125e9, 2, 20),
        ("pon-pam4/rx_only_eq_-18.5dBm.mat:rxSamples", 100e9, 50e9, 4, 13.3),
        ("radio-over-fibre/10km_16QAM_28_3.mat:dataToSave[0]", 1e9, 1e9, 16, 20.76),
    ],
)
def test_measured_captures_need_only_their_sample_rate(
    lab_data, file, sample_rate, symbol_rate, order, snr_db
):
    decoded = dy.decode(dy.read_capture(lab_data / file, sample_rate=sample_rate))
    assert (decoded.estimates["symbol_rate"], decoded.constellation.order) == (symbol_rate, order)
    assert decoded.result.snr_db > snr_db


def test_a_measured_sine_is_not_pam(lab_data):
    with pytest.raises(dy.LockError, match=r"a tone at [45][.\d]* GHz"):
        dy.decode(lab_data / "keysight" / "Sinusoid_5g_125m.bin")
