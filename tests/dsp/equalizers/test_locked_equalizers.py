"""The equalizers that have carrier recovery in their loop, and the options that all share."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import intradyne as dy
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import ErrorRule, decision_directed, nearest_ring
from intradyne.dsp.equalizers.locked_filter import LockedFilter

QPSK = dy.Constellation(name="qpsk")


def mixture(count=600):
    """Return symbols, a noisy and turning mix of them, and its windows of 3 taps."""
    random = dy.RandomStream(1)
    sent = QPSK.map(QPSK.draw(random, (2, count)))
    mixed = np.array([[1, 0.2j], [0.1, 0.9]]) @ sent + 0.1 * np.roll(sent, 1, axis=1)
    samples = random.child(1).add_noise(mixed * np.exp(1e-3j * np.arange(count)), 0.01)
    windows = sliding_window_view(np.pad(samples, ((0, 0), (1, 1))), 3, axis=1)
    return sent, samples, np.moveaxis(windows, 1, 0).reshape(count, 6).astype(complex)


def loss_db(receiver, snr_db=16, name="16qam", channel=(), front_end=None, **fields):
    link = dy.CoherentLink(
        constellation=name,
        symbol_rate=32e9,
        channel=[*(channel or [dy.Polarization()]), dy.NoiseLoading(snr_db=snr_db)],
        front_end=[dy.CoherentFrontEnd(**{"linewidth": 2e4, "lo_offset": 1e8} | (front_end or {}))],
        receiver=[dy.DispersionCompensation(), *receiver],
        **fields,
    )
    result = dy.Result.of(link.trial())
    return snr_db - result.snr_db if result.bits else np.inf


@pytest.mark.parametrize(("block", "latency"), [(1, 0), (4, 0), (1, 5), (4, 10)])
@pytest.mark.parametrize("gains", [None, (0.05, 1e-4)])
def test_lms_with_latency_and_a_loop_is_its_plain_twin(block, latency, gains):
    _, samples, windows = mixture()
    fir = AdaptiveFilter(2, 3, 1, 1.0)
    taps, queue = fir.taps.reshape(2, 6).astype(complex), [0] * -(-latency // block)
    if gains:
        fir = LockedFilter(fir, np.zeros((2, 1), np.complex64), 0, np.zeros((2, 2)))
        fir.loop_gains = gains
    phase, advance, expected = np.zeros(2), np.zeros(2), []
    for inputs in windows.reshape(-1, block, 6):
        queue.append(0)
        for x in inputs:
            y = taps @ x * np.exp(-1j * phase)
            decided = QPSK.map(QPSK.decide(y))
            queue[-1] += 0.004 * np.outer((decided - y) * np.exp(1j * phase), x.conj())
            error = (y * decided.conj()).imag
            advance += (gains or (0, 0))[1] * error
            phase += (gains or (0, 0))[0] * error + advance
            expected.append(y)
        taps = taps + queue.pop(0)
    out = fir.follow(decision_directed(QPSK), 0.004, block, latency)(samples, True)
    np.testing.assert_allclose(out, np.transpose(expected), atol=1e-4)


def test_rls_on_pilots_is_the_weighted_least_squares_fit():
    sent, samples, windows = mixture()
    known = sent * (np.arange(600) % 3 == 0)
    fir = LockedFilter(AdaptiveFilter(2, 3, 1, 1.0), known, 0, np.zeros((2, 2)))
    fir.use_rls(memory=20, first_step=0.5)
    fir.follow(ErrorRule(0.0), 0.0, 1)(samples, True)
    trust = np.sqrt(0.95 ** np.arange(200)[::-1, None])
    expected = np.linalg.lstsq(windows[::3] * trust, sent.T[::3] * trust)[0].T
    np.testing.assert_allclose(fir.taps.reshape(2, 6), expected, atol=1e-4)


@pytest.mark.parametrize("memory", [64, 1024])
def test_rls_keeps_forgetting_behind_a_matched_filter(memory):
    """Half of the band is empty there. The excess noise is the weights in use over 2·memory."""
    turning = [dy.Polarization(rotation_rate=1e6)]
    rls = dy.PilotEqualizer(taps=11, algorithm="rls", memory=memory)
    assert loss_db([rls], 20, channel=turning, frame={}) < 0.7 + 10 * np.log10(1 + 11 / memory)


def test_the_weighted_rule_scales_the_error_by_the_rings_probability():
    qam = dy.Constellation(name="16qam")
    for power, ring, share in [(0.3, 0.2, 0.5), (0.9, 1.0, 1.0), (2.0, 1.8, 0.5)]:
        hard, weighted = (
            rule.radii[int(power * rule.scale)] - power
            for rule in (nearest_ring(qam, False), nearest_ring(qam, True))
        )
        assert (hard, weighted) == pytest.approx((ring - power, share * (ring - power)), abs=3e-3)


@pytest.mark.parametrize("rule", ["hard_rde", "weighted_rde"])
def test_the_hard_rules_come_close_to_theory(rule):
    receiver = [dy.BlindEqualizer(rule=rule), dy.FineFrequencyOffset(), dy.ViterbiViterbi()]
    assert loss_db(receiver, 19, symbols=32768) < 0.4


@pytest.mark.parametrize(
    ("name", "snr_db"), [("256qam", 27), ({"name": "64qam", "entropy": 4.5}, 14), ("pam4", 12)]
)
@pytest.mark.parametrize("decisions", [True, False])
def test_pilots_lock_any_format(name, snr_db, decisions):
    equalizer = dy.PilotEqualizer(decisions=decisions, taps=15)
    receiver = [equalizer, *[dy.PilotPhase()] * (not decisions), dy.DecisionPhase()]
    assert loss_db(receiver, snr_db, name, frame={}, symbols=32768) < 0.4


def test_the_real_form_undoes_a_skew_of_three_tenths_of_a_symbol():
    skew = {"iq_skew": 0.3 / 32e9}
    real, strict = ([dy.DecisionEqualizer(real_valued=r)] for r in (True, False))
    assert loss_db(real, front_end=skew) < 0.2
    assert loss_db(strict, front_end=skew) > 3


def test_latency_lowers_the_rotation_that_can_be_followed():
    """Delayed LMS is stable only below a step of about π/(2·latency), and a small step lags."""
    turning = [dy.Polarization(rotation_rate=4e6)]

    def least_loss(latency):
        blocks = (dy.PilotEqualizer(taps=3, step=s, latency=latency) for s in (5e-4, 1e-3, 4e-3))
        return min(loss_db([b], channel=turning, frame={}, symbols=32768) for b in blocks)

    assert least_loss(0) + 1 < least_loss(512)


@pytest.mark.parametrize(("margin", "stable"), [(0.9, True), (1.1, False)])
def test_delayed_lms_has_its_known_stability_limit(margin, stable):
    sent = QPSK.map(QPSK.draw(dy.RandomStream(), (1, 30_000)))
    fir = LockedFilter(AdaptiveFilter(1, 1, 1, 0.5), sent, 0, np.zeros((1, 2)))
    limit = 2 * np.sin(np.pi / (2 * (2 * 100 + 1)))
    out = fir.follow(ErrorRule(0.0), 4 * margin * limit, 1, 100)(sent, True)
    assert (np.abs(out - sent)[0, -1000:].max() < 0.01) == stable


def test_the_pilots_undo_a_slip():
    link = dy.SymbolLink(
        constellation="16qam", symbol_rate=32e9, symbols=2**16, frame={},
        channel=[dy.NoiseLoading(snr_db=25)], receiver=[dy.PilotEqualizer(taps=1)],
    )  # fmt: skip
    signal, payload = link.capture()
    slipped = signal.with_samples(signal.samples * np.where(np.arange(2**16) < 50_000, 1, 1j))
    wrong = np.flatnonzero(
        link.constellation.decide(link.receive(slipped).samples)[0] != payload[0]
    )
    assert 50_000 == wrong[0] < wrong[-1] < 50_000 + 20 * 32


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"algorithm": "rls", "latency": 8}, "neither a step nor a latency"),
        ({"algorithm": "rls", "taps": 601}, "RLS takes 1024"),
        ({"start": "cold", "taps": 201}, "a preamble of 1608 symbols"),
    ],
)
def test_what_can_not_work_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        loss_db([dy.PilotEqualizer(**fields)], frame={})
