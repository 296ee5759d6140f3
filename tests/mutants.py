"""Changes one operator of exported Verilog at a time, and sees whether its testbench fails."""

import re
import subprocess
from typing import NamedTuple

# What an operator becomes. A multiplexer gets the opposite condition.
CHANGES = {"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "<": ">", "==": "!="}
CHANGES |= {">>": "<<", ">>>": "<<<", "?": "== 0 ?", "&&": "||", "||": "&&", "!=": "=="}


class Mutant(NamedTuple):
    original: str
    place: int
    old: str
    new: str

    @property
    def text(self):
        return self.original[: self.place] + self.new + self.original[self.place + len(self.old) :]

    @property
    def module(self):
        return re.findall(r"^module (\w+)", self.original[: self.place], re.MULTILINE)[-1]

    def __str__(self):
        start = self.original.rfind("\n", 0, self.place)
        before, after = self.original[start : self.place], self.original[self.place :]
        rest = after[len(self.old) : after.index("\n")]
        return f"{self.module}: {before.lstrip()}[{self.old} to {self.new}]{rest}"


def mutants(verilog, changes=CHANGES):
    """Return one for each operator. Those that only count lanes have no spaces, and stay."""
    code = re.sub(r"//.*", lambda comment: " " * len(comment[0]), verilog)
    found = (each for each in re.finditer(r"(?<= )\S+(?= )", code) if each[0] in changes)
    return [Mutant(verilog, each.start(), each[0], changes[each[0]]) for each in found]


def fails(text, folder, file="dut.v"):
    """Return whether the folder's testbench prints FAIL, with this text in the place of a file."""
    others = [path.name for path in folder.glob("*.v") if path.name != file]
    (folder / "mutant.txt").write_text(text)
    subprocess.run(["iverilog", "-g2012", "mutant.txt", *others], cwd=folder, check=True)
    done = subprocess.run(["vvp", "a.out"], cwd=folder, capture_output=True, text=True)
    assert ("FAIL" in done.stdout) == (done.returncode != 0) != ("PASS" in done.stdout)
    return done.returncode != 0
