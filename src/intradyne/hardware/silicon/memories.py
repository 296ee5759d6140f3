"""RAMs of flip-flops, for libraries that have no memory macros.

Yosys's own `memory_map` makes one tangle of each. These trees repeat a few small pieces, so the
time to synthesise a RAM does not grow with its depth.
"""

from dataclasses import replace

from intradyne.hardware.silicon.logic import Bits, Builder, Logic, Operator, whole_number

_LEVEL_BITS = 4  # of the address, that one level of a tree takes


def with_rams_as_registers(logic: Logic) -> Logic:
    builder = Builder(logic, [])
    for each in logic.operators:
        if each.kind == "$mem_v2" and each.inputs.get("WR_DATA"):
            builder.part = each.part
            _add_ram(builder, each)
        else:
            builder.operators.append(each)
    return replace(logic, operators=builder.operators)


def _add_ram(builder: Builder, ram: Operator) -> None:
    """It has one port that writes whole words, and one that reads without a clock."""
    pins, depth = ram.inputs, whole_number(ram.parameters["SIZE"])
    bits = max((depth - 1).bit_length(), 1)
    words = [builder.nets(len(pins["WR_DATA"])) for _ in range(depth)]
    enables = _decoded(builder, pins["WR_EN"][0], pins["WR_ADDR"][:bits], depth)
    for word, enable in zip(words, enables, strict=True):
        builder.register("$dffe", word, CLK=pins["WR_CLK"], D=pins["WR_DATA"], EN=[enable])
    _add_read(builder, words, pins["RD_ADDR"][:bits], ram.outputs["RD_DATA"])


def _decoded(builder: Builder, enable: int, address: Bits, count: int) -> Bits:
    """Return so many nets, of which the addressed one follows the enable."""
    if not address:
        return [enable]
    low, high = address[:_LEVEL_BITS], address[_LEVEL_BITS:]
    size, enables = 1 << len(low), list[int]()
    for group in _decoded(builder, enable, high, -(-count // size)):
        enables += builder.nets(size)
        pins, widths = {"A": [group], "S": low}, {"WIDTH": 1, "S_WIDTH": len(low)}
        builder.add("$demux", widths, pins, {"Y": enables[-size:]})
    return enables[:count]


def _add_read(builder: Builder, words: list[Bits], address: Bits, result: Bits) -> None:
    low, high = address[:_LEVEL_BITS], address[_LEVEL_BITS:]
    size, chosen = 1 << len(low), list[Bits]()
    # An address beyond the last word is never used, so that word may stand there too.
    words = words + words[-1:] * (-len(words) % size)
    for first in range(0, len(words), size):
        chosen.append(builder.nets(len(result)) if high else result)
        pins = {"A": [bit for word in words[first : first + size] for bit in word], "S": low}
        builder.add("$bmux", {"WIDTH": len(result), "S_WIDTH": len(low)}, pins, {"Y": chosen[-1]})
    if high:
        _add_read(builder, chosen, high, result)
