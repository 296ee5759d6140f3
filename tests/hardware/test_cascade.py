"""A cascade against its circuits run one by one, and against its own Verilog."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.model.machine import responses
from tests import simulators
from tests.block_cases.circuits import FRAMED
from tests.block_cases.coherent import FORMAT, symbols


def one_by_one(circuits, rails):
    """Return the rails behind circuits of one word format, each from its own reset."""
    for circuit in circuits:
        lanes = circuit.samples_per_clock
        words = [rail[: len(rail) // lanes * lanes].reshape(-1, lanes) for rail in rails]
        made = responses(circuit.design(), words, len(words[0]))
        rails = [each.ravel() for each in made.values()]
    return rails


@pytest.mark.parametrize("lanes", [(2, 2, 2), (1, 4, 2), (4, 1, 2)])
def test_any_lane_counts_give_the_words_of_the_circuits_one_by_one(lanes, tmp_path):
    small = {**FORMAT, "window": 8, "input_bits": 6}
    circuits = [
        dy.BpsCircuit(**small, lanes=lanes[0], test_phases=2),
        dy.PcpeCircuit(**small, lanes=lanes[1]),
        dy.BpsCircuit(**small, lanes=lanes[2], test_phases=2, interpolate=False),
    ]
    cascade = dy.Cascade(circuits=circuits)
    words = [rows[:400] for rows in cascade.words(symbols())]
    assert words[0].shape[1] == min(lanes)
    found = responses(cascade.design(), words, 400).values()
    for ours, expected in zip(found, one_by_one(circuits, [w.ravel() for w in words]), strict=True):
        assert 300 < ours.size <= expected.size
        assert ours.ravel().tolist() == expected[: ours.size].tolist()
    if lanes == (1, 4, 2):
        simulators.check(cascade.design(), [rows[:160] for rows in words], tmp_path)


@pytest.mark.parametrize("rule", ["cma", "pilots"])
def test_side_ports_get_their_frame_behind_other_circuits(rule):
    circuits = [
        {"kind": "equalizer_circuit", "lanes": 2, "taps": 7, "rule": rule},
        {"kind": "pilot_circuit", "lanes": 4, "window": 15},
    ]
    channel = [dy.Laser(linewidth=1e5), dy.NoiseLoading(snr_db=17)]
    link = dy.CoherentLink(**FRAMED, symbols=12288, warm_up=4096, channel=channel)
    signal = link.capture().signal.section(14)

    def received(blocks):
        return dy.Chain(
            map(dy.Block.build, blocks),
            **FRAMED
            | {
                "frame": link.frame,
                "constellation": link.constellation,
                "symbol_rate": link.symbol_rate,
            },
        )(signal)

    apart, joined = received(circuits), received([{"kind": "cascade", "circuits": circuits}])
    assert joined.samples.shape == apart.samples.shape
    a, b = (each.samples[:, 4096:-512] for each in (apart, joined))
    # A wrong frame leaves a random phase. These differ by their gain controls and rounding alone.
    assert np.mean(np.abs(a / a.std() - b / b.std()) ** 2) < 0.005


def test_lanes_that_share_no_clock_are_refused():
    circuits = [dy.EqualizerCircuit(**FORMAT, lanes=3), dy.BpsCircuit(**FORMAT, lanes=4)]
    with pytest.raises(dy.InputError, match="bps_circuit: its word lasts 4/3"):
        dy.Cascade(circuits=circuits).design(2)


def test_each_mode_s_bits_keep_their_meaning():
    circuits = [dy.GainCircuit(), dy.SlicerCircuit(constellation="qpsk")]
    meanings = dy.Cascade(circuits=circuits).port_meanings(2)
    assert meanings["out0_bits"] == meanings["out1_bits"] == "the decided bits, the first highest"
