"""A frame's known symbols, as tables that run in step with the words."""

from collections.abc import Sequence

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context
from intradyne.hardware.cascade import Cascade
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.foc.line import LineFormat
from intradyne.hardware.language.wires import Wire, join, look_up, select, wire
from intradyne.hardware.parts.sums import counter


def with_known_symbols(labels: Wire, mode: int, line: LineFormat) -> Wire:
    """Put in the frame's labels, each with a set bit above it. Word 0 starts a frame."""
    if line.frame is None:
        return labels
    pilots, flag = line.frame.pilots(line.constellation, line.modes), line.constellation.order
    entries = np.zeros(pilots.symbols.shape[1], np.int64)
    entries[pilots.positions] = pilots.labels[mode].astype(np.int64) + flag
    rows = entries.reshape(-1, line.lanes)
    known = played(rows, counter(len(rows))).named("known")
    return Wire("wrap", [select(known > 0, known, labels)], 0, 2 * flag - 1, False)


def side_words(circuit: Circuit, line: LineFormat) -> list[list[Array]]:
    """Return, for each copy, the (clocks, lanes) words of each side port through one frame.

    They are what the circuit's own frame synchroniser gives, on a frame that starts at word 0.
    """
    if not circuit.side_ports(line.modes):
        return []
    if line.frame is None or not (isinstance(circuit, Cascade) or hasattr(circuit, "frame")):
        raise _refusal(circuit.side_ports(line.modes))
    symbols = line.frame.pilots(line.constellation, line.modes).symbols
    clocks = np.arange(symbols.shape[1] // line.lanes)[:, None]
    if isinstance(circuit, Cascade):
        ports = []
        for member in circuit.members(line.modes):
            own = line._replace(lanes=line.lanes * member.pace.period)
            taken = (clocks[:, 0] - member.pace.first) // member.pace.period
            copies = side_words(member.circuit, own)
            ports += [words.take(taken, 0, mode="wrap") for copy in copies for words in copy]
        return [ports]
    stride = circuit.samples_per_clock // line.lanes
    ideal = Signal(np.tile(symbols, 3).repeat(stride, axis=1), line.symbol_rate * stride)
    tables = []
    for framing in circuit.framings(ideal, Context()):
        # A table is played in a loop, so a port that follows its own timetable can't have one.
        first, later = (framing.side_words(clocks + k * len(clocks)) for k in (0, 2**30))
        compared = zip(circuit.side_ports(line.modes), first, later, strict=True)
        if others := [port for port, a, b in compared if not np.array_equal(a, b)]:
            raise _refusal(others)
        tables.append(list(first))
    return tables


def _refusal(ports: Sequence[Wire]) -> InputError:
    names = ", ".join(each.name for each in ports)
    return InputError(f"Fiber-on-Chip can connect only I and Q and a frame's pilots, not {names}")


def played(rows: Array, count: Wire) -> Wire:
    """Return the row of that number. Each lane has its own table, unless it never changes."""
    return join([look_up(lane, count) if np.ptp(lane) else wire(lane[:1]) for lane in rows.T])
