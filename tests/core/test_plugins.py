import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.small_studies import AWGN_FILE

PLUGIN = """\
import intradyne as dy

class Leak(dy.Block):
    "Adds a constant."

    kind = "leak"
    fails: bool = False

    def apply(self, signal, context):
        return signal.samples + LEVEL / (not self.fails)

LEVEL = 0.05
"""
RUN = ["run", "a.toml", "--set", 'receiver=["leak"]', "--no-report", "--json", "--workers", "1"]


@pytest.fixture(autouse=True)
def files(cli):
    Path("a.toml").write_text(AWGN_FILE)
    Path("leak.py").write_text(PLUGIN)


def test_edited_code_never_mixes_with_old_results(cli):
    before = cli(*RUN, "--plugin", "leak.py").json["points"][0]
    assert "already" in cli(*RUN, "--plugin", "leak.py").err
    Path("leak.py").write_text(PLUGIN.replace("0.05", "0.2"))
    after = cli(*RUN, "--plugin", "leak.py").json["points"][0]
    assert after["ber"] > 2 * before["ber"]
    assert after["cost"]["unpriced"] == ["leak"]


def test_a_failing_trial_loses_nothing_else(cli):
    Path("leak.py").write_text(PLUGIN + "# as yet unloaded\n")
    finished = cli(*RUN, "--plugin", "leak.py", "--set", "sweep.fails=[false, true]")
    assert finished.status == 1
    assert "2 of 4 points failed" in finished.err
    assert "division by zero (leak.py, line 10)" in finished.err
    good = [point for point in finished.json["points"] if not point["parameters"]["fails"]]
    assert [point["bit_errors"] >= 2000 for point in good] == [True, True]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def (", "SyntaxError"),
        ("import absent_module", "absent_module"),
    ],
)
def test_a_broken_plugin_is_bad_input(cli, source, message):
    Path("leak.py").write_text(source)
    finished = cli(*RUN, "--plugin", "leak.py")
    assert finished.status == 2
    assert message in finished.err


def test_a_plugin_keeps_its_kind_when_a_built_in_one_has_that_name(cli):
    Path("a.toml").write_text(AWGN_FILE)
    Path("leak.py").write_text(PLUGIN.replace('"leak"', '"fibre"'))
    finished = cli(
        *RUN, "--plugin", "leak.py", "--set", 'receiver=["fibre"]', "--set", "fails=false"
    )
    assert finished.status == 0
    assert "'fibre' now means your Leak" in finished.err


def test_an_installed_package_adds_its_kinds():
    Path("leak-1.0.dist-info").mkdir()
    Path("leak-1.0.dist-info/METADATA").write_text("Name: leak\nVersion: 1.0\n")
    Path("leak-1.0.dist-info/entry_points.txt").write_text("[intradyne.plugins]\nleak = leak\n")
    path = os.pathsep.join(filter(None, [str(Path.cwd()), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "intradyne", "blocks", "leak"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}, text=True)
    assert "Adds a constant." in shown
