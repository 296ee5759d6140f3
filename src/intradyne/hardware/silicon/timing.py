"""Static timing from the library's tables, with an ideal clock and no wires."""

from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.silicon.cells import MOST_INPUTS, Pin
from intradyne.hardware.silicon.netlist import Netlist
from intradyne.hardware.silicon.tables import PackedTables


class Timing(NamedTuple):
    paths: Array
    """For each part, the longest path that ends in it, with the setup time."""
    transitions: Array
    """The (nets, 2) times of a rising and a falling edge."""
    loads: Array
    """The (nets, 2) capacitances that those edges drive. A clock net drives none."""


def pins_at(netlist: Netlist, place: int) -> list[Pin]:
    """Return that input of each kind of cell, or one without any load."""
    return [cell.inputs[place] if place < len(cell.inputs) else Pin("") for cell in netlist.cells]


def time_netlist(netlist: Netlist) -> Timing:
    """Inputs arrive with the clock's edge."""
    from intradyne.kernels.netlist import propagate

    count, clocks = len(netlist.kinds), netlist.clock_nets
    loads = np.zeros((count, 2))
    for place in range(MOST_INPUTS):
        capacitances = netlist.of_cells([pin.capacitance for pin in pins_at(netlist, place)])
        for edge in (0, 1):
            loads[:, edge] += np.bincount(netlist.pins[:, place], capacitances[:, edge], count)
    loads[clocks] = 0
    own = [[arc for arc in c.arcs if c.role == "logic" or arc.pin == 0] for c in netlist.cells]
    arcs = [arc for each in own for arc in each]
    tables = PackedTables.of([table for arc in arcs for table in (arc.delay, arc.transition)])
    rows = np.array([(*arc[:3], 2 * k, 2 * k + 1) for k, arc in enumerate(arcs)], np.int32)
    # The cells that gate the clock are left without arcs, as the clock tree would balance them.
    kinds, first_arcs = netlist.kinds.copy(), np.cumsum([0, *map(len, own)])
    kinds[clocks] = 0
    arrivals, transitions = np.zeros((count, 2)), np.zeros((count, 2))
    transitions[kinds == 0] = netlist.library.clock_transition
    propagate(*tables, rows, first_arcs, kinds, netlist.pins, loads, arrivals, transitions)

    ends = np.flatnonzero(~netlist.has_role("logic"))
    data, paths = netlist.pins[ends, 1], np.zeros(len(netlist.part_names))
    edges = np.full(len(ends), netlist.library.clock_transition)
    for edge in (0, 1):
        setups = PackedTables.of([pin.setup and pin.setup[edge] for pin in pins_at(netlist, 1)])
        setup = setups.at(netlist.kinds[ends], edges, transitions[data, edge])
        np.maximum.at(paths, netlist.parts[ends], arrivals[data, edge] + setup)
    for nets in netlist.outputs.values():
        np.maximum.at(paths, netlist.parts[nets], arrivals[nets].max(axis=1))
    return Timing(paths, transitions, loads)
