"""The circuits between the converter and the counters, as modules in a row."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from intradyne.core.errors import InputError
from intradyne.core.signal import Layout
from intradyne.hardware.cascade import Cascade
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.foc.line import STAGE_DEPTH, LineFormat
from intradyne.hardware.foc.pilots import played, side_words
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.wires import Wire, port
from intradyne.hardware.parts.complex import rail_names
from intradyne.hardware.parts.gearbox import rescaled
from intradyne.hardware.parts.sums import counter


class Module(NamedTuple):
    name: str
    design: Design
    copies: int = 1
    """They share the inputs evenly."""
    passed_on: Sequence[str] = ()
    """The outputs that the next module takes, if not all."""

    @property
    def outputs(self) -> dict[str, Wire]:
        return {name: self.design.outputs[name] for name in self.passed_on or self.design.outputs}


def joined(circuits: Mapping[str, Circuit]) -> Circuit:
    """Return the only circuit, or the cascade of several."""
    named = [each.model_copy(update={"name": label}) for label, each in circuits.items()]
    return Cascade(circuits=tuple(named)) if len(named) > 1 else next(iter(circuits.values()))


def receiver_modules(
    circuits: Mapping[str, Circuit], line: LineFormat, apart: Collection[str] = ()
) -> list[Module]:
    """Return one cascade, but a module of its own for each circuit in `apart`.

    Ahead of each, where it needs one, is the module that rescales its words and plays its pilots.
    """
    modules, before = list[Module](), None
    for label, run in groupby(circuits, lambda label: label if label in apart else None):
        own = {each: circuits[each] for each in run}
        circuit, name = joined(own), label or ("cascade" if len(own) > 1 else next(iter(own)))
        with InputError.within("receiver" if len(own) > 1 else f"receiver.{name}"):
            copies = circuit.copies(Layout(line.modes, line.symbol_rate))
            module = Module(
                name, circuit.design(line.modes), copies, circuit.output_ports(line.modes)
            )
            _check_outputs(module, line.modes)
            given = module.design.inputs[0]
            if before:
                (given, *_) = modules[-1].outputs.values()
                if given.lanes != circuit.samples_per_clock:
                    problem = (
                        f"next to your own Verilog, it must take {given.lanes} samples a clock"
                    )
                    raise InputError(problem, "lanes")
            if before or circuit.side_ports(line.modes):
                ratio = before.output_step(1) * circuit.unit if before else 1.0
                modules.append(Module(f"to_{name}", _feeder(given, ratio, circuit, copies, line)))
        modules.append(module)
        before = circuit
    return modules


def _feeder(given: Wire, ratio: float, circuit: Circuit, copies: int, line: LineFormat) -> Design:
    """Take each mode's rails, and put out all the inputs of each copy of a circuit."""
    rails = [port(name, given.format, given.lanes) for name in rail_names("in", line.modes)]
    inputs, count = circuit.design(line.modes).inputs, len(rails) // copies
    tables, outputs = side_words(circuit, line), {}
    place = counter(len(tables[0][0])) if tables else None
    for copy in range(copies):
        own = [
            rescaled(rail, ratio, circuit.input_format) for rail in rails[copy * count :][:count]
        ]
        if place is not None:
            own += [played(rows, place) for rows in tables[copy]]
        for value, like in zip(own, inputs, strict=True):
            outputs[f"to{copy}_{like.name}"] = Wire("wrap", [value], like.low, like.high, False)
    return Design(rails, outputs, 0, STAGE_DEPTH)


def _check_outputs(module: Module, modes: int) -> None:
    first, *others = module.outputs.values()
    if (1 + len(others)) * module.copies != 2 * modes:
        found = ", ".join(module.outputs)
        raise InputError(f"Fiber-on-Chip can connect only I and Q of each mode, but it has {found}")
    if any(wire.format != first.format for wire in others):
        raise InputError("Fiber-on-Chip needs outputs that all have one format")
