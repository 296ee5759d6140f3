"""Each guess is set against its rivals, and what stays unsure is said to be."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import intradyne as dy
from intradyne.lab import proposals
from intradyne.lab.verification.carrier import wiring_warnings
from intradyne.lab.verification.counts import count_warnings
from intradyne.metrics.scoring import align_record
from tests.raw_captures import raw_capture
from tests.varied_captures import (
    bits_8b10b,
    compressed,
    drifted,
    long_runs,
    ofdm,
    pam_capture,
    prbs_bits,
    varied_case,
)

# A warning that a test doesn't expect fails it, and so does one of NumPy's.
pytestmark = pytest.mark.filterwarnings("error")

COUNT = 12_000
SMALL = {"symbols": 2**13, "sample_rate": 48e9}


def random_levels(order, rlm=1.0, **shape):
    return np.random.default_rng(order).choice(compressed(order, rlm, **shape), COUNT)


def settings_of(decoded):
    return decoded.estimates["symbol_rate"], str(decoded.constellation)


def test_a_measured_serial_link_has_its_true_rate(lab_data):
    decoded = dy.decode(lab_data / "serial-links" / "1000base-x.f32", sample_rate=20e9)
    assert settings_of(decoded) == (1.25e9, "pam2")
    assert (decoded.result.snr_db > 35, "pattern" in decoded.estimates) == (True, False)


DATA = {
    "idles": (lambda rng: 2.0 * bits_8b10b(rng, COUNT, 1) - 1, "pam2"),
    "mostly idles": (lambda rng: 2.0 * bits_8b10b(rng, COUNT, 0.9) - 1, "pam2"),
    "long runs": (lambda rng: 2.0 * long_runs(rng, COUNT, 12) - 1, "pam2"),
    "looped word": (lambda rng: np.resize(rng.permutation([-1.0, 1.0] * 16), COUNT), "pam2"),
    "RLM 0.7": (lambda _: random_levels(4, 0.7), "pam4"),
    "RLM 0.7 on one side": (lambda _: random_levels(4, 0.7, is_one_sided=True), "pam4"),
}


@pytest.mark.parametrize("name", DATA)
def test_sharp_edges_do_not_give_a_multiple_of_the_rate(name):
    levels, constellation = DATA[name]
    capture = pam_capture(1, levels(np.random.default_rng(1)), per_symbol=12, bandwidth=3)
    assert settings_of(dy.decode(capture)) == (25e9, constellation)


def uneven_nrz():
    """A half-rate multiplexer's two inputs differ, which leaves a clock at half the rate too."""
    bits = 2.0 * prbs_bits(np.random.default_rng(1), 15, COUNT) - 1
    return pam_capture(1, bits * np.resize([1.15, 0.85], COUNT), per_symbol=12, bandwidth=3)


@pytest.mark.parametrize("factor", [0.5, 2, 3, 6])
def test_a_first_guess_that_is_a_multiple_or_a_fraction_loses(monkeypatch, factor):
    monkeypatch.setattr(proposals, "find_real_rates", lambda _: [(factor * 25e9, [])])
    assert settings_of(dy.decode(uneven_nrz())) == (25e9, "pam2")


@pytest.mark.parametrize("given", [12.5e9, 50e9])
def test_a_given_multiple_or_fraction_is_warned_of(given):
    with warnings.catch_warnings(action="ignore"):
        result = dy.decode(uneven_nrz(), symbol_rate=given, constellation="nrz").result
    assert "the data changes at 25" in result.warnings[0]


@pytest.mark.parametrize("seed", [1046, 1096, 1197])
def test_edges_with_no_clock_are_not_one_period_of_data_for_sure(seed):
    case = varied_case(seed)
    assert case.kind in ("telegraph", "sawtooth")
    with pytest.raises((dy.LockError, dy.IntradyneWarning), match=r"clock|tone|levels"):
        dy.decode(case.capture)


def test_pam16_is_not_taken_for_pam8():
    decoded = dy.decode(pam_capture(1, random_levels(16), snr_db=28))
    assert settings_of(decoded) == (25e9, "pam16")
    assert decoded.result.snr_db == pytest.approx(28, abs=0.5)


def test_pam16_that_noise_hides_gets_no_format():
    with pytest.raises(dy.LockError, match="too noisy"):
        dy.decode(pam_capture(1, random_levels(16), snr_db=20))


@pytest.mark.parametrize("order", [3, 6])
def test_levels_of_no_named_format_are_counted(order):
    with pytest.raises(dy.LockError, match=f"look like {order} levels"):
        dy.decode(pam_capture(1, random_levels(order), snr_db=28))


