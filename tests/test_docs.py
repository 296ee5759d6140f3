"""Runs the examples of each page in order, in one empty folder.

A `python` block is executed, and the `intradyne` lines of a `sh` block are run. A block whose fence
names a file, as in ```toml title="a.toml", is written there, and any other `toml` block must parse.
The notebooks are run by `mkdocs build`, which shows their output.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from tests import simulators

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.parent.name != "notebooks"], ids=lambda page: page.stem
)
def test_examples_run(page, cli):
    namespace = {"__name__": "__main__"}
    for language, title, text in FENCE.findall(page.read_text("utf-8")):
        if title:
            if 'kind = "verilog"' in text:
                simulators.require("verilator")
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                _run(shlex.split(line.removeprefix("python bootstrap.py "), comments=True), cli)


def _run(words, cli):
    # A scheduler named in the docs is the reader's own; the cluster tests start one for that flag.
    if words[:1] != ["intradyne"] or "--scheduler" in words:
        return
    redirected = words[-2:-1] == [">"]
    finished = cli(*words[1 : -2 if redirected else None])
    # A claim that doesn't hold is a finding, and its page says so.
    assert finished.status in ((0, 1) if words[1] == "reproduce" else (0,)), (words, finished.err)
    assert "Error:" not in finished.err
    if redirected:
        Path(words[-1]).write_text(finished.out, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text("utf-8"))
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
