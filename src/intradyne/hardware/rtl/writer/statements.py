"""The Verilog of each kind of cell. Operands are extended by hand, so that linters see no mismatch.

Only the operators of the circuit have spaces around them, and not those that count lanes.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from intradyne.hardware.rtl.writer.cells import Cell, Constant, Operand, Slice
from intradyne.hardware.rtl.writer.names import Names
from intradyne.hardware.rtl.writer.wiring import ZERO, Bits, resized

LARGEST_CASE = 256  # entries; a longer table is an initialised memory
_SYMBOLS = {"add": "+", "subtract": "-", "multiply": "*", "and": "&", "or": "|", "xor": "^"}
_SYMBOLS |= {"less": "<", "equal": "=="}
CLOCKED = frozenset({"register", "line", "ring", "pointer", "memory"})
RESET = frozenset({"register", "ring", "pointer"})

Source = tuple[Cell, int, int]
"""A cell, its first lane and its step."""


class Net(NamedTuple):
    """Where a module finds a cell: one word, an "array" of lanes, or a "vector" of them."""

    name: str
    width: int
    layout: str = "word"

    def word(self, lane: int | str, low: int = 0, count: int | None = None) -> str:
        """Return so many bits of a lane, which may be an expression."""
        count = count or self.width
        if self.layout == "vector" and isinstance(lane, str):
            lane = lane if lane == "k" else f"({lane})"
            return f"{self.name}[{self.width}*{lane}+:{self.width}]"
        if self.layout == "vector":
            return self.name + _range(int(lane) * self.width + low, count)
        name = f"{self.name}[{lane}]" if self.layout == "array" else self.name
        return name if count == self.width else name + _range(low, count)


def _range(low: int, count: int) -> str:
    return f"[{low}]" if count == 1 else f"[{low + count - 1}:{low}]"


def sized(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def number(value: int, width: int, signed: bool = False) -> str:
    """Return the low bits of a value."""
    bits, base = value % (1 << width), "sd" if signed else "d"
    if (value < 0 or signed) and width > 1 and bits >> width - 1:
        return f"-{width}'{base}{(1 << width) - bits}"
    return f"{width}'{base}{bits}"


def _runs(bits: Bits) -> Iterator[tuple[int, int, bool]]:
    """Yield, lowest first, each run's first bit, its length, and whether it repeats that bit."""
    at = 0
    while at < len(bits):
        first, end = bits[at], at + 1
        repeats = first == ZERO or bits[end : end + 1] == (first,)
        while end < len(bits) and bits[end] == (first if repeats else first + end - at):
            end += 1
        yield first, end - at, repeats
        at = end