def test_pam4_that_carries_a_prbs_is_not_equalized_into_nrz():
    pam4, bits = dy.Constellation.of("pam4"), prbs_bits(np.random.default_rng(1), 15, 2 * COUNT)
    decoded = dy.decode(pam_capture(1, pam4.map(pam4.from_bits(bits)).real, snr_db=20))
    assert (settings_of(decoded), decoded.result.ber < 1e-3) == ((25e9, "pam4"), True)


def test_a_short_loop_of_pam16_behind_a_narrow_channel_is_searched_for():
    word = np.random.default_rng(1).choice(compressed(16, 1), 250)
    decoded = dy.decode(pam_capture(1, np.resize(word, COUNT), bandwidth=0.4, snr_db=32))
    assert (settings_of(decoded), decoded.result.snr_db > 29) == ((25e9, "pam16"), True)


def test_the_false_clock_lines_of_a_coherent_loop_lose():
    word = np.random.default_rng(1).choice(dy.Constellation.of("qpsk").points, (2, 1024))
    capture, _ = raw_capture(1, sent=np.tile(word, 16), roll_off=0.5, sample_rate=56e9)
    assert settings_of(dy.decode(capture)) == (32e9, "qpsk")


def test_the_repeats_of_a_loop_are_not_taken_for_the_symbols_of_one_period():
    case = varied_case(2137)
    assert settings_of(dy.decode(case.capture)) == (case.symbol_rate, case.name)


def test_nrz_with_an_echo_is_not_pam4_for_sure():
    bits = random_levels(2)
    with pytest.warns(dy.IntradyneWarning, match="correlate at a distance of 12"):
        dy.decode(pam_capture(1, (bits + 0.45 * np.roll(bits, 12)) / 1.1))


@pytest.mark.parametrize(("name", "swing"), [("bpsk", 100e6), ("qpsk", 60e6), ("16qam", 20e6)])
def test_a_drifting_carrier_is_tracked_and_keeps_its_format(name, swing):
    capture, sent = raw_capture(1, name, modes=1, symbols=2**14, sample_rate=48e9)
    decoded = dy.decode(drifted(capture, swing))
    assert settings_of(decoded) == (32e9, name)
    assert dy.score(decoded.symbols, sent, name).snr_db == pytest.approx(18, abs=0.5)
    assert decoded.estimates["frequency_offset"] == pytest.approx(1e9, abs=swing / 10)


def slow_qpsk():
    settings = {"symbol_rate": 2e9, "sample_rate": 10e9, "offset": 1.5e9, "linewidth": 1e4}
    return raw_capture(1, "qpsk", snr_db=20, symbols=2**13, **settings)


@pytest.mark.parametrize("given", [{}, {"symbol_rate": 2e9, "constellation": "qpsk"}])
def test_an_offset_beyond_half_the_symbol_rate_is_no_alias(given):
    capture, sent = slow_qpsk()
    decoded = dy.decode(capture, **given)
    assert decoded.estimates["frequency_offset"] == pytest.approx(1.5e9, abs=1e6)
    assert dy.score(decoded.symbols, sent, "qpsk").snr_db == pytest.approx(20, abs=0.4)


def test_a_receiver_that_settles_on_an_alias_is_warned_of():
    capture, _ = raw_capture(1, "qpsk", modes=1, **SMALL)
    settings = dy.decode(capture).link
    alias = dy.FineFrequencyOffset(offset=8e9, name="alias")
    with pytest.warns(dy.IntradyneWarning, match="9 GHz, but the spectrum is centred on"):
        dy.decode(capture, settings.replace(receiver=(*settings.receiver, alias)))


def rotating_symbols(cycles):
    rng = np.random.default_rng(1)
    sent = rng.choice(dy.Constellation.of("qpsk").points, 8192)
    noise = rng.normal(0, 0.1, 2 * len(sent)).view(complex)
    return dy.Signal((sent + noise) * np.exp(2j * np.pi * cycles * np.arange(len(sent))), 1e9), sent


@pytest.mark.parametrize("cycles", [0.001, 0.3, -0.45])
def test_the_reference_picks_the_alias_at_one_sample_per_symbol(cycles):
    capture, sent = rotating_symbols(cycles)
    decoded = dy.decode(capture, reference=sent, symbol_rate=1e9)
    assert decoded.result.bit_errors == 0
    offset = decoded.estimates["frequency_offset"] / 1e9
    assert (offset - cycles + 0.5) % 1 == pytest.approx(0.5, abs=1e-4)


def test_with_no_reference_one_sample_per_symbol_leaves_the_alias_unsure():
    with pytest.warns(dy.IntradyneWarning, match="wrong by a multiple of 250 MHz"):
        dy.decode(rotating_symbols(0.3)[0])


