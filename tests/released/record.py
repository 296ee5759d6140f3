"""Store this version's results of its study files, and a waveform. It overwrites no folder."""

import json
import subprocess
import sys

import intradyne as dy
from tests.released.surface import FOLDER

STUDIES = FOLDER / "studies" / dy.__version__


def stored_for(study):
    return FOLDER / "stored" / f"{study.parent.name}-{study.stem}"


def run(*arguments):
    command = [sys.executable, "-m", "intradyne", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=STUDIES).stdout


if __name__ == "__main__":
    for study in sorted(STUDIES.glob("*.toml")):
        stored_for(study).mkdir()
        options = "--no-report", "--workers", 1, "--json"
        printed = json.loads(run("run", study.name, "--out", stored_for(study), *options))
        printed = {key: value for key, value in printed.items() if key not in ("folder", "files")}
        (stored_for(study) / "printed.json").write_text(json.dumps(printed) + "\n", "utf-8")
    run("generate", "subcarriers.toml", "--out", "subcarriers.npz")
