import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from intradyne.cli.main import main
from intradyne.core import component

os.environ["MPLBACKEND"] = "Agg"
# Each core gets a test process, which inherits this. Its idle BLAS threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return Finished(exit_.value.code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _own_kinds():
    """Keep a test's block that takes the name of a built-in kind from reaching other tests."""
    yield
    for kind in component._USERS.keys() & component._built_in_modules().keys():
        del component._USERS[kind]


@pytest.fixture(scope="session")
def lab_data():
    """Other people's captures, which may not be redistributed and so live outside the project."""
    folder = Path(os.environ.get("INTRADYNE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the third-party captures are absent; INTRADYNE_DATA names their folder")
    return folder