def test_the_sea_trial_does_as_well_as_its_authors(lab_data):
    file = lab_data / "sea-trial" / "sc80sps1.mat"
    decoded = dy.decode(f"{file}:data_dec", sample_rate=1e3, reference=f"{file}:pn_ref")
    # Against the reference, its Doppler shift runs from 1.6e-3 to -1.8e-3 of the symbol rate.
    assert abs(decoded.estimates["frequency_offset"]) < 1.8
    assert (decoded.result.ser < 0.025, decoded.result.slips) == (True, 0)


@pytest.fixture(scope="module")
def clean():
    capture, sent = raw_capture(1, snr_db=24, **SMALL)
    return dy.decode(capture, constellation="16qam", symbol_rate=32e9), sent


def rescored(decoded, symbols, sent=None):
    points = decoded.constellation
    record = align_record(symbols, None if sent is None else points.decide(sent), points)
    return replace(decoded, aligned=record, result=record.result)


def test_outputs_that_share_noise_or_mirror_each_other_put_the_wiring_in_doubt(clean):
    decoded, _ = clean
    x, y = decoded.symbols
    for rows, words in (([x, x], "same noise"), ([x + 0.1 * y.conj(), y], "mirror image")):
        (doubt,) = wiring_warnings(rescored(decoded, np.array(rows)), is_guess=True)
        assert words in doubt


def test_the_ber_the_snr_and_the_slips_must_agree(clean):
    decoded, sent = clean
    rng, index = np.random.default_rng(1), np.arange(sent.shape[1])
    noise = rng.normal(size=(2, 2 * len(index))).view(complex) / np.sqrt(2)

    def doubts(symbols, reference=sent):
        return " ".join(count_warnings(rescored(decoded, symbols, reference)))

    assert [doubts(sent + noise * 10 ** (-snr_db / 20)) for snr_db in (8, 14, 20)] == [""] * 3
    quiet = sent + 0.05 * noise
    assert "Cycle slips" in doubts(quiet * np.where(index < 6000, 1, 1j))
    assert "far more than noise" in doubts(np.where(index % 400, quiet, -quiet))
    assert "as clean as these, at 26" in doubts(np.where(index % 10, quiet, -quiet))
    assert "far less than noise" in doubts(sent + 0.3 * np.exp(1j * index))
    assert "far noisier" in doubts(quiet + 0.3 * noise * (index > 7000), None)


@pytest.mark.parametrize("is_real", [False, True])
def test_ofdm_is_named(is_real):
    rng = np.random.default_rng(1)
    samples = ofdm(rng, 256, 16, is_real=is_real)
    samples = samples + 0.2 * samples.std() * rng.normal(size=len(samples))
    with pytest.raises(dy.LockError, match=r"it is OFDM.* 312 MHz apart .* 6.2 %"):
        dy.decode(dy.Signal(samples, 80e9))


@pytest.mark.parametrize("example", ["subband-ofdm-pilot", "dmt"])
def test_our_own_ofdm_is_named(cli, example):
    cli("generate", example, "--out", "awg.npz")
    finished = cli("decode", "awg.npz", "--no-report")
    assert (finished.status, "it is OFDM" in finished.err) == (3, True)


@pytest.mark.parametrize(("entropy", "modes"), [(4.5, 2), (5, 1), (5.5, 1), (5.9, 1)])
def test_shaped_qam_is_found_down_to_5_bit_and_else_named_as_the_cause(entropy, modes):
    shaped = dy.Constellation(name="64qam", entropy=entropy)
    sent = np.random.default_rng(1).choice(shaped.points, (modes, 2**14), p=shaped.priors)
    capture, _ = raw_capture(1, sent=sent, snr_db=24, sample_rate=48e9, linewidth=5e4)
    if entropy >= 5:
        found = dy.decode(capture).constellation
        # The mean energy of so many symbols gives the entropy to 0.012 bit.
        assert (found.name, found.entropy) == ("64qam", pytest.approx(entropy, abs=0.04))
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            said = " ".join(dy.decode(capture).result.warnings)
    except dy.LockError as error:
        said = str(error)
    assert ("shaped" in said, "dark" in said) == (True, False), said


def test_a_slow_signal_has_no_unit_slip_and_no_linewidth_to_check():
    settings = {"symbol_rate": 500, "sample_rate": 2000, "offset": 20, "linewidth": 0}
    capture, _ = raw_capture(1, "qpsk", modes=1, symbols=2**13, receiver=(0.3, 0, 0), **settings)
    decoded = dy.decode(capture)
    assert settings_of(decoded) == (500, "qpsk")
    (linewidth,) = (each for each in decoded.diagnosis if each.name == "linewidth")
    assert (linewidth.is_problem, linewidth.value < 0.01) == (False, True)
    slow = pam_capture(1, random_levels(2), symbol_rate=300)
    assert settings_of(dy.decode(slow)) == (300, "pam2")
