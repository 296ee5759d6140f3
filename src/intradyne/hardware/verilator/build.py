"""Compiles a module with Verilator, once for each content, into the user's cache folder."""

import json
import logging
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import NamedTuple

from intradyne.core.digests import digest
from intradyne.core.errors import InputError, RunError
from intradyne.hardware.verilator.sources import Sources
from intradyne.io.writing import write_text

Ports = Mapping[str, tuple[str, int]]
"""Each port's direction, "input" or "output", and its bits."""

_TOOLS = "verilator", "make", "g++"
# Delays are ignored, and registers with no start value are 0, as on an FPGA.
_FLAGS = (
    "--cc --exe --prefix Vtop -O3 --no-timing --x-assign 0 --x-initial 0 "
    "-Wno-fatal -Wno-lint -Wno-style -Werror-MULTITOP"
)
_OPTIMISED = "OPT_FAST=-O2", "OPT_GLOBAL=-O1"
_DRIVER = Path(__file__).with_name("driver.cpp")
_PORT = re.compile(r"VL_(IN|OUT|INOUT)(?:8|16|64|W)?\(&(\w+),(\d+),(\d+)")
_GLUE = """
static Vtop& module() {{ static Vtop* made = new Vtop; return *made; }}
void module_eval() {{ module().eval(); }}
bool module_has_finished() {{ return Verilated::gotFinish(); }}
void* module_port(const char* name, int* bytes) {{
{}  return nullptr;
}}
"""
_LOOK_UP = '  if (!strcmp(name, "{0}")) return *bytes = sizeof module().{0}, &module().{0};\n'


class Program(NamedTuple):
    """A compiled module, which `Simulation` runs."""

    path: Path
    ports: Ports
    sources: Sources


def compiled(
    sources: Sources,
    top: str | None = None,
    parameters: Mapping[str, int | float] | None = None,
    *,
    optimised: bool = True,
) -> Program:
    """Return the module `top`, or the only one that no other holds, with these parameters.

    For a large design that runs briefly, optimising the C++ takes far longer than it saves.
    """
    from filelock import FileLock
    from platformdirs import user_cache_path

    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        advice = f"Install what is missing, as with: apt install {' '.join(missing)}"
        raise InputError(f"running Verilog needs {', '.join(_TOOLS)} on the PATH. {advice}")
    flags = [*_FLAGS.split(), *(["--top-module", top] if top else [])]
    flags += [f"-G{name}={_literal(value)}" for name, value in sorted((parameters or {}).items())]
    shared = user_cache_path("intradyne") / "verilator" / _toolchain()
    name = digest([dict(sources.texts), sources.compiled, flags, _GLUE])
    folder = shared / (name if optimised else f"{name}-unoptimised")
    if not (record := folder / "ports.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        # The very first build makes what all share, so the others wait for it.
        first = nullcontext() if any(shared.glob("*/ports.json")) else FileLock(shared / "lock")
        with first, FileLock(folder / "lock"):
            if not record.exists():
                write_text(record, json.dumps(_build(sources, flags, folder, optimised)))
    ports = {name: (way, bits) for name, (way, bits) in json.loads(record.read_bytes()).items()}
    return Program(folder / "program", ports, sources)


def _build(sources: Sources, flags: list[str], folder: Path, optimised: bool) -> Ports:
    # Make can't work in a folder whose name has a space, as that of a user's home may.
    with tempfile.TemporaryDirectory() as name:
        work, made = Path(name), Path(name) / "obj_dir"
        for file, text in sources.texts.items():
            write_text(work / file, text)
        driver = shutil.copy(_DRIVER, work / "intradyne_driver.cpp")
        done = _run(work, "verilator", *flags, str(driver), *sources.compiled)
        if done.returncode:
            raise InputError(_cause(done.stdout))
        ports = {
            port: (way.lower() + "put" if way != "INOUT" else "inout", int(high) - int(low) + 1)
            for way, port, high, low in _PORT.findall((made / "Vtop.h").read_text("utf-8"))
        }
        # As a file of its own, this would take another second to read Verilator's headers.
        with (made / "Vtop.cpp").open("a") as file_:
            file_.write(_GLUE.format("".join(map(_LOOK_UP.format, ports))))
        # The driver and Verilator's library are alike for all modules, and take longer than most.
        for kept in folder.parent.glob("*.o"):
            shutil.copyfile(kept, made / kept.name)
        logging.getLogger("intradyne").info(f"Compiling {', '.join(sources.compiled)}, once.")
        options = [*_OPTIMISED, *([] if optimised else ["OPT_FAST=-O0"])]
        done = _run(made, "make", "-f", "Vtop.mk", f"-j{min(os.cpu_count() or 1, 4)}", *options)
        if done.returncode:
            lines = done.stdout.splitlines()
            cause = next((line for line in lines if re.search("error|undefined", line)), lines[-1])
            raise RunError(f"Verilator's C++ did not compile: {cause.strip()}")
        for each in (*made.glob("verilated*.o"), made / "intradyne_driver.o"):
            Path(shutil.copy(each, folder)).replace(folder.parent / each.name)
        shutil.copy(made / "Vtop", folder / "program")
    return ports


@cache
def _toolchain() -> str:
    """Return a digest of all that a program depends on, beside its Verilog."""
    commands = ("verilator", "--version"), ("g++", "--version"), ("g++", "-dumpmachine")
    versions = [_run(None, *command).stdout for command in commands]
    return digest([versions, _OPTIMISED, _DRIVER.read_text("utf-8")])


def _run(folder: Path | None, *command: str) -> subprocess.CompletedProcess[str]:
    pipe, same = subprocess.PIPE, subprocess.STDOUT
    return subprocess.run(command, cwd=folder, stdout=pipe, stderr=same, errors="replace")


def _literal(value: int | float) -> str:
    # Verilator takes a plain number for one of 32 bits.
    is_long = isinstance(value, int) and not -(2**31) <= value < 2**31
    bits = max(int(value).bit_length() + 1, 64)
    return f"{bits}'sh{int(value) % 2**bits:x}" if is_long else repr(value)


def _cause(output: str) -> str:
    """Return Verilator's first error, which the others mostly follow from."""
    if tops := re.findall(r"\.\.\. Top module '(\S+)'", output):
        return f'the files hold {", ".join(tops)}; choose one, as in module = "{tops[0]}"'
    errors = re.findall(r"^%Error(?:-\w+)?: (.*)", output, re.MULTILINE)
    first = re.sub(r"^(\S+):(\d+):\d+:", r"\1, line \2:", (errors or [output.strip()])[0])
    return f"Verilator can't compile this: {first}"
