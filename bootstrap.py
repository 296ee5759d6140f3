"""Run a command in the project's own environment, and set that up first if need be.

python bootstrap.py intradyne run coherent-16qam
python bootstrap.py pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
LOCK = ROOT / "requirements.lock"


def install(target: str) -> None:
    """Install `target` at the locked versions, unless that is done already."""
    wanted = target.encode() + LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted + bytes(ROOT)).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Setting up {ENVIRONMENT} ...", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    python = str(PROGRAMS / "python")
    pip = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    if subprocess.call([*pip, "-c", LOCK.name, "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("pip could not install the project; its message is above.")
    # Unlike pip, this uses every core, skips the libraries' tests, and includes our own source.
    only = ["-qq", "-j0", "-x", r"[/\\]tests[/\\]", ENVIRONMENT.name, "src"]
    subprocess.call([python, "-m", "compileall", *only], cwd=ROOT, stderr=subprocess.DEVNULL)
    stamp.touch()


def main() -> int:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 - this script may meet any Python
        sys.exit("intradyne needs Python 3.11 or later.")
    program, *arguments = sys.argv[1:]
    install("." if program == "intradyne" else ".[dev]")
    return subprocess.call([str(PROGRAMS / program), *arguments])


if __name__ == "__main__":
    sys.exit(main())
