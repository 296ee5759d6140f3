import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.model.machine import responses
from tests.block_cases.circuits import FRAMED, framed_waveform

TAPS = 2 * 2 * 3
every_rule = pytest.mark.parametrize("rule", ["cma", "pilots"])


def equalizer(rule, **fields):
    return dy.EqualizerCircuit(**FRAMED, rule=rule, lanes=2, taps=3, **{"step": 2**-6} | fields)


@every_rule
def test_the_step_port_gives_the_words_of_a_circuit_built_with_that_step(rule):
    def words(**fields):
        return equalizer(rule, **fields)(framed_waveform()).samples

    assert np.array_equal(words(controls={}), words())
    assert np.array_equal(words(controls={"halve_step_at": [0, 0]}), words(step=2**-8))
    assert not np.array_equal(words(), words(step=2**-8))


@every_rule
def test_the_taps_read_back_after_a_freeze_are_those_that_filter(rule):
    circuit = equalizer(rule, controls={"freeze_at": 2000})
    inputs = circuit.words(framed_waveform())
    made = responses(circuit.design(2), inputs, len(inputs[0]))
    read = (made["tap_i"] + 1j * made["tap_q"])[: 120 * TAPS].reshape(-1, TAPS)
    frozen = 1000 // TAPS + 1
    assert (read[frozen:] == read[frozen]).all()
    assert (read[frozen - 2] != read[frozen]).any()

    # The filter uses the taps' upper 9 bits, of which 7 are below the point.
    taps = (np.floor(read[-1].real / 2**9) + 1j * np.floor(read[-1].imag / 2**9)) / 2**7
    samples = np.array([(inputs[k] + 1j * inputs[k + 1]).ravel() for k in (0, 2)])
    symbols = np.arange(2100, 2800)
    windows = samples[:, 2 * symbols[:, None] + [-1, 0, 1]]
    for mode, expected in enumerate(np.einsum("oip,isp->os", taps.reshape(2, 2, 3), windows)):
        for rail, exact in (("i", expected.real), ("q", expected.imag)):
            found = made[f"out{mode}_{rail}"].ravel()[symbols]
            assert found.tolist() == np.clip(np.floor(exact + 0.5), -128, 127).tolist()
