"""Every circuit over random parameters, on a link's samples and on extreme ones."""

import os
from contextlib import suppress
from itertools import product

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.model.machine import Machine
from tests import simulators, test_block_contract

CASES = [case for case in test_block_contract.CASES if isinstance(case.block, Circuit)]
SEEDS = int(os.environ.get("INTRADYNE_CIRCUIT_SEEDS", "2"))
SHARED = {
    "lanes": [1, 2],
    "input_bits": [6, 7, 10],
    "rounding": ["truncate", "half_up", "convergent"],
    "overflow": ["saturate", "wrap"],
    "stage_depth": [None, 1, 2.5, 6],
}
PHASE = {
    "constellation": ["qpsk", "16qam", "32qam", "64qam"],
    "phase_bits": [3, 5, 7],
    "phasor_bits": [4, 9],
    "window": [4, 12, 16],
    "fine": [None, {"test_phases": 2, "window": 4}],
}
WHOLE_OLT = {
    "lanes": [2, 4],
    "sample_bits": [4, 9],
    "bin_bits": [4, 10],
    "weight_bits": [4, 9],
    "output_bits": [6, 12],
    "averaging": [1, 8],
}
CHOICES = {
    "bps_circuit": PHASE
    | {
        "test_phases": [2, 4, 8],
        "interpolate": [True, False],
        "rotation": ["shift_add", "multiply"],
        "coefficient_bits": [3, 6, 11],
        "distance_bits": [2, 3, 6],
    },
    "pcpe_circuit": PHASE
    | {
        "square_bits": [6, 12],
        "vector_bits": [4, 9, 16],
        "inner_ring_scale": [1, 2, 4],
        "multi_format": [True, False],
    },
    "viterbi_viterbi_circuit": PHASE
    | {
        "constellation": ["qpsk", "16qam", "64qam"],
        "angle_bits": [3, 6],
        "power_bits": [3, 8],
        "magnitude_bits": [4, 8],
        "magnitude": ["one_stage", "two_stage", "cordic"],
    },
    "pilot_circuit": {
        "phase_bits": PHASE["phase_bits"],
        "fine": PHASE["fine"],
        "window": [1, 3, 7],
        "pilot_bits": [3, 6],
        "product_bits": [4, 9],
    },
    "equalizer_circuit": {
        "rule": ["rde", "pilots"],
        "acquisition_symbols": [30, 90],
        "lanes": [1, 2, 3],
        "taps": [1, 3],
        "step": [1e-3, 0.03, 0.25],
        "loop_clocks": [2, 5, 16],
        "coefficient_bits": [4, 9],
        "accumulator_bits": [9, 14, 24],
        "error_bits": [3, 8],
        "gradient_bits": [3, 8],
        "pilot_bits": [3, 7],
        "controls": [None, {"halve_step_at": [20, 40], "freeze_at": 50}],
    },
    "gain_circuit": {"samples_per_symbol": [1, 2], "output_bits": [5, 9], "memory_clocks": [2, 64]},
    "dispersion_circuit": {"taps": [1, 7], "coefficient_bits": [4, 9], "dispersion": [0, 0.05]},
    "frequency_circuit": {
        "constellation": ["qpsk", "64qam"],
        "lags": [1, 2],
        "phasor_bits": [4, 9],
    },
    "slicer_circuit": {"constellation": ["16qam", "32qam"], "differential": [True, False]},
    "duobinary_circuit": {
        "lanes": [1, 8],
        "input_bits": [3, 6, 10],
        "depth": [2, 8, 16],
        "soft_output": [True, False],
    },
    "msdd_circuit": {
        "constellation": ["bpsk", "qpsk", "16qam"],
        "window": [4, 16],
        "loop_clocks": [1, 2, 5],
        "angle_bits": [4, 6, 9],
        "sector_bits": [3, 7],
        "radius_bits": [2, 5],
    },
    "bank_circuit": {
        "bands": [2, 4, 8],
        "oversampling": [1, 2],
        "prototype": [{"taps": 11}, {"taps": 16}],
        "lanes": [1, 2],
        "coefficient_bits": [4, 10],
        "branch_bits": [5, 12],
        "twiddle_bits": [3, 9],
        "output_bits": [5, 12],
    },
    "subband_circuit": {
        "tuned_to": [None, [0]],
        "window": [2, 8],
        "step": [0, 1 / 64],
        "sample_bits": [6, 14],
        "twiddle_bits": [4, 14],
        "tap_bits": [6, 14],
        "output_bits": [6, 14],
    },
    "shaping_circuit": {
        "lanes": [4, 8, 16],
        "coefficient_bits": [3, 8],
        "output_bits": [4, 8, 14],
        "reconfigurable": [True, False],
    },
    "onu_circuit": {"lanes": [2, 4], "symbol_bits": [5, 10], "reconfigurable": [True, False]},
    "single_fft_olt_circuit": WHOLE_OLT,
    "matched_filter_olt_circuit": WHOLE_OLT | {"reconfigurable": [True, False]},
    "olt_circuit": {
        "lanes": [2, 4],
        "sidebands": ["joint", "upper"],
        "twiddle_bits": [3, 8],
        "bin_bits": [4, 10],
        "weight_bits": [4, 9],
        "output_bits": [4, 12],
    },
}
every_kind = pytest.mark.parametrize("kind", sorted({case.block.kind for case in CASES}))


