"""Runs the Yosys that the `hardware` extra brings."""

import logging
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from intradyne.core.errors import InputError, RunError

_PROGRAM = "import sys, yowasp_yosys; sys.exit(yowasp_yosys.run_yosys(sys.argv[1:]))"
_PATIENCE = 20  # seconds


def require_tools() -> None:
    for module in ("amaranth", "yowasp_yosys"):
        if not find_spec(module):
            advice = 'in the source folder, run: pip install ".[hardware]"'
            raise InputError(f"Verilog needs the hardware extra, but {module} is missing; {advice}")


def run_yosys(script: str, files: Mapping[str, str], wanted: Sequence[str]) -> list[str]:
    """Run a script among these files, and return the text of those that it was to write."""
    require_tools()
    # This Yosys is WebAssembly, and sees no absolute path in the temporary folder.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in {**files, "script.ys": script}.items():
            (folder / file).write_text(text, "utf-8")
        command = [sys.executable, "-c", _PROGRAM, "-q", "script.ys"]
        pipes = subprocess.PIPE, subprocess.STDOUT
        with subprocess.Popen(command, cwd=folder, stdout=pipes[0], stderr=pipes[1]) as process:
            try:
                output = process.communicate(timeout=_PATIENCE)[0]
            except subprocess.TimeoutExpired:
                notice = "Yosys is at work. Its very first run takes a minute more, to set it up."
                logging.getLogger("intradyne").info(notice)
                output = process.communicate()[0]
        if process.returncode:
            last = output.decode(errors="replace").strip().splitlines()[-3:]
            raise RunError(f"Yosys failed: {' '.join(last)}")
        return [(folder / file).read_text("utf-8") for file in wanted]
