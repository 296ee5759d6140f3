"""A synthesised netlist of simple gates: its size, its depth, and what toggles in it."""

import json
from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.estimate import FLIP_FLOP


class _Gate(NamedTuple):
    size: float
    """In two-input NAND gates."""
    logic: Callable[[bool, bool, bool], bool]


GATES = {
    "NOT": _Gate(0.7, lambda a, b, s: not a),
    "NAND": _Gate(1.0, lambda a, b, s: not (a and b)),
    "NOR": _Gate(1.0, lambda a, b, s: not (a or b)),
    "AND": _Gate(1.3, lambda a, b, s: a and b),
    "OR": _Gate(1.3, lambda a, b, s: a or b),
    "ANDNOT": _Gate(1.3, lambda a, b, s: a and not b),
    "ORNOT": _Gate(1.3, lambda a, b, s: a or not b),
    "XOR": _Gate(2.3, lambda a, b, s: a != b),
    "XNOR": _Gate(2.3, lambda a, b, s: a == b),
    "MUX": _Gate(2.3, lambda a, b, s: b if s else a),
}
_TRUTH = {
    name: sum(gate.logic(bool(k & 1), bool(k & 2), bool(k & 4)) << k for k in range(8))
    for name, gate in GATES.items()
}


class Activity(NamedTuple):
    outputs: dict[str, Array]
    """The (clocks, bits) of each output port, after each clock."""
    toggles: Array
    """How many outputs of gates and flip-flops changed in each clock."""


class Netlist:
    """One flat module from Yosys's JSON. Nets 0 and 1 are the constants."""

    def __init__(self, text: str, top: str) -> None:
        module = json.loads(text)["modules"][top]
        self._ports = {name: _nets(port["bits"]) for name, port in module["ports"].items()}
        self._outputs = [name for name, p in module["ports"].items() if p["direction"] == "output"]
        gates, flip_flops, self.gate_equivalents = {}, [], 0.0
        for cell in module["cells"].values():
            kind = cell["type"].strip("$_")
            pins = {pin: _nets(bits)[0] for pin, bits in cell["connections"].items()}
            if kind in GATES:
                gates[pins["Y"]] = (_TRUTH[kind], *(pins.get(pin, 0) for pin in "ABS"))
            else:
                flip_flops.append((pins["Q"], pins["D"], pins.get("E", 1)))
            self.gate_equivalents += GATES[kind].size if kind in GATES else FLIP_FLOP
        depths, levels = dict[int, int](), dict[int, list[tuple[int, ...]]]()
        order = TopologicalSorter({net: gate[1:] for net, gate in gates.items()}).static_order()
        for net in filter(gates.__contains__, order):
            depths[net] = 1 + max(depths.get(source, 0) for source in gates[net][1:])
            levels.setdefault(depths[net], []).append((net, *gates[net]))
        self._levels = [np.array(levels[depth]).T for depth in sorted(levels)]
        self._flip_flops = np.array(flip_flops).T
        self._driven = np.array([*gates, *self._flip_flops[0]])
        self.flip_flops, self.depth = len(flip_flops), len(levels)

    def simulate(self, inputs: Mapping[str, Array], clocks: int) -> Activity:
        """Reset, and then give each port a row of bits at each clock. Gates take no time."""
        size = max(self._driven.max(), *map(max, self._ports.values())) + 1
        nets, toggles = np.zeros(size, np.int64), np.zeros(clocks, np.int64)
        outputs = {name: np.zeros((clocks, len(self._ports[name])), int) for name in self._outputs}
        nets[1], (kept, following, enable) = 1, self._flip_flops
        settled = nets[self._driven]
        for clock in range(-1, clocks + 1):
            nets[self._ports["rst"]], nets[self._ports["in_valid"]] = clock < 0, clock >= 0
            for name, bits in inputs.items():
                nets[self._ports[name]] = bits[clock % len(bits)]
            for net, truth, a, b, s in self._levels:
                nets[net] = truth >> (nets[a] | nets[b] << 1 | nets[s] << 2) & 1
            before, settled = settled, nets[self._driven]
            if clock > 0:
                toggles[clock - 1] = np.count_nonzero(settled != before)
                for name, rows in outputs.items():
                    rows[clock - 1] = nets[self._ports[name]]
            nets[kept] = np.where(nets[enable], nets[following], nets[kept])
        return Activity(outputs, toggles)


def _nets(bits: Sequence[int | str]) -> list[int]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]
