"""From word-wide logic to a netlist of cells: each kind of piece is mapped once, and copied."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import RunError
from intradyne.core.signal import Array
from intradyne.hardware.rtl.yosys import run_yosys
from intradyne.hardware.silicon.cells import MOST_INPUTS, LibraryCell
from intradyne.hardware.silicon.library import MOST_FANOUT, Library
from intradyne.hardware.silicon.logic import TOP_PART, Logic, nets
from intradyne.hardware.silicon.netlist import SOURCE, Netlist
from intradyne.hardware.silicon.pieces import Piece, as_module, pieces_of

_SCRIPT = """
read_json pieces.json
{declaration}
memory_map
opt -fast -full
wreduce
peepopt
alumacc
opt -fast -full
techmap
opt -fast
{mapping}
opt_clean -purge
setattr -unset src
write_json mapped.json
"""


class _Mapped(NamedTuple):
    """A piece in cells. Its nets are the constants, then its inputs, then its cells' outputs."""

    kinds: Array
    pins: Array
    outputs: Array


def map_logic(logic: Logic, library: Library) -> Netlist:
    pieces, cells = pieces_of(logic), [SOURCE, *library.cells.values()]
    part_names = list(dict.fromkeys([TOP_PART, *(each.part for each in logic.operators)]))
    # The logic's own nets come first. Those that a piece drives then stand for one of its cells.
    count = logic.net_count
    kinds, parts = [np.zeros(count, np.int16)], [np.zeros(count, np.int16)]
    pins, aliases, synthesised = [np.zeros((count, MOST_INPUTS), np.int32)], np.arange(count), 0
    for piece, mapped in zip(pieces, _map_pieces(pieces, library, cells), strict=True):
        copies, size = len(piece.copies), len(mapped.kinds)
        given = np.array([[0, 1, *copy.inputs] for copy in piece.copies])
        own = count + np.arange(copies * size).reshape(copies, size)
        places = np.hstack([given, own]).astype(np.int32)
        aliases[[copy.outputs for copy in piece.copies],] = places[:, mapped.outputs]
        kinds.append(np.tile(mapped.kinds, copies))
        pins.append(places[:, mapped.pins].reshape(-1, MOST_INPUTS))
        parts.append(
            np.array([part_names.index(c.part) for c in piece.copies], np.int16).repeat(size)
        )
        count, synthesised = count + copies * size, synthesised + size
    aliases = np.concatenate([aliases, np.arange(len(aliases), count)]).astype(np.int32)
    while not np.array_equal(further := aliases[aliases], aliases):
        aliases = further
    netlist = Netlist(
        logic.top,
        library,
        cells,
        np.concatenate(kinds),
        aliases[np.concatenate(pins)],
        np.concatenate(parts),
        part_names,
        {name: np.array(bits) for name, bits in logic.inputs.items()},
        {name: aliases[list(bits)] for name, bits in logic.outputs.items()},
        synthesised,
    ).in_order()
    return _buffered(netlist, library.buffer).in_order() if library.buffer else netlist


def _map_pieces(
    pieces: Sequence[Piece], library: Library, cells: Sequence[LibraryCell]
) -> list[_Mapped]:
    """Map all in one module, so that they share one run of ABC and one critical path."""
    files = {"pieces.json": json.dumps({"modules": {"pieces": as_module(pieces)}}), **library.files}
    script = _SCRIPT.format(declaration=library.declaration, mapping=library.mapping)
    (text,) = run_yosys(script, files, ["mapped.json"])
    module, kinds = json.loads(text)["modules"]["pieces"], {c.name: k for k, c in enumerate(cells)}
    driven = {}
    for each in module["cells"].values():
        if each["type"] not in kinds:
            raise RunError(f"Yosys could not map a cell of type {each['type']} to {library.name}")
        cell, pins = cells[kinds[each["type"]]], each["connections"]
        if pins.get(cell.output):
            inputs = nets([pins[pin.name][0] for pin in cell.inputs])
            driven[pins[cell.output][0]] = kinds[cell.name], inputs
    return [_cone(driven, module["ports"], number) for number in range(len(pieces))]


def _cone(driven: Mapping[int, tuple[int, list[int]]], ports: Any, number: int) -> _Mapped:
    """Return the cells behind one piece's outputs."""
    inputs = ports.get(f"i{number}", {}).get("bits", [])
    outputs = nets(ports[f"o{number}"]["bits"])
    places = {net: place for place, net in enumerate([0, 1, *inputs])}
    pending, found = list(outputs), []
    while pending:
        if (net := pending.pop()) not in places:
            places[net] = len(places)
            found.append(driven[net])
            pending += driven[net][1]
    pins = np.zeros((len(found), MOST_INPUTS), np.int32)
    for row, (_, own) in zip(pins, found, strict=True):
        row[: len(own)] = [places[net] for net in own]
    kinds = np.array([kind for kind, _ in found], np.int16)
    return _Mapped(kinds, pins, np.array([places[net] for net in outputs]))


def _buffered(netlist: Netlist, buffer: LibraryCell) -> Netlist:
    """Put a tree of buffers on each net that has too many loads. ABC saw only one piece's."""
    kind = [cell.name for cell in netlist.cells].index(buffer.name)
    kinds, pins, parts = netlist.kinds, netlist.pins.copy(), netlist.parts
    ideal = np.concatenate([[0, 1], netlist.clock_nets])
    while True:
        is_crowded = np.bincount(pins.ravel(), minlength=len(pins)) > MOST_FANOUT
        is_crowded[ideal] = False
        if not len(loads := np.flatnonzero(is_crowded[pins.ravel()])):
            return netlist.with_cells(kinds, pins, parts)
        loads = loads[np.argsort(pins.flat[loads], kind="stable")]
        sources = pins.flat[loads]
        starts_group = (
            np.arange(len(loads)) - np.searchsorted(sources, sources)
        ) % MOST_FANOUT == 0
        pins.flat[loads] = len(pins) + np.cumsum(starts_group) - 1
        added = np.zeros((starts_group.sum(), MOST_INPUTS), np.int32)
        added[:, 0] = sources[starts_group]
        pins = np.concatenate([pins, added])
        kinds = np.concatenate([kinds, np.full(len(added), kind, np.int16)])
        parts = np.concatenate([parts, parts[loads[starts_group] // MOST_INPUTS]])
