"""Pilot frames and differential coding on the single-carrier links."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.dsp.carrier.frame_sync import find_frame
from intradyne.modulation.differential import decode_differentially, encode_differentially

FORMAT = {"constellation": "16qam", "symbol_rate": 32e9}
QAM = dy.Constellation(name="16qam")


def slipping_link(receiver, **fields):
    channel = [dy.Laser(linewidth=3e5), dy.NoiseLoading(snr_db=13)]
    search = dy.BlindPhaseSearch(window=21)
    return dy.SymbolLink(**FORMAT, channel=channel, receiver=[search, *receiver], **fields)


def test_pilots_are_not_scored_and_lower_the_net_rate():
    frame = {"length": 1000, "preamble": 100, "pilot_spacing": 10}
    link = dy.SymbolLink(**FORMAT, symbols=4000, frame=frame, receiver=[dy.PilotPhase()])
    result = dy.Result.of(link.trial())
    assert (result.bits, result.bit_errors) == (2 * 4 * 810 * 4, 0)
    assert link.cost().bit_rate == pytest.approx(0.81 * 256e9)


@pytest.mark.parametrize("preamble", [0, 100, 512])
@pytest.mark.parametrize("start", [0, 77, 2900, 9001])
def test_the_frame_is_found_through_mixing_echoes_an_offset_and_a_mirror(preamble, start):
    frame = dy.PilotFrame(length=10_000, preamble=preamble, pilot_spacing=8)
    link = dy.SymbolLink(**FORMAT, symbols=20_000, frame=frame, channel=[dy.Polarization()])
    sent = np.roll(link.capture().signal.samples, start, axis=1).conj()
    spread = 0.6 * sent + 0.4 * (np.roll(sent, 2, axis=1) + np.roll(sent, -2, axis=1))
    advance = 0.04 if preamble == 512 else 0.004
    symbols = dy.RandomStream().add_noise(spread * np.exp(1j * advance * np.arange(20_000)), 0.1)
    pilots = frame.pilots(QAM, 2)
    lock = find_frame(symbols, frame, pilots, "test")
    assert abs(lock.start - start) <= 1
    assert lock.advance == pytest.approx(advance, abs=3e-4)
    np.testing.assert_array_equal(lock.known, pilots.symbols.conj())


def test_data_alone_holds_no_frame():
    signal = dy.SymbolLink(**FORMAT, modes=1, symbols=16384).capture().signal
    with pytest.raises(dy.LockError, match="no frame was found"):
        dy.PilotPhase(**FORMAT, frame={"length": 8192})(signal)


def test_pilot_phase_has_the_variance_of_its_average():
    channel = [dy.NoiseLoading(snr_db=20)]
    link = dy.SymbolLink(**FORMAT, channel=channel, frame={"pilot_spacing": 8})
    block = dy.PilotPhase(**FORMAT, frame={"length": 65536, "pilot_spacing": 8}, window=5)
    phase = block.run(link.capture().signal).traces["phase"]
    # Interpolation between two averages that share 4 of their 5 pilots leaves 14/15 of it.
    assert np.mean(phase**2) == pytest.approx(0.005 / 5 * 14 / 15, rel=0.06)


def test_slips_are_repaired_by_pilots_and_bounded_by_differential_coding():
    plain = dy.Result.of(slipping_link([]).trial())
    repair = dy.PilotPhase(slips_only=True, window=3)
    repaired = dy.Result.of(slipping_link([repair], frame={}).trial())
    coded = dy.Result.of(slipping_link([], differential=True).trial())
    assert plain.slips == coded.slips > 10
    # The slips are a random walk, so one trial's BER of 0.28 has a deviation of 0.04.
    assert np.mean([dy.Result.of(slipping_link([]).trial(seed)).ber for seed in range(8)]) > 0.2
    assert repaired.ber < 1.3 * plain.ber_without_slips
    assert coded.ber < 1.8 * plain.ber_without_slips


@pytest.mark.parametrize(("name", "snr_db", "factor"), [("qpsk", 9, 2), ("16qam", 16, 5 / 3)])
def test_differential_coding_has_its_known_penalty(name, snr_db, factor):
    """The factor is 1 + log2 M / (2·(√M − 1)). 1000 errors leave 3 % of doubt."""
    fields = {"constellation": name, "symbol_rate": 32e9, "symbols": 2**18}
    link = dy.SymbolLink(**fields, channel=[dy.NoiseLoading(snr_db=snr_db)])
    plain, coded = (dy.Result.of(link.replace(differential=d).trial()).ber for d in (False, True))
    assert coded / plain == pytest.approx(factor, rel=0.05)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "8qam", "32qam", "256qam", "pam4"])
def test_the_differential_code_is_blind_to_a_turn(name):
    format_ = dy.Constellation.of(name)
    data = format_.draw(dy.RandomStream(), (2, 500))
    turn = np.exp(2j * np.pi / format_.geometry.symmetry)
    received = format_.decide(turn * format_.map(encode_differentially(data, format_)))
    np.testing.assert_array_equal(decode_differentially(received, format_)[:, 1:], data[:, 1:])


def test_a_framed_capture_decodes_from_any_start_to_its_prbs():
    link = dy.CoherentLink(
        **FORMAT, symbols=16384, frame={}, prbs=15, differential=True,
        channel=[dy.Polarization(), dy.NoiseLoading(snr_db=26)],
        receiver=[*dy.coherent_receiver()[:6], dy.PilotEqualizer(), dy.DecisionPhase()],
    )  # fmt: skip
    signal, payload = link.capture()
    capture = signal.with_samples(np.tile(signal.samples, 2)[:, 7001:-9000])
    decoded = link.decode(capture, payload)
    assert decoded.result.snr_db > 25.5
    bits = decoded.bits[0, 4:20_000]
    np.testing.assert_array_equal(bits[15:], bits[1:-14] ^ bits[:-15])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"frame": {"length": 5000}}, "symbols: 65536 aren't whole frames of 5000"),
        ({"frame": {"preamble": 40_000}}, "frame.preamble: takes over half"),
        ({"frame": {"preamble": 0, "pilot_spacing": 4096}}, "holds 16 known symbols"),
        ({"receiver": ["pilot_phase"]}, "pilot_phase.frame"),
        ({"warm_up": 65500}, "too few"),
    ],
)
def test_a_bad_frame_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.SymbolLink(**FORMAT, **fields)


@pytest.mark.parametrize("kind", ["viterbi_viterbi", "principal_component"])
def test_a_blind_estimator_takes_the_preamble_for_data(kind):
    channel = [dy.Laser(linewidth=1e5), dy.NoiseLoading(snr_db=20)]
    link = dy.SymbolLink(**FORMAT, frame={"length": 4096}, channel=channel, receiver=[kind])
    assert dy.Result.of(link.trial()).slips == 0
