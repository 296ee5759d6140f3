"""With wide words, each circuit loses what its floating-point twin does on the same samples."""

import numpy as np
import pytest
from scipy.signal import lfilter

import intradyne as dy
from intradyne.workflows.placement import find_circuit

WIDE = {"input_bits": 12, "full_scale": 2.5, "phase_bits": 10, "phasor_bits": 12}
SEARCH = {"coefficient_bits": 12, "distance_bits": 7}
PCPE = WIDE | {"square_bits": 12, "vector_bits": 14}
VITERBI = WIDE | {"angle_bits": 8, "power_bits": 9, "magnitude_bits": 10, "weight_bits": 9}
BLOCK = {"window": 64, "averaging": "block"}
FINE = {"test_phases": 8, "span": 0.2}
SNR_DB = {"qpsk": 7.3, "16qam": 14, "32qam": 17.2, "64qam": 20, "256qam": 26}


def penalty_db(link, receiver):
    link = link.replace(receiver=receiver)
    return link.theory().penalty_db("ber", dy.Result.of(link.trial()).ber_without_slips)


def snr_db(link):
    return dy.Result.of(link.trial()).snr_db


def symbol_link(constellation, linewidth=1e5, **fields):
    channel = [dy.Laser(linewidth=linewidth), dy.NoiseLoading(snr_db=SNR_DB[constellation])]
    return dy.SymbolLink(
        constellation=constellation, symbol_rate=32e9, symbols=2**17, channel=channel, **fields
    )


@pytest.mark.parametrize(
    ("constellation", "circuit", "twin"),
    [
        (
            "16qam",
            dy.BpsCircuit(**WIDE, **SEARCH),
            [dy.BlindPhaseSearch(**BLOCK, test_phases=8, interpolate=True)],
        ),
        (
            "32qam",
            dy.BpsCircuit(**WIDE, **SEARCH, test_phases=32, interpolate=False),
            [dy.BlindPhaseSearch(**BLOCK, test_phases=32)],
        ),
        ("16qam", dy.PcpeCircuit(**PCPE), [dy.PrincipalComponentPhase()]),
        (
            "32qam",
            dy.PcpeCircuit(**PCPE, inner_ring_scale=4, window=128),
            [dy.PrincipalComponentPhase(inner_ring_scale=4, window=128)],
        ),
        (
            "256qam",
            dy.PcpeCircuit(**PCPE, window=256, fine=FINE | SEARCH | {"window": 64}),
            [dy.PrincipalComponentPhase(window=256), dy.BlindPhaseSearch(**BLOCK, **FINE)],
        ),
        ("qpsk", dy.ViterbiViterbiCircuit(**VITERBI), [dy.ViterbiViterbi(**BLOCK)]),
        ("16qam", dy.ViterbiViterbiCircuit(**VITERBI), [dy.ViterbiViterbi(**BLOCK)]),
        (
            "64qam",
            dy.ViterbiViterbiCircuit(**VITERBI, magnitude="cordic", window=256),
            [dy.ViterbiViterbi(**BLOCK | {"window": 256})],
        ),
    ],
    ids=lambda value: getattr(value, "kind", value if isinstance(value, str) else ""),
)
def test_phase_circuits(constellation, circuit, twin):
    link = symbol_link(constellation)
    assert penalty_db(link, [circuit]) == pytest.approx(penalty_db(link, twin), abs=0.05)


def test_the_pilot_circuit_is_scaled_to_its_pilots_and_not_to_the_preamble():
    link = symbol_link("16qam", frame={"length": 4096, "preamble": 256})
    circuit = dy.PilotCircuit(**WIDE, pilot_bits=10, product_bits=12)
    twin = penalty_db(link, [dy.PilotPhase()])
    assert penalty_db(link, [circuit]) == pytest.approx(twin, abs=0.05)
    link = symbol_link("64qam", frame={"length": 4096, "preamble": 256}).replace(symbols=4096)
    placed, _ = find_circuit(link.replace(receiver=[circuit]))
    assert np.abs(placed.circuit.words(placed.signal)[2][::4]).max() == 511


def test_the_msdd_circuit():
    link, table = symbol_link("16qam"), {"angle_bits": 12, "sector_bits": 8, "radius_bits": 6}
    circuit = dy.MsddCircuit(window=16, lanes=1, loop_clocks=1, input_bits=12, **table)
    twin = penalty_db(link, [dy.PolarMsdd(window=16)])
    assert penalty_db(link, [circuit]) == pytest.approx(twin, abs=0.05)
    assert penalty_db(link, [dy.MsddCircuit(window=16)]) < twin + 0.1


@pytest.mark.parametrize("lanes", [1, 8])
def test_the_duobinary_circuit(lanes):
    # The noise is what an equalizer leaves behind a duobinary filter: 1 + 0.9D whitens it.
    rng = np.random.default_rng(1)
    sent = rng.choice([-1.0, 1.0], (2, 2**16))
    noisy = sent + lfilter([1], [1, 0.9], rng.normal(0, 0.45, sent.shape))
    signal, theory = dy.Signal(noisy[0] + 1j * noisy[1], 1e9), dy.Constellation.of("qpsk").awgn

    def worth_db(block):
        found = block(signal).samples[0]
        return theory.required_snr_db(np.mean(np.sign([found.real, found.imag]) != sent))

    wide = {"input_bits": 12, "full_scale": 4, "depth": 64}
    circuit = worth_db(dy.DuobinaryCircuit(constellation="qpsk", lanes=lanes, **wide))
    assert circuit == pytest.approx(worth_db(dy.Mlsd(constellation="qpsk")), abs=0.05)
    assert circuit > theory.required_snr_db(np.mean(np.sign(noisy) != sent)) + 3


