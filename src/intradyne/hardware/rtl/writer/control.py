"""The top module's enables, which count the words since the reset."""

from collections.abc import Mapping

from intradyne.hardware.language.wires import Pace
from intradyne.hardware.rtl.writer.names import Names
from intradyne.hardware.rtl.writer.statements import number, sized


def control(enables: Mapping[Pace, str], latency: int, names: Names) -> list[str]:
    """Return the lines that drive `out_valid`, and the enable of each pace."""
    firsts = sorted({latency - 1, *(pace.first for pace in enables if pace.first >= pace.period)})
    flags = {first: names.new(f"has_taken{first}") for first in firsts}
    periods = sorted({pace.period for pace in enables} - {1})
    phases = {
        period: (names.new(f"phase{period}"), (period - 1).bit_length()) for period in periods
    }
    taken, width = names.new("taken"), firsts[-1].bit_length()
    lines = [
        "// State waits until the first word after the reset has reached its stage.",
        f"reg {sized(width)}{taken};",
        *(f"reg {sized(bits)}{name};" for name, bits in phases.values()),
        *(f"reg {flag};" for flag in flags.values()),
        "always @(posedge clk) if (rst) begin",
        *(f"  {name} <= 0;" for name in (taken, *(n for n, _ in phases.values()), *flags.values())),
        "end else if (in_valid) begin",
        f"  if (!{flags[firsts[-1]]}) {taken} <= {taken} + {number(1, width)};",
    ]
    for period, (name, bits) in phases.items():
        zero, one, last = (number(value, bits) for value in (0, 1, period - 1))
        lines.append(f"  {name} <= {name} == {last} ? {zero} : {name} + {one};")
    lines += [
        f"  case ({taken})",
        *(f"    {number(first - 1, width)}: {flag} <= 1;" for first, flag in flags.items()),
        "    default: ;",
        "  endcase",
        "end",
        "always @(posedge clk) if (rst) out_valid <= 0;",
        f"else out_valid <= in_valid & {flags[latency - 1]};",
    ]
    for (period, first), enable in sorted(enables.items()):
        terms = [flags[first]] if first >= period else []
        if period > 1:
            name, bits = phases[period]
            terms.append(f"({name} == {number(first % period, bits)})")
        if terms:
            lines.append(f"assign {enable} = {' & '.join(['in_valid', *terms])};")
    return lines