class Body:
    """The declarations and statements of one module."""

    def __init__(self, names: Names, nets: Mapping[Cell | Source, Net]) -> None:
        self.names, self.nets = names, dict(nets)
        self.declarations: list[str] = []
        self.logic: list[str] = []
        self._plain = defaultdict[str, list[str]](list)
        self._reset = defaultdict[str, list[tuple[str, str, str]]](list)
        """Registers by their enable, each with its value after a reset and its next one."""

    def value(self, operand: Operand, width: int = 0, signed: bool = False) -> str:
        """Return an operand, extended or cut to a width."""
        width = width or operand.width
        if isinstance(operand, Constant):
            return number(operand.value, width, signed)
        if operand.cell.is_inline:
            return self._expression(operand.cell)
        net = self.nets.get((operand.cell, operand.first, operand.step)) or self.nets[operand.cell]
        pieces = []
        for first, count, repeats in _runs(resized(operand.bits, operand.signed, width)):
            if first == ZERO:
                pieces.append(f"{count}'d0")
            elif repeats:
                pieces.append(f"{{{count}{{{net.word(operand.first, first, 1)}}}}}")
            else:
                pieces.append(net.word(operand.first, first, count))
        text = pieces[0] if len(pieces) == 1 else f"{{{', '.join(reversed(pieces))}}}"
        return f"$signed({text})" if signed else text

    def add(self, cell: Cell, is_port: bool) -> None:
        """Write one lane of a cell. A port is declared elsewhere, as a `reg` if `is_reg`."""
        name, operands = self.nets[cell].name, cell.operands
        if is_reg(cell) and not is_port:
            self.declarations.append(f"reg {sized(cell.width)}{name};")
        if cell.operation == "register":
            value, start = (self.value(operands[k], cell.width) for k in (0, 2))
            self._reset[self.value(operands[1])].append((name, start, value))
            return
        if cell.operation == "pointer":
            zero, one, last = (number(value, cell.width) for value in (0, 1, cell.detail))
            following = f"{name} == {last} ? {zero} : {name} + {one}"
            self._reset[self.value(operands[0])].append((name, zero, following))
            return
        write = {"line": self._line, "ring": self._ring, "memory": self._memory}
        if expression := write.get(cell.operation, self._expression)(cell):
            start = "assign " if is_port else f"wire {sized(cell.width)}"
            self.logic.append(f"{start}{name} = {expression};")

    def lines(self) -> list[str]:
        clocked = []
        for enable, statements in self._plain.items():
            clocked += ["", f"always @(posedge clk) if ({enable}) begin", *_indented(statements)]
            clocked.append("end")
        for enable, registers in self._reset.items():
            clocked += ["", "always @(posedge clk) if (rst) begin"]
            clocked += [f"  {name} <= {start};" for name, start, _ in registers]
            clocked.append(f"end else if ({enable}) begin")
            clocked += [f"  {name} <= {value};" for name, _, value in registers]
            clocked.append("end")
        gap = [""] if self.declarations and self.logic else []
        return _indented([*self.declarations, *gap, *self.logic, *clocked])

    def _condition(self, operand: Operand) -> str:
        return self.value(operand) if operand.width == 1 else f"(|{self.value(operand)})"

    def _expression(self, cell: Cell) -> str:
        operation, width, operands = cell.operation, cell.width, cell.operands
        if operation == "table":
            return self._table(cell)
        if operation == "select":
            a, b = (self.value(each, width) for each in operands[1:])
            return f"{self._condition(operands[0])} ? {a} : {b}"
        if operation == "shift":
            value, count = operands
            symbol = ">>>" if value.signed else ">>"
            return f"{self.value(value, width, value.signed)} {symbol} {self.value(count)}"
        signed = any(each.signed for each in operands)
        # Beside a signed operand, an unsigned one needs a zero on top.
        widths = [each.width + (signed and not each.signed) for each in operands]
        if operation in ("less", "equal"):
            widths, signed = [max(widths)] * 2, signed and operation == "less"
        elif operation == "multiply":
            pairs = zip(operands, widths, strict=True)
            widths = [min(own, width) if isinstance(each, Slice) else width for each, own in pairs]
        elif operation in ("add", "subtract"):
            # The carry's bit is the one extension that linters take as meant.
            pairs = zip(operands, widths, strict=True)
            widths = [width - (isinstance(each, Slice) and own == width - 1) for each, own in pairs]
            signed = signed and min(widths) < width
        else:
            widths, signed = [width] * 2, False
        a, b = (self.value(each, own, signed) for each, own in zip(operands, widths, strict=True))
        return f"{a} {_SYMBOLS[operation]} {b}"

    def _table(self, cell: Cell) -> str:
        (index,), entries = cell.operands, [number(each, cell.width) for each in cell.detail]
        table = self.names.new(self.nets[cell].name, "table")
        if len(entries) > LARGEST_CASE:
            self.declarations.append(f"reg {sized(cell.width)}{table} [0:{len(entries) - 1}];")
            filled = [f"  {table}[{place}] = {entry};" for place, entry in enumerate(entries)]
            self.declarations += ["initial begin", *filled, "end"]
            return f"{table}[{self.value(index)}]"
        argument = self.names.new("index")
        cases = [f"{index.width}'d{place}" for place in range(len(entries) - 1)] + ["default"]
        self.declarations += [
            f"function {sized(cell.width)}{table}(input {sized(index.width)}{argument});",
            f"  case ({argument})",
            *(
                f"    {case}: {table} = {entry};"
                for case, entry in zip(cases, entries, strict=True)
            ),
            "  endcase",
            "endfunction",
        ]
        return f"{table}({self.value(index)})"

    def _line(self, cell: Cell) -> str:
        name, width, count = self.nets[cell].name, cell.width, cell.detail
        value, enable = self.value(cell.operands[0], width), self.value(cell.operands[1])
        if count == 1:
            self._plain[enable].append(f"{name} <= {value};")
            return ""
        line, older = self.names.new(name, "shift"), (count - 1) * width
        self.declarations.append(f"reg {sized(count * width)}{line};  // {count} words")
        self._plain[enable].append(f"{line} <= {{{line}{_range(0, older)}, {value}}};")
        return line + _range(older, width)

    def _ram(self, cell: Cell, depth: int) -> str:
        ram = self.names.new(self.nets[cell].name, "ram")
        self.declarations.append(f"reg {sized(cell.width)}{ram} [0:{depth - 1}];")
        return ram

    def _ring(self, cell: Cell) -> str:
        ram, (data, address, write, read, start) = self._ram(cell, cell.detail), cell.operands
        entry = f"{ram}[{self.value(address)}]"
        self._plain[self.value(write)].append(f"{entry} <= {self.value(data, cell.width)};")
        register = self.nets[cell].name, self.value(start, cell.width), entry
        self._reset[self.value(read)].append(register)
        return ""

    def _memory(self, cell: Cell) -> str:
        depth, (data, to, source, write, writes, reads) = max(cell.detail, 2), cell.operands
        ram, place, bits = self._ram(cell, depth), self.names.new("place"), (depth - 1).bit_length()
        self.declarations += [
            f"integer {place};",
            f"initial for ({place}=0; {place}<{depth}; {place}={place}+1) {ram}[{place}] = 0;",
        ]
        store = f"{ram}[{self.value(to, bits)}] <= {self.value(data, cell.width)};"
        if not (isinstance(write, Constant) and write.value):
            store = f"if ({self._condition(write)}) {store}"
        self._plain[self.value(writes)].append(store)
        load = f"{self.nets[cell].name} <= {ram}[{self.value(source, bits)}];"
        self._plain[self.value(reads)].append(load)
        return ""


def is_reg(cell: Cell) -> bool:
    return cell.operation in CLOCKED and not (cell.operation == "line" and cell.detail > 1)


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]
