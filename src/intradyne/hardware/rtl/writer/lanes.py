"""Finds the cells that work lane by lane, and so can be one module that is repeated."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property

from intradyne.hardware.rtl.writer.cells import Cell, Constant, Operand, Slice
from intradyne.hardware.rtl.writer.statements import Source

_WIRING = ("input", "setting", "gather", "output")


class LaneGroup:
    """Cells of one part with the same lanes, in order. Only they read what is not `shown`."""

    def __init__(self, cells: list[Cell], readers: dict[Cell, list[tuple[Cell, Slice]]]) -> None:
        self.cells, self.lanes, self.part = cells, cells[0].lanes, cells[0].part
        self._places = {cell: place for place, cell in enumerate(cells)}
        self.shown = [
            cell
            for cell in cells
            if any(reader not in self._places or not _is_aligned(s) for reader, s in readers[cell])
        ]
        outside = (each for cell in cells for each in cell.slices if not self._is_inside(each))
        sources = dict.fromkeys((each.cell, each.first, each.step) for each in outside)
        self.sources: dict[Source, int] = {source: place for place, source in enumerate(sources)}

    @cached_property
    def structure(self) -> Hashable:
        """Groups in which this is equal can be instances of one module."""
        cells = [
            (cell.operation, cell.width, cell.detail, *map(self._operand, cell.operands))
            for cell in self.cells
        ]
        ports = [(c.width, c.name if c.operation == "enable" else "") for c, _, _ in self.sources]
        return self.part, tuple(cells), tuple(ports), tuple(self._places[c] for c in self.shown)

    def _is_inside(self, operand: Slice) -> bool:
        return operand.cell in self._places and _is_aligned(operand)

    def _operand(self, operand: Operand) -> Hashable:
        if isinstance(operand, Constant):
            return operand
        if self._is_inside(operand):
            return "cell", self._places[operand.cell], operand.bits, operand.signed
        source = operand.cell, operand.first, operand.step
        return "port", self.sources[source], operand.bits, operand.signed


def _is_aligned(operand: Slice) -> bool:
    return (operand.first, operand.step) == (0, 1)


def lane_groups(cells: Sequence[Cell]) -> list[LaneGroup]:
    """Return a group for each piece of a lane that recurs, and one for the rest of each part."""
    readers = defaultdict[Cell, list[tuple[Cell, Slice]]](list)
    for cell in cells:
        for operand in cell.slices:
            readers[operand.cell].append((cell, operand))
    leaders = {cell: cell for cell in cells if cell.lanes > 1 and cell.operation not in _WIRING}

    def leader(cell: Cell) -> Cell:
        while leaders[cell] is not cell:
            leaders[cell] = leaders[leaders[cell]]
            cell = leaders[cell]
        return cell

    for cell in leaders:
        for reader, operand in readers[cell]:
            is_alike = (reader.part, reader.lanes) == (cell.part, cell.lanes)
            if reader in leaders and is_alike and _is_aligned(operand):
                leaders[leader(reader)] = leader(cell)
    connected = defaultdict[Cell, list[Cell]](list)
    for cell in leaders:
        connected[leader(cell)].append(cell)
    pieces = [LaneGroup(members, readers) for members in connected.values()]
    counts = Counter(piece.structure for piece in pieces)
    groups = defaultdict[Hashable, list[Cell]](list)
    for piece in pieces:
        recurs = counts[piece.structure] > 1 and any(c.operation != "line" for c in piece.cells)
        groups[piece if recurs else (piece.part, piece.lanes)] += piece.cells
    return [LaneGroup(members, readers) for members in groups.values()]
