"""Every estimator and equalizer of the examples, on a capture and in the cost table."""

from functools import cache

import pytest

import intradyne as dy

SNR_DB = 24
FRONT = dy.coherent_receiver()[:6]  # up to the timing recovery


def receivers(example):
    cases = dy.Study.load(example).replace(sweep={}).cases
    return {case.parameters["variant"]: case.link.receiver for case in cases}


ESTIMATORS, EQUALIZERS = receivers("carrier-recovery"), receivers("equalizers")


@cache
def captured():
    """Return a link, and its capture at 80 GS/s from an odd start."""
    link = dy.CoherentLink(
        constellation="16qam",
        symbol_rate=32e9,
        symbols=32768,
        frame={"length": 8192},
        channel=[dy.Polarization(), dy.NoiseLoading(snr_db=SNR_DB)],
        front_end=[dy.CoherentFrontEnd(linewidth=2e4), dy.Adc(sample_rate=80e9)],
    )
    signal, payload = link.capture()
    return link, signal.section(30_001), payload


def check(*blocks):
    link, capture, payload = captured()
    decoded = link.replace(receiver=[*FRONT, *blocks]).decode(capture, payload, 0.0)
    assert decoded.result.slips == 0
    assert decoded.result.ber < 1e-4
    return decoded.result


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_decodes(name):
    result = check(dy.BlindEqualizer(taps=11), *ESTIMATORS[name])
    assert result.snr_db > SNR_DB - 1.5


@pytest.mark.parametrize("name", EQUALIZERS)
def test_every_equalizer_decodes(name):
    # The constant modulus is wrong for every point of 16QAM, so its taps never come to rest.
    assert check(*EQUALIZERS[name][1:]).snr_db > SNR_DB - (3 if name == "cma" else 1.5)


@pytest.mark.parametrize(
    ("block", "symbols"),
    [
        (dy.BlindPhaseSearch(window=65), 32),
        (dy.PrincipalComponentPhase(window=64), 63),
        (dy.ViterbiViterbi(window=65, partition="middle"), 64),
        (dy.DecisionPhase(window=65, smoothing=9), 36),
        (dy.PhaseLockedLoop(window=4), 3),
        (dy.PilotPhase(window=5, frame={"length": 4096}), 128),
    ],
)
def test_the_stated_latency_is_what_a_stream_holds_back(block, symbols):
    link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, frame={"length": 4096})
    block, signal = block.replace(constellation="16qam"), link.capture().signal.section(0, 8191)
    assert signal.length - block.stream(signal).process(signal).length == symbols
    assert block.cost(signal.layout).latency == pytest.approx(symbols / 32e9)


@pytest.mark.parametrize(("name", "entropy", "snr_db"), [("64qam", 4.5, 14), ("256qam", 6.5, 20)])
def test_pilots_lock_shaped_formats_where_the_blind_receiver_fails(name, entropy, snr_db):
    link = dy.CoherentLink(
        constellation={"name": name, "entropy": entropy},
        symbol_rate=32e9,
        symbols=16384,
        frame={},
        channel=[dy.Polarization(angle="40 deg", dgd="20 ps"), dy.NoiseLoading(snr_db=snr_db)],
    )
    blind = dy.Result.of(link.replace(frame=None).trial())
    assert not blind.bits or blind.snr_db < snr_db - 3
    aided = link.replace(receiver=[dy.DispersionCompensation(), dy.PilotEqualizer(taps=15)])
    assert dy.Result.of(aided.trial()).snr_db > snr_db - 0.4
