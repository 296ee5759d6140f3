"""A module with the ports of a circuit: words in, and as many words out."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import unsigned
from intradyne.hardware.verilator.build import Ports, Program
from intradyne.hardware.verilator.simulation import Bus, Simulation

MOST_LATENCY = 1 << 16  # clocks

_BIT = 1, unsigned(1)
_RESET_CLOCKS = 16
_FLUSH_CLOCKS = 64


def check_ports(found: Ports, design: Design, advice: str) -> None:
    """Refuse a module whose ports aren't those of the design. It may have more outputs."""
    wanted = {
        name: (way, lanes * form.bits)
        for way, buses in zip(("input", "output"), _buses(design), strict=True)
        for name, (lanes, form) in buses.items()
    }
    problems = [
        f"{name} must be an {way} of {_bits(bits)}, but "
        + (f"is an {found[name][0]} of {_bits(found[name][1])}" if name in found else "is missing")
        for name, (way, bits) in ({"clk": ("input", 1)} | wanted).items()
        if found.get(name) != (way, bits)
    ]
    extra = [name for name, (way, _) in found.items() if way != "output" and name not in wanted]
    problems += [f"nothing would drive {name}" for name in extra if name != "clk"]
    if problems:
        shown = problems if len(problems) < 8 else [*problems[:6], "and more"]
        raise InputError(f"{'; '.join(shown)}. {advice}")


class PipelinedModule:
    """Resets a module, gives it a word in every clock, and keeps the words with `out_valid`."""

    def __init__(
        self, program: Program, design: Design, settings: Mapping[str, ArrayLike] | None = None
    ) -> None:
        check_ports(program.ports, design, "Those are the ports of the design")
        self.simulation = Simulation(program, *_buses(design))
        self._settings = [(settings or {}).get(wire.name, wire.detail) for wire in design.settings]
        self.taken = self.given = 0
        """Words so far."""
        self.simulation.run([1, 0, *[0] * len(design.inputs), *self._settings], _RESET_CLOCKS)

    def run(self, inputs: Sequence[ArrayLike], clocks: int) -> list[Array]:
        """Take (clocks, lanes) words for each input, and return those that come out meanwhile."""
        is_valid, *made = self.simulation.run([0, 1, *inputs, *self._settings], clocks)
        count = int(is_valid.sum())
        first = 0 if self.given else clocks - count
        if not is_valid[first:].all():
            found = "out_valid fell while in_valid stayed high"
            raise InputError(
                f"{found}, but the module must put out one word for each that it takes"
            )
        self.taken, self.given = self.taken + clocks, self.given + count
        if not self.given and self.taken > MOST_LATENCY:
            found = f"out_valid never rose in {MOST_LATENCY} clocks with in_valid"
            raise InputError(f"{found}. It must be high with each result, and rst is active high")
        return [words[first:] for words in made]

    def flush(self, filler: Callable[[int, int], Sequence[ArrayLike]]) -> list[Array]:
        """Return the words still owed. `filler` gives the inputs from a clock on, for so many."""
        owed, end, parts = self.taken - self.given, self.taken, list[list[Array]]()
        while not parts or self.given < end:
            clocks = max(end - self.given if self.given else self.taken - end, _FLUSH_CLOCKS)
            parts.append(self.run(filler(self.taken, clocks), clocks))
        return [np.concatenate(rows)[:owed] for rows in zip(*parts, strict=True)]


def _buses(design: Design) -> tuple[dict[str, Bus], dict[str, Bus]]:
    inputs = {wire.name: (wire.lanes, wire.format) for wire in (*design.inputs, *design.settings)}
    outputs = {name: (wire.lanes, wire.format) for name, wire in design.outputs.items()}
    return {"rst": _BIT, "in_valid": _BIT} | inputs, {"out_valid": _BIT} | outputs


def _bits(count: int) -> str:
    return "1 bit" if count == 1 else f"{count} bits"
