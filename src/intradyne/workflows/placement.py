"""Finds a circuit in a link, with the signal that reaches it."""

from collections.abc import Sequence

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, suggest
from intradyne.core.link import Link
from intradyne.core.signal import Signal
from intradyne.hardware.cascade import Cascade
from intradyne.hardware.circuit import Circuit, Placed


def find_circuit(
    link: Link, seed: int = 0, label: str | None = None, *, join: bool = True
) -> tuple[Placed, Stage]:
    """Run the first trial, and return the circuit so labelled, or else the receiver's circuits.

    With `join`, several of them make one cascade. A label may name a circuit inside a cascade.
    """
    stages: list[Stage] = []
    signal, sent = link.capture(seed, 0, stages).signal, len(stages)
    link.receive(signal, stages)
    found = {stage.name: stage for stage in stages if _is_circuit(stage)}
    if not found:
        kinds = ", ".join(sorted(Circuit.kinds()))
        raise InputError(f"the link holds no circuit; put one into its receiver: {kinds}")
    if label is None:
        stage = _whole([*filter(_is_circuit, stages[sent:])] or [*found.values()], stages, join)
        return stage.traces["circuit"], stage
    if label not in found:
        for placed in [stage.traces["circuit"] for stage in found.values()]:
            if isinstance(placed.circuit, Cascade):
                found |= {s.name: s for s in _run(placed.circuit.circuits, placed.signal)}
    if label not in found:
        raise InputError(f"no circuit is called {label!r}. {suggest(label, found)}", "--block")
    return found[label].traces["circuit"], found[label]


def _is_circuit(stage: Stage) -> bool:
    return "circuit" in stage.traces


def _whole(circuits: Sequence[Stage], stages: Sequence[Stage], join: bool) -> Stage:
    """Return the stage of the only circuit, or of a cascade of all."""
    if len(circuits) == 1:
        return circuits[0]
    choice = suggest("", [stage.name for stage in circuits])
    if not join:
        raise InputError(f"the link holds several circuits, and no cascade. {choice}", "--block")
    places = [place for place, stage in enumerate(stages) if any(stage is c for c in circuits)]
    if between := [s.name for s in stages[places[0] : places[-1]] if not _is_circuit(s)]:
        cause = f"{between[0]} runs in floating point between them"
        raise InputError(
            f"the link's several circuits can't be one design: {cause}. {choice}", "--block"
        )
    placed = [stage.traces["circuit"] for stage in circuits]
    with InputError.within("the link's several circuits can't be one design", ": "):
        return _run([Cascade(circuits=tuple(each.circuit for each in placed))], placed[0].signal)[0]


def _run(blocks: Sequence[Block], signal: Signal) -> list[Stage]:
    stages: list[Stage] = []
    Chain(blocks)(signal, stages=stages)
    return stages
