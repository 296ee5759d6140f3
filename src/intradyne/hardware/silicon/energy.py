"""The energy that a netlist takes in each clock, summed from its library's tables."""

from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.silicon.cells import MOST_INPUTS
from intradyne.hardware.silicon.netlist import Netlist
from intradyne.hardware.silicon.tables import PackedTables
from intradyne.hardware.silicon.timing import Timing, pins_at


class Energies(NamedTuple):
    """Joules in each clock, for each part."""

    data: Array
    clock: Array
    """Of the clock pins, and the cells that gate the clock."""
    leakage: Array


def energies(netlist: Netlist, timing: Timing, toggles: Array) -> Energies:
    """Given each net's toggles per clock. Cells leak for the shortest period that they allow.

    A toggle costs ½·C·V² at each pin that it reaches, and that pin's internal energy. In the cell
    that drives it, it costs the mean of the arcs' internal energies, weighted by their toggles.
    """
    kinds, transitions = netlist.kinds, timing.transitions.mean(axis=1)
    loads, is_clock = timing.loads.mean(axis=1), np.zeros(len(kinds), bool)
    is_clock[netlist.clock_nets] = True
    data, clock, caused, causes = np.zeros((4, len(kinds)))
    for place in range(MOST_INPUTS):
        pins, nets = pins_at(netlist, place), netlist.pins[:, place]
        slews, counts = transitions[nets], toggles[nets]
        farads = netlist.of_cells([np.mean(pin.capacitance) for pin in pins])
        inside = PackedTables.of([pin.energy for pin in pins]).at(kinds, slews, loads)
        joules = counts * (farads * netlist.library.voltage**2 / 2 + inside)
        clock += np.where(is_clock[nets], joules, 0)
        data += np.where(is_clock[nets], 0, joules)
        weights = counts * netlist.of_cells([pin.output_energy is not None for pin in pins])
        arcs = PackedTables.of([pin.output_energy for pin in pins])
        caused += weights * arcs.at(kinds, slews, loads)
        causes += weights
    driving = toggles * np.divide(caused, causes, out=np.zeros(len(kinds)), where=causes > 0)
    clock += np.where(is_clock, driving, 0)
    data += np.where(is_clock, 0, driving)
    leakage = netlist.of_cells([cell.leakage for cell in netlist.cells]) * timing.paths.max()
    return Energies(*map(netlist.by_part, (data, clock, leakage)))
