"""The program in unusual surroundings: a full disk, a notebook's environment, and Windows."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from intradyne.cli import main
from tests.small_studies import AWGN_FILE

PROGRAM = [sys.executable, "-m", "intradyne"]
needs_a_full_device = pytest.mark.skipif(sys.platform != "linux", reason="it writes to /dev/full")


@pytest.fixture(autouse=True)
def _study(cli):
    Path("a.toml").write_text(AWGN_FILE)


@needs_a_full_device
@pytest.mark.parametrize(
    "arguments",
    ["--help", "--version", "example dmt", "run a.toml --workers 1 --no-report --json"],
)
def test_output_to_a_full_disk_gets_one_message(arguments):
    with Path("/dev/full").open("w") as full:
        command = [*PROGRAM, *arguments.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("Error: can't write the output: No space left on device.\n")
    assert "Traceback" not in done.stderr


@needs_a_full_device
def test_a_full_log_leaves_the_status():
    with Path("/dev/full").open("w") as full:
        assert subprocess.run([*PROGRAM, "run", "absent"], stderr=full).returncode == 2


def test_a_reader_that_has_left_is_no_cause_for_a_message():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "example", "dmt"], **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("backend", "arguments"),
    [
        (
            "module://matplotlib_inline.backend_inline",
            [*PROGRAM[1:], "run", "a.toml", "--out", "a"],
        ),
        ("absent", ["-c", "import intradyne; intradyne.Study.load('a.toml').run().save('a')"]),
    ],
)
def test_a_report_needs_no_backend(backend, arguments):
    environment = os.environ | {"MPLBACKEND": backend}
    subprocess.run([sys.executable, *arguments], env=environment, check=True)
    assert Path("a/ber.png").is_file()


def test_on_windows_a_pattern_stays_whole_and_home_is_expanded(monkeypatch, capsys):
    Path("pol1.toml").write_text(AWGN_FILE)
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    for module in ("intradyne.cli.main", "typer.core"):
        monkeypatch.setattr(f"{module}.os", windows)
    for given, seen in (("pol*.toml", "pol*.toml"), ("~/absent", f"{Path.home()}/absent")):
        monkeypatch.setattr(sys, "argv", ["intradyne", "cost", given])
        with pytest.raises(SystemExit):
            main.main()
        assert capsys.readouterr().err.startswith(f"Error: {seen}: ")