def drawn(kind, seed):
    """Return a design, and its input words. A pair of seeds differs in every parameter."""
    case = next(case for case in CASES if case.block.kind == kind)
    order, rng = np.random.default_rng(seed // 2), np.random.default_rng(seed)
    shared = {k: values for k, values in SHARED.items() if k in type(case.block).model_fields}
    choices = shared | CHOICES.get(kind, {})
    fields = {k: values[order.permutation(len(values))[seed % 2]] for k, values in choices.items()}
    if fields.get("multi_format"):
        fields["fine"] = None
    circuit, signal = case.block.replace(**fields), case.signal()
    design, inputs = circuit.design(signal.modes), []
    for form, words in zip(design.inputs, circuit.words(signal), strict=True):
        shape = (24, words.shape[1])
        extremes = [np.full(shape, level) for level in (form.low, 0, form.high)]
        extremes += [
            rng.choice([form.low, form.high], shape),
            rng.integers(form.low, form.high, shape),
        ]
        inputs.append(np.concatenate([words[:60], *extremes, words[: Pipeline(design).latency]]))
    return design, inputs


@every_kind
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_verilog_equals_the_model(kind, seed, tmp_path):
    simulators.check(*drawn(kind, seed), tmp_path)


@every_kind
@pytest.mark.parametrize("seed", range(SEEDS, 2 * SEEDS))
def test_every_stated_range_holds(kind, seed):
    # The Verilog takes its widths from these, so a false one would set it apart from the model.
    design, inputs = drawn(kind, seed)
    stated = [wire for wire in design.wires if wire.operation == "wrap" and not wire.detail]
    for wire, values in zip(stated, Machine(design, stated).run(inputs), strict=True):
        assert wire.low <= values.min() <= values.max() <= wire.high, (wire.part, wire.name)


@every_kind
def test_the_shortest_and_longest_words_build_or_get_advice(kind):
    block = next(case.block for case in CASES if case.block.kind == kind)
    names = [name for name in type(block).model_fields if name.endswith("_bits")]
    for chosen, bits in product([*([name] for name in names), names], (2, 24)):
        with suppress(dy.InputError):
            design = block.replace(**dict.fromkeys(chosen, bits)).design(2)
            assert max(wire.bits for wire in design.wires) <= 64


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"input_bits": 1}, "input_bits: a word has 2 to 24 bits"),
        ({"lanes": 6}, "use 4 or 8"),
        ({"window": 20}, "window: must be a multiple of the 8 lanes"),
        ({"fine": {"window": 20}}, "fine.window: must be a multiple"),
        ({"constellation": "8psk"}, "square or cross QAM"),
        ({"multi_format": True, "constellation": "256qam"}, "takes one of qpsk, 16qam"),
    ],
)
def test_impossible_parameters_get_advice(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.PcpeCircuit(**{"constellation": "16qam"} | fields).design()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"receiver": [dy.OltCircuit(lanes=2)]}, "lanes: must be from 4 to 32"),
        ({"receiver": [dy.OltCircuit()], "bands": 3}, "but is 192; change the link's bands"),
        ({"shaping": dy.ShapingCircuit(lanes=6)}, "multiple of the upsampling, 4"),
    ],
)
def test_a_circuit_that_does_not_fit_the_pon_gets_advice(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.DfmaLink(onus=2, **fields)
