"""A circuit as a whole: its ports, and the wires between them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from intradyne.hardware.language.wires import Wire


@dataclass(frozen=True, eq=False)
class Design:
    """What the model, the pipeline and the Verilog are all made from."""

    inputs: Sequence[Wire]
    outputs: Mapping[str, Wire]
    lag: int = 0
    """Words by which the algorithm's output trails its input, before any pipelining."""
    stage_depth: float | None = None
    """The adders in a row that one pipeline stage may hold."""

    @cached_property
    def wires(self) -> list[Wire]:
        """Each comes after its sources, unless it is a register."""
        return needed_for([*self.inputs, *self.outputs.values()])

    @cached_property
    def settings(self) -> list[Wire]:
        return [wire for wire in self.wires if wire.operation == "setting"]


def needed_for(wanted: Iterable[Wire]) -> list[Wire]:
    found, pending = set[Wire](), list(wanted)
    while pending:
        if (wire := pending.pop()) not in found:
            found.add(wire)
            pending += wire.sources
    return sorted(found, key=lambda wire: wire.number)
