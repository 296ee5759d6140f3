import math

import numpy as np
import pytest

import intradyne as dy
from tests.raw_captures import raw_capture

TOLD = {"constellation": "16qam", "symbol_rate": 32e9}
SMALL = {"symbols": 2**14, "sample_rate": 64e9, "snr_db": 20}


def findings(capture, **given):
    found = {}
    for finding in dy.decode(capture, **TOLD | given).diagnosis:
        found.setdefault(finding.name, []).append(finding)
    return found


def problems(found):
    return {name for name, each in found.items() if any(f.is_problem for f in each)}


def rails(capture):
    return np.stack([capture.samples.real, capture.samples.imag], axis=1).reshape(4, -1)


def joined(capture, traces):
    return capture.with_samples(traces[::2] + 1j * traces[1::2])


def test_a_sound_set_up_has_no_problem_and_no_bandwidth_limit():
    capture, sent = raw_capture(1, **SMALL)
    found = findings(capture, reference=sent)
    assert not problems(found)
    assert found["bandwidth"][0].value is None
    assert found["adc_levels"][0].value is None


def test_the_channel_is_measured():
    capture, _ = raw_capture(2, **SMALL, dgd=0.7, pdl_db=2.5, bandwidth=12e9, ps_nm=3000)
    found = findings(capture)
    assert found["dgd"][0].value == pytest.approx(0.7 / 32e9, rel=0.05)
    assert found["pdl_db"][0].value == pytest.approx(2.5, abs=0.2)
    assert found["bandwidth"][0].value == pytest.approx(12e9, rel=0.05)
    assert problems(found) == {"pdl_db", "bandwidth"}


@pytest.mark.parametrize(("symbols", "ps_nm"), [(0.55, 0), (-1, 5000), (6.3, 1360)])
def test_a_cable_that_is_symbols_too_long_is_measured_and_undone(symbols, ps_nm):
    settings = SMALL | {"symbols": 2**15, "ps_nm": ps_nm, "receiver": (symbols, 0, 0)}
    decoded = dy.decode(raw_capture(1, **settings)[0], constellation="16qam")
    skews = [each.value * 32e9 for each in decoded.diagnosis if each.name == "receiver_iq_skew"]
    assert skews == pytest.approx([symbols] * 2, abs=0.01)
    assert decoded.result.snr_db == pytest.approx(20, abs=0.5)


def test_a_skew_between_x_and_y_shows_as_dgd():
    capture, _ = raw_capture(2, **SMALL)
    late = capture.with_samples(np.array([capture.samples[0], np.roll(capture.samples[1], 9)]))
    assert findings(late)["dgd"][0].value == pytest.approx(9 / capture.sample_rate, rel=0.02)


def test_linewidth_is_not_hidden_by_wrong_decisions():
    capture, _ = raw_capture(1, "64qam", snr_db=20, sample_rate=48e9, linewidth=200e3)
    found = findings(capture, constellation="64qam")
    assert found["linewidth"][0].value == pytest.approx(200e3, rel=0.1)


def test_clipping_coarse_steps_and_a_spur():
    capture, _ = raw_capture(3, **SMALL)
    traces = rails(capture) / rails(capture).std()
    traces[0] += 0.35 * np.cos(2 * np.pi * np.arange(capture.length) / 8)
    codes = np.round(7 * traces)
    found = findings(joined(capture, np.clip(codes, -16, 16)))
    assert found["clipping"][0].value == pytest.approx(np.mean(abs(codes) >= 16, 1).max(), rel=0.3)
    assert found["adc_levels"][0].value == 33
    assert abs(found["spur"][0].value) == pytest.approx(capture.sample_rate / 8)
    assert problems(found) >= {"clipping", "adc_levels", "spur"}


@pytest.mark.parametrize("order", [(0, 1, 3, 2), (0, 2, 1, 3), (3, 0, 1, 2)])
def test_swapped_cables_are_put_right_and_reported(order):
    capture, sent = raw_capture(4, **SMALL, ps_nm=2000)
    decoded = dy.decode(joined(capture, rails(capture)[list(order)]), reference=sent)
    assert decoded.result.snr_db == pytest.approx(20, abs=0.5)
    assert "swapped_channels" in [finding.name for finding in decoded.diagnosis]


@pytest.mark.parametrize("given", [{}, {"dispersion": "5000 ps/nm"}])
def test_a_conjugated_capture(given):
    capture, _ = raw_capture(5, **SMALL, ps_nm=5000)
    found = findings(capture.with_samples(capture.samples.conj()), **given)
    assert problems(found) & {"conjugation", "swapped_channels"}


def test_a_dead_channel_is_named_when_nothing_locks():
    capture, _ = raw_capture(6, **SMALL)
    traces = rails(capture)
    traces[3] = 1e-4 * np.random.default_rng(1).normal(size=capture.length)
    with pytest.raises(dy.LockError, match=r"Trace y Q is \d+ dB below the strongest"):
        dy.decode(joined(capture, traces), **TOLD)


def test_what_cannot_be_revealed_is_unknown():
    still = {"offset": 0, "linewidth": 0, "modes": 1, "receiver": (0.1, 0, 0)}
    found = findings(raw_capture(7, **SMALL | still)[0])
    for name in ("iq_end", "dgd", "pdl_db"):
        assert (found[name][0].value, "unknown" in found[name][0].text) == (None, True)
    assert not found.keys() & {"receiver_iq_skew", "transmitter_iq_skew"}


def test_the_signs_are_those_of_the_simulated_devices():
    faults = {"iq_skew": 2e-12, "iq_imbalance_db": 0.8, "quadrature_error": math.radians(4)}
    link = dy.CoherentLink(
        **TOLD,
        symbols=2**15,
        transmitter=[dy.IqModulator(**{name: -value for name, value in faults.items()})],
        channel=[dy.NoiseLoading(snr_db=22)],
        front_end=[dy.CoherentFrontEnd(lo_offset=1e9, **faults)],
    )
    capture, labels = link.capture()
    found = findings(capture, reference=link.constellation.map(labels))
    for name, value in faults.items():
        for end, sign in (("transmitter", -1), ("receiver", 1)):
            values = [finding.value for finding in found[f"{end}_{name}"]]
            assert values == pytest.approx([sign * value] * 2, rel=0.1)
