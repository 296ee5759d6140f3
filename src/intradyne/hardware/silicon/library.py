"""A cell library: the cells that a design may be mapped to, and how Yosys maps to them."""

import gzip
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.text import decode_text
from intradyne.hardware.silicon.cells import ALL_ROWS, PIN_PATTERNS, CellReader, LibraryCell, Role
from intradyne.hardware.silicon.liberty import Group, parse_library, without_comments

MOST_FANOUT = 10

_A, _B = PIN_PATTERNS[:2]
_SPECIAL = "dont_use", "pad_cell", "is_isolation_cell", "is_level_shifter", "always_on"
# SkyWater's library does not mark its cells for power domains and probing.
_SPECIAL_NAMES = re.compile("lpflow|probe")
_MAPPING = "strash;dc2;&get,-n;&nf;&put"
_SIZING = f"buffer,-p,-N,{MOST_FANOUT};topo;upsize;dnsize"


@dataclass(frozen=True, eq=False)
class Library:
    name: str
    cells: Mapping[str, LibraryCell]
    declaration: str
    """The command that tells Yosys of these cells."""
    mapping: str
    """The commands that take Yosys from its own gates to them."""
    files: Mapping[str, str] = field(default_factory=dict)
    """What the commands read."""
    clock_gate: Sequence[LibraryCell] = ()
    """An integrated gate; or an inverter, a latch and an AND; or nothing."""
    buffer: LibraryCell | None = None
    """It drives a net's loads in groups. A library without delays has none."""
    voltage: float = 0.0
    clock_transition: float = 0.0
    """Of the ideal clock and the inputs: the fastest edge in the flip-flop's table."""

    @property
    def has_energy(self) -> bool:
        tables = (pin.output_energy for cell in self.cells.values() for pin in cell.inputs)
        return bool(self.buffer and self.voltage and any(tables))


def read_library(path: str | Path) -> Library:
    """Read a Liberty file, which may be gzipped."""
    with InputError.within(str(path), ": "):
        try:
            data = Path(path).read_bytes()
            if data.startswith(b"\x1f\x8b"):
                data = gzip.decompress(data)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"this gzip file is damaged: {error}") from None
        except OSError as error:
            raise InputError(f"can't read this file: {error.strerror}") from None
        if Path(path).suffix == ".db":
            raise InputError("a compiled .db library can't be read; give its .lib file")
        return _library(without_comments(decode_text(data)))


def _library(text: str) -> Library:
    library = parse_library(text)
    reader, groups, cells = CellReader(library), library.all("cell"), list[LibraryCell]()
    for group in filter(_is_ordinary, groups):
        with InputError.within(f"cell {group.name}", ": "):
            cells += filter(None, [reader.cell(group)])
    logic = [cell for cell in cells if cell.role == "logic"]
    flip_flop = _smallest(cell for cell in cells if cell.role == "flip_flop")
    needed = {
        "D flip-flop for the rising edge": flip_flop,
        "buffer": _smallest(_with_truth(cells, _A)),
        "inverter": _smallest(_with_truth(cells, ~_A)),
        "two-input NAND, NOR, AND or OR": _smallest(
            _with_truth(cells, ~(_A & _B), ~(_A | _B), _A & _B, _A | _B)
        ),
    }
    if not flip_flop or not all(needed.values()):
        missing = ", and no ".join(name for name, cell in needed.items() if not cell)
        raise InputError(f"can't map to this library: its {len(groups)} cells hold no {missing}")
    if not any(cell.area for cell in logic):
        raise InputError("the cells of this library state no area")
    buffer, edge, script, files = None, 0.0, _MAPPING, {}
    if flip_flop.arcs and all(cell and cell.arcs for cell in needed.values()):
        logic = [cell for cell in logic if cell.arcs]
        load = float(np.median([pin.capacitance for cell in logic for pin in cell.inputs]))
        buffer, edge = _driver(logic, MOST_FANOUT * load), float(flip_flop.arcs[0].delay.x[0])
        script += f";{_SIZING} -constr ports.txt"
        files["ports.txt"] = f"set_driving_cell {buffer.name}\nset_load {2e15 * load:g}\n"
    gate = _clock_gate(cells)
    used = {cell.name: cell for cell in (flip_flop, *logic, *gate)}
    files["cells.lib"] = _only(text, library, used)
    mapping = f"dfflibmap -liberty cells.lib\nabc -liberty cells.lib -script +{script}"
    commands = "read_liberty -lib cells.lib", mapping
    return Library(library.name, used, *commands, files, gate, buffer, reader.voltage, edge)


def _is_ordinary(cell: Group) -> bool:
    is_marked = any(cell.get(mark) == "true" for mark in _SPECIAL) or cell.all("bus")
    return not (is_marked or _SPECIAL_NAMES.search(cell.name))


def _with_truth(
    cells: Iterable[LibraryCell], *truths: int, role: Role = "logic"
) -> list[LibraryCell]:
    wanted = {truth & ALL_ROWS for truth in truths}
    return [cell for cell in cells if cell.role == role and cell.truth in wanted]


def _smallest(cells: Iterable[LibraryCell]) -> LibraryCell | None:
    return min(cells, key=lambda cell: (cell.area, len(cell.inputs)), default=None)


def _driver(cells: Sequence[LibraryCell], load: float) -> LibraryCell:
    """Return the buffer that drives this load quickly for its size."""

    def merit(cell: LibraryCell) -> float:
        delays = [arc.delay.at(arc.delay.x[:1], np.array([load])) for arc in cell.arcs]
        return cell.area * float(np.max(delays)) ** 2

    return min(_with_truth(cells, _A), key=merit)


def _clock_gate(cells: Sequence[LibraryCell]) -> list[LibraryCell]:
    if integrated := _smallest(cell for cell in cells if cell.role == "clock_gate"):
        return [integrated]
    latch = _smallest(_with_truth(cells, _B, role="latch"))
    inverter, both = (_smallest(_with_truth(cells, truth)) for truth in (~_A, _A & _B))
    return [inverter, latch, both] if inverter and latch and both else []


def _only(text: str, library: Group, used: Mapping[str, LibraryCell]) -> str:
    """Return the library without its other cells, so that Yosys can't choose one of them."""
    kept, (start, end) = [], library.span
    for group in library.all("cell"):
        if group.name not in used:
            kept.append(text[start : group.span[0]])
            start = group.span[1]
    # Yosys takes a line's end for a statement's, unless the line is marked as continued.
    return re.sub(r'(?<=[,("])\s*\n\s*(?=[")])', " ", "".join([*kept, text[start:end]])) + "\n"
