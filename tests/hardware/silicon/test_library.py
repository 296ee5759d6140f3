import gzip
import re

import pytest

from intradyne.core.errors import InputError
from intradyne.hardware.silicon.liberty import evaluate
from intradyne.hardware.silicon.library import read_library
from tests.libraries import ROUND


def read(tmp_path, data):
    (tmp_path / "cells.lib").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_library(tmp_path / "cells.lib")


@pytest.mark.parametrize(
    ("function", "plain"),
    [
        ("A+B C", lambda a, b, c: a or (b and c)),
        ("A^B*C", lambda a, b, c: a != b and c),
        ("!A&B|C'", lambda a, b, c: (not a and b) or not c),
        ("(A|B)'(C)", lambda a, b, c: not (a or b) and c),
        ("(!((A B)+C))", lambda a, b, c: not ((a and b) or c)),
        ("A !B + 0", lambda a, b, c: a and not b),
        ("1", lambda a, b, c: True),
    ],
)
def test_functions_bind_as_in_liberty(function, plain):
    truth = evaluate(function, {"A": 0xAA, "B": 0xCC, "C": 0xF0})
    for row in range(8):
        assert truth >> row & 1 == bool(plain(row & 1, row >> 1 & 1, row >> 2))


@pytest.mark.parametrize(
    "saved",
    [
        ROUND,
        gzip.compress(ROUND.encode()),
        ROUND.replace("\n", "\r\n").encode("utf-8-sig"),
        ROUND.encode("utf-16"),
        ("/* © 1999, area in µm² { */\n" + ROUND.replace("} }\n", "} }; // end }\n")).encode(
            "cp1252"
        ),
        re.sub(r"area : (\d+);", r'area : "\1"\n', ROUND),
    ],
    ids=["plain", "gzip", "windows", "utf-16", "comments", "no semicolon"],
)
def test_a_library_is_read_in_its_own_units_however_it_was_saved(tmp_path, saved):
    library = read(tmp_path, saved)
    cell = library.cells["XOR"]
    assert (library.voltage, cell.area, cell.leakage, cell.truth & 15) == (2, 3, 1e-6, 0b0110)
    assert cell.inputs[0].capacitance == (1e-15, 1e-15)
    # The two templates have their axes in opposite orders.
    assert cell.arcs[0].delay.values.ravel() * 1e12 == pytest.approx([10, 20, 10, 20])
    assert cell.inputs[0].output_energy.values.ravel() * 1e15 == pytest.approx([3, 4, 3, 4])
    assert [each.name for each in library.clock_gate] == ["INV", "LAT", "AND"]


def test_skywaters_library_is_read(lab_data):
    library = read_library(lab_data / "liberty" / "sky130hd_tt.lib.gz")
    (gate,), flip_flop = library.clock_gate, library.cells["sky130_fd_sc_hd__dfxtp_1"]
    assert (library.voltage, flip_flop.area, gate.role) == (1.8, 20.0192, "clock_gate")
    # Its tables give the clock pin 0.0178 pJ for a rising edge, and 0.0227 for a falling one.
    joules = 2 * flip_flop.inputs[0].energy.values[0, 0]
    assert joules * 1e12 == pytest.approx(0.0178 + 0.0227, abs=2e-4)
    assert not any("lpflow" in name for name in library.cells)


def test_a_cell_that_must_not_be_used_is_kept_from_yosys(tmp_path):
    library = read(tmp_path, ROUND.replace("cell (XOR) {", "cell (XOR) { dont_use : true;"))
    assert "XOR" not in library.cells
    assert "XOR" not in library.files["cells.lib"]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("", "not a Liberty file"),
        ("module dut(input a); endmodule", "not a Liberty file"),
        (bytes(range(256)) * 9, "not a text file"),
        (gzip.compress(ROUND.encode())[:200], "gzip file is damaged"),
        (
            ROUND[: ROUND.index("cell (OR)") + 20],
            "cut short: it ends inside library round > cell OR",
        ),
        (ROUND.replace("nom_voltage :", "nom_voltage ="), "line 2 is not Liberty's syntax"),
        (ROUND.replace('clocked_on : "C"', 'clocked_on : "!C"'), "hold no D flip-flop"),
        (ROUND.replace("A^B", "A^Z"), "cell XOR: 'A^Z' is not a function of A, B"),
        (ROUND.replace("area : 3", "area : big"), "cell XOR: area: expected numbers"),
        (ROUND.replace('"10, 10", "10, 10"', '"10"'), "has 1 values, but its template grid asks"),
        (ROUND.replace('"1ps"', '"1 hour"'), "time_unit: expected a unit such as 1ns"),
        (re.sub(r"area : \d+;", "", ROUND), "state no area"),
    ],
    ids=lambda each: each if isinstance(each, str) and 0 < len(each) < 30 else "",
)
def test_a_bad_library_is_refused_with_its_cause(tmp_path, saved, message):
    with pytest.raises(InputError, match=f"cells.lib: .*{re.escape(message)}"):
        read(tmp_path, saved)
