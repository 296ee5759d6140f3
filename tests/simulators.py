"""Runs Verilog in Icarus, and lints it with Verilator."""

import os
import shutil
import subprocess

import pytest

from intradyne.hardware.rtl import testbench
from intradyne.hardware.rtl.vectors import choose_vectors
from intradyne.hardware.rtl.verilog import to_verilog


def require(program):
    if not shutil.which(program):
        stop = pytest.fail if os.environ.get("INTRADYNE_REQUIRE_SIMULATORS") else pytest.skip
        stop(f"{program} is not installed")


def _output(folder, *command):
    """Only a testbench that prints FAIL may end with a status other than 0, and it must."""
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert (done.returncode != 0) == ("FAIL" in done.stdout), (done.stdout + done.stderr)[:2000]
    return done.stdout + done.stderr


def simulate(folder, *options):
    require("iverilog")
    assert _output(folder, "iverilog", "-g2012", *sorted(folder.glob("*.v"))) == ""
    return _output(folder, "vvp", "a.out", *options)


def lint(folder, *files):
    require("verilator")
    assert _output(folder, "verilator", "--lint-only", "-Wall", *files) == ""


def check(design, inputs, folder):
    """Assert that the design's Verilog is clean, and gives the model's words."""
    require("iverilog")
    files = testbench.testbench(design, choose_vectors(design, inputs, thorough=False))
    for name, text in {"dut.v": to_verilog(design), **files}.items():
        (folder / name).write_text(text)
    output = simulate(folder)
    assert output.startswith("PASS"), output
    lint(folder, "dut.v")