@pytest.mark.parametrize("rule", ["cma", "pilots"])
def test_the_equalizer_circuit(rule):
    channel = [dy.Polarization(angle="30 deg", dgd="10 ps"), dy.NoiseLoading(snr_db=12)]
    link = dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, warm_up=2**15, channel=channel)
    # The circuit's 4 lanes and 12 clocks, and a step that its shifts and adds make exactly.
    loop = {"taps": 9, "block_size": 4, "latency": 48, "step": 2**-11 if rule == "cma" else 2**-8}
    twin, phase = dy.BlindEqualizer(rule="cma", **loop), dy.ViterbiViterbi(window=129)
    if rule == "pilots":
        cores = dy.CoupledCore(length="25 km", modal_dispersion="2 ps/sqrt(km)")
        frame = {"preamble": 512, "pilot_spacing": 8}
        link = link.replace(
            constellation="16qam", modes=4, frame=frame, channel=[cores, channel[1]]
        )
        twin = dy.PilotEqualizer(**loop, decisions=False, start="cold")
        phase = dy.PilotPhase(window=33)
    wide = dict.fromkeys(("input_bits", "error_bits", "gradient_bits", "pilot_bits"), 12)
    wide |= {"coefficient_bits": 14, "accumulator_bits": 24, "full_scale": 4}
    circuit = dy.EqualizerCircuit(rule=rule, step=loop["step"], **wide)
    found, expected = (
        snr_db(link.replace(receiver=[dy.DispersionCompensation(), each, phase]))
        for each in (circuit, twin)
    )
    assert found == pytest.approx(expected, abs=0.05)
    assert found > 11.5


@pytest.mark.parametrize(("bands", "oversampling", "lanes"), [(16, 2, 2), (8, 1, 1), (4, 2, 3)])
def test_the_bank_circuit(bands, oversampling, lanes):
    signal = dy.Signal(np.random.default_rng(1).normal(size=(2, 4096, 2)) @ [1, 1j], 1e9)
    names = "input_bits", "coefficient_bits", "branch_bits", "twiddle_bits", "output_bits"
    shape = {"bands": bands, "oversampling": oversampling}
    found = dy.BankCircuit(**shape, lanes=lanes, full_scale=4, **dict.fromkeys(names, 14))(signal)
    expected = dy.AnalysisBank(**shape)(signal).samples
    # That takes 0.05 dB from an SNR of 35 dB.
    assert np.linalg.norm(found.samples - expected) < 10 ** (-55 / 20) * np.linalg.norm(expected)


PON = dy.DfmaLink(onus=2, frame_symbols=128, channel=[dy.NoiseLoading(snr_db=20)])
SHARED_BAND = [{"channels": ["1I"]}, {"schedule": [["1Q"], ["4Q"]], "delay": "1 ns"}]


@pytest.mark.parametrize(
    ("link", "fields"),
    [
        (PON, {"lanes": 16}),
        (PON, {"lanes": 4, "sidebands": "upper"}),
        (PON.replace(onus=SHARED_BAND), {"lanes": 16, "sidebands": "maximum_ratio"}),
    ],
)
def test_the_olt_circuit(link, fields):
    names = "input_bits", "twiddle_bits", "bin_bits", "weight_bits", "output_bits"
    circuit = dy.OltCircuit(**fields, **dict.fromkeys(names, 12), full_scale=6)
    twin = dy.SingleFftOlt(sidebands=circuit.sidebands)
    found, expected = (snr_db(link.replace(receiver=[each])) for each in (circuit, twin))
    assert found == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("reconfigurable", [True, False])
def test_the_shaping_circuit(reconfigurable):
    link = PON.replace(onus=SHARED_BAND)
    wide = {"input_bits": 12, "output_bits": 12, "full_scale": 6}
    circuit = dy.ShapingCircuit(**wide, reconfigurable=reconfigurable)
    assert snr_db(link.replace(shaping=circuit)) == pytest.approx(snr_db(link), abs=0.05)
    short = link.replace(shaping=circuit.replace(output_bits=4))
    assert snr_db(short) < snr_db(link) - 1
    assert find_circuit(short)[1].traces["sum.output"].bits == 4


@pytest.mark.parametrize("constellation", ["qpsk", "16qam", "32qam", "64qam"])
def test_one_circuit_serves_four_formats(constellation):
    link, fields = (
        symbol_link(constellation),
        {"window": 256, "inner_ring_scale": 2, "square_bits": 8},
    )
    own, shared = (dy.PcpeCircuit(**fields, multi_format=each) for each in (False, True))
    assert penalty_db(link, [shared]) < penalty_db(link, [own]) + 0.2


@pytest.mark.parametrize("kind", [dy.BpsCircuit, dy.PcpeCircuit, dy.ViterbiViterbiCircuit])
def test_lanes_change_no_word_of_a_block_estimator(kind):
    signal = symbol_link("16qam").replace(symbols=4096).capture().signal
    narrow, wide = (kind(constellation="16qam", lanes=n)(signal).samples for n in (2, 32))
    np.testing.assert_array_equal(narrow, wide)


def test_nodes_report_their_range_and_overflows():
    ramp = np.linspace(-1, 1, 4096) * (1 + 1j)
    circuit = dy.BpsCircuit(constellation="qpsk", full_scale=1)
    node = circuit.run(dy.Signal(ramp, 1e9)).traces["input"]
    words = np.rint(ramp.real * 128 / np.sqrt(np.mean(np.abs(ramp) ** 2)))
    assert (node.low, node.high, node.values) == (words.min(), words.max(), 8192)
    assert node.overflows == 2 * np.sum((words < -128) | (words > 127))
