"""With wide words, each circuit loses what its floating-point twin does on the same samples."""

import numpy as np
import pytest

import intradyne as idn

WIDE = {"input_bits": 12, "full_scale": 2.5, "phase_bits": 10, "phasor_bits": 12}
SEARCH = {"coefficient_bits": 12, "distance_bits": 7}
PCPE = WIDE | {"square_bits": 12, "vector_bits": 14}
VITERBI = WIDE | {"angle_bits": 8, "power_bits": 9, "magnitude_bits": 10, "weight_bits": 9}
BLOCK = {"window": 64, "averaging": "block"}
FINE = {"test_phases": 8, "span": 0.2}
SNR_DB = {"qpsk": 7.3, "16qam": 14, "32qam": 17.2, "64qam": 20, "256qam": 26}


def penalty_db(link, receiver):
    link = link.replace(receiver=receiver)
    return link.theory().penalty_db("ber", idn.Result.of(link.trial()).ber_without_slips)


def symbol_link(constellation, linewidth=1e5, **fields):
    channel = [idn.Laser(linewidth=linewidth), idn.NoiseLoading(snr_db=SNR_DB[constellation])]
    return idn.SymbolLink(
        constellation=constellation, symbol_rate=32e9, symbols=2**17, channel=channel, **fields
    )


@pytest.mark.parametrize(
    ("constellation", "circuit", "twin"),
    [
        (
            "16qam",
            idn.BpsCircuit(**WIDE, **SEARCH),
            [idn.BlindPhaseSearch(**BLOCK, test_phases=8, interpolate=True)],
        ),
        (
            "32qam",
            idn.BpsCircuit(**WIDE, **SEARCH, test_phases=32, interpolate=False),
            [idn.BlindPhaseSearch(**BLOCK, test_phases=32)],
        ),
        ("16qam", idn.PcpeCircuit(**PCPE), [idn.PrincipalComponentPhase()]),
        (
            "32qam",
            idn.PcpeCircuit(**PCPE, inner_scale=4, block=128),
            [idn.PrincipalComponentPhase(inner_ring_scale=4, window=128)],
        ),
        (
            "256qam",
            idn.PcpeCircuit(**PCPE, block=256, fine=FINE | SEARCH | {"block": 64}),
            [idn.PrincipalComponentPhase(window=256), idn.BlindPhaseSearch(**BLOCK, **FINE)],
        ),
        ("qpsk", idn.ViterbiCircuit(**VITERBI), [idn.ViterbiViterbi(**BLOCK)]),
        ("16qam", idn.ViterbiCircuit(**VITERBI), [idn.ViterbiViterbi(**BLOCK)]),
        (
            "64qam",
            idn.ViterbiCircuit(**VITERBI, magnitude="cordic", block=256),
            [idn.ViterbiViterbi(**BLOCK | {"window": 256})],
        ),
    ],
    ids=lambda value: getattr(value, "kind", value if isinstance(value, str) else ""),
)
def test_phase_circuits(constellation, circuit, twin):
    link = symbol_link(constellation)
    assert penalty_db(link, [circuit]) == pytest.approx(penalty_db(link, twin), abs=0.05)


@pytest.mark.parametrize("constellation", ["qpsk", "16qam", "32qam", "64qam"])
def test_one_circuit_serves_four_formats(constellation):
    link, fields = symbol_link(constellation), {"block": 256, "inner_scale": 2, "square_bits": 8}
    own, shared = (idn.PcpeCircuit(**fields, multi_format=each) for each in (False, True))
    assert penalty_db(link, [shared]) < penalty_db(link, [own]) + 0.2


def test_nodes_report_their_range_and_overflows():
    ramp = np.linspace(-1, 1, 4096) * (1 + 1j)
    circuit = idn.BpsCircuit(constellation="qpsk", full_scale=1)
    node = circuit.run(idn.Signal(ramp, 1e9)).traces["input"]
    words = np.rint(ramp.real * 128 / np.sqrt(np.mean(np.abs(ramp) ** 2)))
    assert (node.low, node.high, node.values) == (words.min(), words.max(), 8192)
    assert node.overflows == 2 * np.sum((words < -128) | (words > 127))
