"""With no file of what was sent, the errors that are counted are the true ones, if any are."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.lab.references import prbs_lock
from intradyne.lab.references.prbs_lock import scored_on_pattern
from intradyne.modulation.pam4_patterns import pam4_pattern
from tests.raw_captures import raw_capture
from tests.sent_patterns import blindly_decoded, labels_of, noisy, photocurrent, points_of, register

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NRZ = {"constellation": "nrz", "symbol_rate": 25e9}
PAM4_LEVELS = np.array([-3, -1, 1, 3]) / np.sqrt(5)


def scored(name, labels, snr_db, reference=None, change=lambda symbols: symbols):
    """Return the outcome, and the bit errors that there truly are."""
    received = change(noisy(points_of(name, labels), snr_db))
    constellation = dy.Constellation.of(name)
    true = constellation.count_bit_errors(constellation.decide(received), labels)
    return scored_on_pattern(blindly_decoded(received, name), reference), true


def close_to(errors):
    """The gain is fitted, which moves a few symbols across the thresholds."""
    return pytest.approx(errors, abs=0.02 * errors + np.sqrt(errors) / 2)


def rows_with_own_seams(seed, count=2**16):
    rng, word = np.random.default_rng(seed), register(15, 2**15, seed)
    rows = [np.resize(np.roll(word, rng.integers(2**15)), count) for _ in range(6)]
    return labels_of(np.transpose(rows), 6)


@pytest.mark.parametrize("snr_db", [20, 30])
@pytest.mark.parametrize("seed", range(3))
def test_each_bit_row_may_have_its_own_seam(seed, snr_db):
    found, true = scored("64qam", rows_with_own_seams(seed), snr_db)
    assert (found.estimates["pattern"], found.result.bit_errors) == ("prbs15", close_to(true))
    assert found.result.snr_db == pytest.approx(snr_db, abs=0.1)


def test_a_capture_of_such_rows_has_no_errors_at_its_true_snr():
    sent = points_of("64qam", np.array([rows_with_own_seams(seed, 2**15) for seed in (1, 2)]))
    found = dy.decode(raw_capture(1, sent=np.tile(sent, 2), snr_db=30, linewidth=2e4)[0])
    assert (found.estimates["pattern"], found.result.bit_errors) == ("prbs15", 0)
    assert (found.result.snr_db, found.result.warnings) == (pytest.approx(30, abs=1), ())


@pytest.mark.parametrize("count", [10000, 40960 + 3, 40960 + 70, 40960 + 150])
@pytest.mark.parametrize(
    ("name", "snr_db"), [("pam2", 25), ("pam2", 7), ("16qam", 25), ("8psk", 14)]
)
def test_a_cut_prbs_has_no_errors_of_its_own_wherever_its_seams_fall(name, snr_db, count):
    width = dy.Constellation.of(name).bits
    word = labels_of(register(15, 4096 * width), width)
    for labels in (np.resize(word, count), np.resize(np.roll(word, count % 4096), 12288 + 200)):
        found, true = scored(name, labels, snr_db)
        assert (found.estimates["pattern"], found.result.bit_errors) == ("prbs15", close_to(true))


@pytest.mark.parametrize("name", ["nrz", "16qam"])
def test_a_capture_of_4096_bits_of_prbs15_has_no_errors(name):
    width = dy.Constellation.of(name).bits
    labels = np.resize(labels_of(register(15, 4096), width), 2**15)
    if name == "nrz":
        capture = photocurrent(points_of("pam2", labels), 25)
    else:
        capture, _ = raw_capture(1, sent=points_of(name, labels)[None], snr_db=25)
    found = dy.decode(capture)
    assert (found.result.bit_errors, found.result.bits > 30000) == (0, True)
    assert (found.estimates["pattern"], found.estimates["pattern_period"]) == (
        "prbs15",
        4096 / width,
    )


@pytest.mark.parametrize("length", [20, 21, 31, 32, 40, 64, 66, 100, 127, 128])
def test_a_random_word_is_a_loop_and_no_prbs(length):
    for seed in range(4):
        word = np.random.default_rng([seed, length]).integers(2, size=length)
        found, true = scored("pam2", np.resize(word, 20000), 8)
        assert (found.estimates["pattern"], found.estimates["pattern_period"]) == ("loop", length)
        assert found.result.bit_errors == true
        assert "can't be seen" in found.notes[-1]
    with pytest.raises(dy.LockError, match="not PRBS7"):
        scored("pam2", np.resize(word, 20000), 8, "prbs7")


@pytest.mark.parametrize("word", [[0, 1], [0, 0, 1, 1], [1, 1, 1, 0, 1, 0, 0, 0, 1, 0]])
@pytest.mark.parametrize("snr_db", [9, 200])
def test_a_clock_or_a_word_that_inverts_itself_has_its_full_period(word, snr_db):
    for name in ("pam2", "bpsk"):
        found, true = scored(name, np.resize(word, 8000), snr_db)
        assert (found.estimates["pattern_period"], found.result.bit_errors) == (len(word), true)


def test_a_captured_word_decodes_again_from_the_settings_that_are_saved():
    word = np.random.default_rng(1).integers(2, size=1000)
    capture = photocurrent(points_of("pam2", np.resize(word, 40000)), 7)
    found = dy.decode(capture, **NRZ)
    assert (found.link.reference, found.result.bit_errors > 10) == (("loop",), True)
    assert dy.decode(capture, found.link).result.bit_errors == found.result.bit_errors


@pytest.mark.parametrize(("name", "snr_db"), [("qpsk", 8), ("32qam", 18), ("pam4", 16)])
def test_an_unknown_loop_needs_four_repeats(name, snr_db):
    word = np.random.default_rng(1).integers(dy.Constellation.of(name).order, size=5003)
    found, true = scored(name, np.tile(word, 5), snr_db)
    assert (found.estimates["pattern_period"], found.result.bit_errors) == (5003, close_to(true))
    assert scored(name, np.tile(word, 3), snr_db)[0].result.ber is None
    with pytest.raises(dy.LockError, match="at least 4 times"):
        scored(name, np.tile(word, 3), snr_db, "loop")


@pytest.mark.parametrize("kind", ["prbs", "loop"])
@pytest.mark.parametrize("name", ["qpsk", "16qam", "32qam"])
def test_a_slip_and_a_burst_stay_errors(name, kind):
    width, rng = dy.Constellation.of(name).bits, np.random.default_rng(1)
    bits = register(23, 20000 * width) if kind == "prbs" else rng.integers(2, size=1000 * width)

    def disturbed(symbols):
        symbols[7000:7300] = noisy(symbols[7000:7300], 0)
        symbols[15000:] *= 1j
        return symbols

    found, true = scored(name, np.resize(labels_of(bits, width), 20000), 24, change=disturbed)
    assert found.result.bit_errors == close_to(true)
    assert found.result.slips >= 1


@pytest.mark.parametrize("snr_db", [17, 28])
@pytest.mark.parametrize("places", [np.s_[::128], np.s_[5000:5150]], ids=["pilots", "header"])
def test_a_pattern_is_not_trusted_over_clean_symbols(places, snr_db):
    labels = labels_of(register(23, 80000), 4)
    labels[places] = np.random.default_rng(1).integers(16, size=len(labels[places]))
    found, _ = scored("16qam", labels, snr_db)
    assert (found.result.ber, "pattern" in found.estimates) == (None, False)
    assert "close to the pattern prbs23" in found.notes[0]
    named, _ = scored("16qam", labels, snr_db, "prbs23")
    assert (named.result.bit_errors > 200, len(named.result.warnings)) == (True, 1)


def test_an_equalizer_that_averages_the_repeats_gives_no_ber():
    word = np.random.default_rng(20).integers(2, size=20)
    capture = photocurrent(points_of("pam2", np.resize(word, 12000)), 7)
    front = [dy.DcRemoval(), dy.Resample(), dy.TimingRecovery()]
    short, long = (dy.decode(capture, receiver=[*front, dy.Ffe(taps=n)], **NRZ) for n in (7, 121))
    assert (short.estimates["pattern_period"], short.result.bit_errors > 5) == (20, True)
    assert (long.result.snr_db > short.result.snr_db + 3, long.result.ber) == (True, None)
    assert "average the repeats" in long.notes[-1]


def test_idles_with_a_rare_frame_are_no_loop():
    rng = np.random.default_rng(1)
    labels = np.resize(rng.integers(4, size=48), 40000)
    labels[9000:9100] = rng.integers(4, size=100)
    assert scored("pam4", labels, 24)[0].result.ber is None


def test_a_loop_whose_distortion_makes_the_errors_gives_no_ber():
    """Its repeats agree on the wrong symbols, which only a PRBS shows."""

    def distorted(symbols):
        return symbols + np.resize(np.random.default_rng(2).normal(0, 0.2, 2000), len(symbols))

    word = np.random.default_rng(1).integers(4, size=2000)
    assert scored("pam4", np.tile(word, 10), 35, change=distorted)[0].result.ber is None
    found, true = scored(
        "pam4", np.tile(labels_of(register(23, 4000), 2), 10), 35, change=distorted
    )
    assert (true > 300, found.result.bit_errors) == (True, pytest.approx(true, rel=0.1))


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("name", ["prbs9q", "prbs13q", "prbs31q", "ssprq"])
def test_the_pam4_patterns_are_found_and_taken_by_name(name, polarity):
    levels = polarity * PAM4_LEVELS[pam4_pattern(name, 90000)[20000:]]
    labels = dy.Constellation.of("pam4").decide(levels)
    for reference in (None, name):
        found, true = scored("pam4", labels, 16, reference)
        assert (found.estimates["pattern"], found.result.bit_errors) == (name, close_to(true))


@pytest.mark.parametrize("start", [16000, 16384, 16700, 32768, 49151])
def test_ssprq_is_not_mistaken_for_the_inverted_copies_of_its_parts(start):
    levels = PAM4_LEVELS[pam4_pattern("ssprq")]
    received = noisy(np.roll(levels, -start)[:40000], 25)
    assert dy.score(received, levels, "pam4").bit_errors == 0


def test_prbs31q_is_found_from_its_sparse_start_and_ssprq_when_it_is_cut():
    pam4 = dy.Constellation.of("pam4")
    for levels in (pam4_pattern("prbs31q", 30000), np.tile(pam4_pattern("ssprq")[:-31], 2)):
        found, true = scored("pam4", pam4.decide(PAM4_LEVELS[levels]), 17)
        assert found.result.bit_errors == close_to(true)


def test_a_named_pam4_pattern_gives_the_format_and_trains_if_it_must():
    levels = PAM4_LEVELS[pam4_pattern("prbs13q", 40000)]
    found = dy.decode(photocurrent(levels, 25), reference="PRBS13Q")
    assert (found.estimates["constellation"], found.result.bit_errors) == ("pam4", 0)
    closed = dy.decode(photocurrent(levels, 2, echo=1.0), symbol_rate=25e9, reference="prbs13q")
    assert (closed.estimates["pattern"], closed.estimates["training_symbols"]) == ("prbs13q", 8192)
    with pytest.raises(dy.LockError, match="not SSPRQ"):
        dy.decode(photocurrent(levels, 25), symbol_rate=25e9, reference="ssprq")
    with pytest.raises(dy.InputError, match="prbs9q, prbs13q"):
        dy.decode(photocurrent(levels, 25), reference="prbs15q")


@pytest.mark.parametrize(
    "word", [register(23, 60000), register(15, 3000), np.arange(3000) ** 3 // 7 % 2]
)
def test_a_long_record_is_scored_in_pieces_and_stays_on_disk(word, monkeypatch, tmp_path):
    monkeypatch.setattr(prbs_lock, "PIECE", 7001)
    labels = np.resize(labels_of(word, 2), 30000)
    decoded = blindly_decoded(noisy(points_of("qpsk", labels), 8), "qpsk")
    true = decoded.constellation.count_bit_errors(
        decoded.constellation.decide(decoded.symbols[0]), labels
    )
    np.save(tmp_path / "symbols.npy", decoded.symbols)
    vars(decoded.aligned)["symbols"] = np.load(tmp_path / "symbols.npy", mmap_mode="r")
    found = scored_on_pattern(decoded, None)
    assert (isinstance(found.symbols, np.memmap), found.result.bit_errors) == (True, close_to(true))


@pytest.mark.parametrize("name", ["pam2", "pam4", "qpsk", "64qam"])
def test_random_data_has_no_pattern(name):
    labels = np.random.default_rng(1).integers(dy.Constellation.of(name).order, size=30000)
    found, _ = scored(name, labels, 25)
    assert (found.result.ber, found.estimates, found.notes) == (None, {}, [])
