"""The default receiver, away from the examples' settings."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.study.paths import with_settings
from tests.receiver_campaign import MOST_LOSS_DB, outcome

LASERS = {
    "transmitter": [dy.Laser(linewidth=1e5)],
    "front_end": [dy.CoherentFrontEnd(linewidth=1e5)],
}
STRONGLY_SHAPED = {"name": "64qam", "entropy": 4.5}


def link(constellation, snr_db, *channel, symbols=16384, **fields):
    channel = [*(channel or [dy.Polarization()]), dy.NoiseLoading(snr_db=snr_db)]
    return dy.CoherentLink(
        constellation=constellation, symbol_rate=32e9, symbols=symbols, channel=channel, **fields
    )


def loss_db(link, seed=0):
    """16384 symbols in two modes give the SNR to 0.024 dB."""
    result = dy.Result.of(link.trial(seed))
    assert not result.lock_failures
    assert not result.warnings
    return link.theory().snr_db - result.snr_db


@pytest.mark.parametrize("number", range(30))
def test_a_sound_link_is_received_nearly_as_by_a_genie(number):
    loss, warnings, _ = outcome(number)
    assert -0.2 < loss < MOST_LOSS_DB
    assert not warnings


@pytest.mark.parametrize("seed", range(12))
def test_two_polarizations_of_bpsk_lock_in_any_state(seed):
    assert loss_db(link("bpsk", 9, **LASERS), seed) < 0.15


@pytest.mark.parametrize("equalizer", ["equalizer", "decision_equalizer"])
@pytest.mark.parametrize("dgd", [0, "31.25 ps"])
def test_bpsk_in_a_circular_state_is_no_qpsk(equalizer, dgd):
    circular = dy.Polarization(angle="45 deg", phase="90 deg", dgd=dgd)
    receiver = ["dispersion", equalizer, "fine_frequency", "phase_search"]
    offset = dy.CoherentFrontEnd(linewidth=1e5, lo_offset=2e8)
    assert loss_db(link("bpsk", 7, circular, front_end=[offset], receiver=receiver)) < 0.3


@pytest.mark.parametrize("given", [{}, {"constellation": "bpsk", "symbol_rate": 32e9}])
def test_a_capture_of_bpsk_in_a_circular_state_decodes(given):
    sent = link("bpsk", 12, dy.Polarization(angle="45 deg", phase="90 deg"), **LASERS)
    capture, labels = sent.capture()
    result = dy.decode(capture, reference=sent.sent_symbols(labels), **given).result
    assert (result.bit_errors, result.snr_db) == (0, pytest.approx(12, abs=0.25))


@pytest.mark.parametrize(
    ("shaped", "snr_db"),
    [(STRONGLY_SHAPED, 12), (STRONGLY_SHAPED, 9.7), ({"name": "256qam", "entropy": 6.5}, 16.5)],
)
def test_the_pilot_equalizer_takes_shaped_qam_at_an_ngmi_of_08_to_09(shaped, snr_db):
    assert 0.8 < dy.Constellation.of(shaped).awgn.curve("ngmi")(snr_db) < 0.91
    receiver = ["dispersion", "pilot_equalizer", "decision_phase"]
    assert loss_db(link(shaped, snr_db, symbols=65536, frame={}, receiver=receiver)) < 0.3


def test_mildly_shaped_qam_is_received_blindly_with_lasers():
    shaped = link({"name": "64qam", "entropy": 5.5}, 16, symbols=65536, **LASERS)
    assert dy.Result.of(shaped.trial()).ber < shaped.constellation.awgn.ber(16 - 0.3)


@pytest.mark.parametrize(
    "frame",
    [{}, {"preamble": 0}, {"pilot_spacing": None}, {"length": 1024, "preamble": 64}],
    ids=str,
)
def test_any_frame_serves_a_format_that_looks_like_noise(frame):
    front_end = [dy.CoherentFrontEnd(linewidth=5e4, lo_offset=1e9)]
    framed = link(STRONGLY_SHAPED, 12, symbols=32768, frame=frame, front_end=front_end)
    assert loss_db(framed) < 0.3


def test_a_frame_that_is_set_later_is_used():
    assert loss_db(link(STRONGLY_SHAPED, 12).replace(frame={})) < 0.3


def test_a_phase_that_slips_is_warned_of_by_the_block():
    broad = link("qpsk", 6, transmitter=[dy.Laser(linewidth=4e7)])
    capture = broad.capture()
    with pytest.warns(dy.IntradyneWarning, match="can't tell the carrier's phase"):
        received = broad.receive(capture.signal)
    assert dy.Result.of(broad.score(received, capture.payload)).slips


def test_a_loss_that_is_the_default_receivers_own_is_warned_of():
    fast = link("16qam", 18, dy.Polarization(rotation_rate=1e6), symbols=32768)
    result = dy.Result.of(fast.trial())
    assert result.snr_db < 17.5
    assert any("the default receiver lost" in each for each in result.warnings)
    chosen = with_settings(fast, {"equalizer.taps": 29})
    assert not any("default receiver" in each for each in chosen.trial().warnings)


@pytest.mark.parametrize(
    ("setting", "plain"),
    [
        ({"window": 65}, {}),
        ({"test_phases": 16}, {"window": 129}),
        ({"joint": True}, {"window": 129}),
    ],
)
def test_an_option_of_the_plain_search_brings_it_back(setting, plain):
    base = link("16qam", 15, symbols=4096, **LASERS)
    changed = with_settings(base, {f"phase_search.{key}": value for key, value in setting.items()})
    search = dy.BlindPhaseSearch(**setting, **plain, smoothing=65)
    stated = with_settings(base, {"receiver.phase_search": search})
    assert changed.trial().total == stated.trial().total != base.trial().total
    assert changed.cost().total == stated.cost().total


def test_only_the_links_whose_numbers_changed_are_marked_as_corrected():
    def marks(constellation, equalizer):
        return link(constellation, 20, frame={}, receiver=[equalizer]).corrections()

    assert marks("bpsk", "equalizer")
    assert marks(STRONGLY_SHAPED, "pilot_equalizer")
    assert not marks("qpsk", "equalizer") + marks("64qam", "pilot_equalizer")
    assert not marks("bpsk", dy.BlindEqualizer(rule="cma"))


@pytest.mark.parametrize(("imbalance_db", "is_corrected"), [(0, False), (1, True)])
def test_only_a_real_iq_imbalance_is_corrected(imbalance_db, is_corrected):
    rails = np.random.default_rng(1).normal(size=(2, 2, 16384))
    signal = dy.Signal(rails[0] * 10 ** (imbalance_db / 20) + 1j * rails[1], 64e9)
    scaled = signal.samples * np.sqrt(2 / signal.power)
    expected = dy.GramSchmidt()(signal).samples if is_corrected else scaled
    np.testing.assert_allclose(
        dy.GramSchmidt(when="significant")(signal).samples, expected, atol=1e-5
    )
