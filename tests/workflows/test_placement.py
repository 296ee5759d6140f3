"""Which circuit of a link is exported."""

import pytest

import intradyne as dy
from intradyne.workflows.placement import find_circuit
from intradyne.workflows.word_lengths import _lengths
from tests import simulators

CIRCUITS = [dy.PcpeCircuit(lanes=2, window=16), dy.SlicerCircuit(lanes=4)]


def link(*receiver):
    told = {"constellation": "qpsk", "symbol_rate": 32e9, "symbols": 2048}
    return dy.SymbolLink(**told, channel=[dy.NoiseLoading(snr_db=9)], receiver=receiver)


def test_several_circuits_are_written_as_one_design(tmp_path):
    written = dy.write_rtl(link(*CIRCUITS), tmp_path, words=64, synthesize=False)
    assert [port[0] for port in written.ports] == ["in_i", "in_q", "out_i", "out_q", "out_bits"]
    assert {name.partition("_")[0] for name in written.parts} >= {"pcpe", "slicer"}
    assert simulators.simulate(tmp_path).startswith("PASS")


def test_a_label_reaches_into_a_cascade():
    placed, _ = find_circuit(link(dy.Cascade(circuits=CIRCUITS)), label="slicer_circuit")
    assert placed.circuit.kind == "slicer_circuit"


def test_a_floating_point_block_between_circuits_is_named():
    with pytest.raises(dy.InputError, match=r"--block: .* dc_removal runs in floating point"):
        find_circuit(link(CIRCUITS[0], dy.DcRemoval(), CIRCUITS[1]))


def test_the_word_length_search_reaches_each_circuit_of_a_cascade():
    cascade = dy.Cascade(circuits=CIRCUITS)
    study = dy.Study(link=link(cascade))
    shorter = {f"cascade.{name}": bits - 1 for name, bits in _lengths(cascade)}
    changed = study.with_settings(shorter).link.receiver[0]
    assert [circuit.input_bits for circuit in changed.circuits] == [7, 7]
