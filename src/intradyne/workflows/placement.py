"""Finds a circuit in a link, with the signal that reaches it."""

from intradyne.core.block import Stage
from intradyne.core.errors import InputError, suggest
from intradyne.core.link import Link
from intradyne.hardware.circuit import Circuit, Placed


def find_circuit(link: Link, seed: int = 0, label: str | None = None) -> tuple[Placed, Stage]:
    """Run the first trial, and return the circuit so labelled, or the receiver's only one."""
    stages: list[Stage] = []
    signal, sent = link.capture(seed, 0, stages).signal, len(stages)
    link.receive(signal, stages)
    found = {stage.name: stage for stage in stages if "circuit" in stage.traces}
    if not found:
        kinds = ", ".join(sorted(Circuit.kinds()))
        raise InputError(f"the link holds no circuit; put one into its receiver: {kinds}")
    receiving = [stage.name for stage in stages[sent:] if stage.name in found]
    label = receiving[0] if label is None and len(receiving) == 1 else label
    if label is None and len(found) > 1:
        raise InputError(f"the link holds several circuits. {suggest('', found)}", "--block")
    if label is not None and label not in found:
        raise InputError(f"no circuit is called {label!r}. {suggest(label, found)}", "--block")
    stage = found[label or next(iter(found))]
    return stage.traces["circuit"], stage
