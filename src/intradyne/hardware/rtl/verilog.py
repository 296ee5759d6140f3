"""From the Amaranth component to Verilog that passes a linter."""

import gc
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from intradyne.core.version import VERSION
from intradyne.hardware.language.design import Design
from intradyne.hardware.rtl.yosys import require_tools, run_yosys

# Amaranth leaves it to Verilog's rules to extend operands, and linters warn of that.
_EXTENSION = r"""
(* techmap_celltype = "$CELL" *)
module extend_CELL(A, B, Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  localparam W = COMPARES ? (A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH) : Y_WIDTH;
  localparam S = COMPARES && A_SIGNED;
  (* force_downto *) input [A_WIDTH-1:0] A;
  (* force_downto *) input [B_WIDTH-1:0] B;
  output [Y_WIDTH-1:0] Y;
  wire _TECHMAP_FAIL_ = A_WIDTH == W && B_WIDTH == W;
  wire [W-1:0] a = {{W{A_SIGNED && A_WIDTH ? A[A_WIDTH-1] : 1'b0}}, A};
  wire [W-1:0] b = {{W{B_SIGNED && B_WIDTH ? B[B_WIDTH-1] : 1'b0}}, B};
  \$CELL #(.A_SIGNED(S), .B_SIGNED(S), .A_WIDTH(W), .B_WIDTH(W), .Y_WIDTH(Y_WIDTH))
    _TECHMAP_REPLACE_ (.A(a), .B(b), .Y(Y));
endmodule
"""
_IS_ZERO = r"""
module \$logic_not (A, Y);
  parameter A_SIGNED = 0, A_WIDTH = 1, Y_WIDTH = 1;
  input [A_WIDTH-1:0] A;
  output [Y_WIDTH-1:0] Y;
  assign Y = ~(|A);
endmodule
"""
_EXTEND_OPERANDS = _IS_ZERO + "".join(
    _EXTENSION.replace("CELL", cell).replace("COMPARES", str(int(cell in ("lt", "gt", "eq"))))
    for cell in ("add", "sub", "and", "or", "xor", "lt", "gt", "eq")
)

_SCRIPT = """
read_rtlil design.il
proc -norom -noopt *_table %n
memory_collect
setattr -unset init
opt_expr -mux_bool -keepdc
opt_clean
opt_dff
opt_clean
techmap -max_iter 1 -map extend.v
setundef -zero
opt_clean -purge
write_verilog -noattr design.v
"""


_HEADER = """\
// Made by intradyne {version}. {title}
//
// rst is synchronous and active high. The pipeline moves on by one word at each rising edge of clk
// with in_valid, and otherwise rests. Word k's result is out, with out_valid, after the edge that
// takes word k + {waited}: a latency of {latency} clocks. A port holds its lanes side by side, the
// earliest in the lowest bits. Signed words are in two's complement. Hold the settings steady.
//
"""
_PRAGMAS = """\
//
// Rounding leaves low bits unused, and the parts share this file.
// verilator lint_off UNUSEDSIGNAL
// verilator lint_off DECLFILENAME
`timescale 1ps / 1fs
"""


def describe_ports(design: Design, meanings: Mapping[str, str]) -> list[list[str]]:
    """Return the name, direction, lanes, word and meaning of each port that carries data."""
    ports = [(w.name, "in", w, meanings.get(w.name, "")) for w in design.inputs]
    ports += [
        (w.name, "setting", w, f"here {str(w.detail.tolist())[1:-1]}") for w in design.settings
    ]
    ports += [(name, "out", w, meanings.get(name, "")) for name, w in design.outputs.items()]
    return [
        [
            name,
            way,
            str(w.lanes),
            f"{w.bits} {'signed' if w.format.signed else 'unsigned'}",
            meaning,
        ]
        for name, way, w, meaning in ports
    ]


@contextmanager
def _without_collection() -> Iterator[None]:
    """Amaranth makes millions of objects that all stay in use, so a search for garbage is waste."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def to_verilog(
    design: Design, name: str = "dut", title: str = "", ports: Sequence[Sequence[str]] = ()
) -> str:
    """Return the module `name`, and one for each of its parts."""
    require_tools()
    from amaranth.back import rtlil

    from intradyne.hardware.rtl.component import PipelineModule

    component = PipelineModule(design)
    with _without_collection():
        text = rtlil.convert(component, name, emit_src=False)
    text = re.sub(rf"\\{name}\.\S+", lambda found: found[0].replace(".", "_"), text)
    files = {"design.il": text, "extend.v": _EXTEND_OPERANDS}
    (verilog,) = run_yosys(_SCRIPT, files, ["design.v"])
    # Yosys wakes each table once at the start of a simulation, by a register with a long name.
    verilog = re.sub(r"\\\$auto\$verilog_backend\S+ ", "wake", verilog)
    latency, title = component.pipeline.latency, "\n// ".join(textwrap.wrap(title, 80))
    header = _HEADER.format(version=VERSION, title=title, latency=latency, waited=latency - 1)
    rows = ports or describe_ports(design, {})
    listed = "".join("// {:16} {:8} {:>3} x {:12} {}\n".format(*row) for row in rows)
    return header + listed + _PRAGMAS + verilog.partition("\n")[2]
