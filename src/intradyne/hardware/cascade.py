"""A circuit made of circuits."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from intradyne.core.chain import Chain, labelled
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.hardware.circuit import Built, Circuit
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.wires import Pace, Wire, paced, part, port
from intradyne.hardware.model.copies import Framing
from intradyne.hardware.parts.complex import rail_names
from intradyne.hardware.parts.gearbox import pace_after, regrouped, rescaled

_ACQUISITION_SAMPLES = 1 << 18
_SAMPLE_PORT = re.compile(r"in\d*_(i|q|data)")


class Member(NamedTuple):
    """A circuit in its place in a cascade."""

    label: str
    circuit: Circuit
    modes: int
    copies: int
    pace: Pace
    """The cascade's clocks on which it takes a word, at its side ports too."""

    @property
    def design(self) -> Design:
        return self.circuit.design(self.modes)

    @property
    def output_lanes(self) -> int:
        return next(iter(self.design.outputs.values())).lanes

    @property
    def output_pace(self) -> Pace:
        return Pace(self.pace.period, self.pace.first + self.design.lag * self.pace.period)

    def copy_name(self, copy: int) -> str:
        """Return the name of a copy's part, with which its side ports start."""
        name = self.label.replace("_circuit", "").replace("-", "_")
        return f"{name}{copy}" if self.copies > 1 else name

    def output_name(self, name: str, copy: int) -> str:
        """Return the cascade's name for a copy's output port, if this circuit is the last."""
        return name.replace("out", f"out{copy}", 1) if self.copies > 1 else name


class Cascade(Circuit):
    """A cascade of several circuits as one design, joined by their integer words.

    Only the first has an ideal gain control and ADC ahead of it. Each later one gets the words of
    the one before, multiplied by the constant that brings them to its own full scale. The circuit
    whose words span the shortest time runs in every clock cycle, and sets the clock rate. The
    others run once in several cycles, behind a gearbox.

    The input is that of the first circuit, and the output that of the last. Side ports and settings
    keep their names, prefixed with that of their circuit. The parameters that all circuits have,
    such as `lanes`, are set on the circuits themselves.

    >>> circuits = [{"kind": "bypass_circuit", "lanes": 2}, {"kind": "bypass_circuit", "lanes": 8}]
    >>> both = Cascade(circuits=circuits)
    >>> [(member.label, member.pace.period) for member in both.members(2)]
    [('bypass_circuit', 1), ('bypass_circuit_2', 4)]
    """

    kind = "cascade"
    role = "equalizer"

    circuits: Annotated[tuple[Circuit, ...], Field(min_length=1)]
    """The circuits of the cascade, in the order in which the signal passes through them."""

    # Declaring the shared parameters like this takes them out of the fields.
    lanes: ClassVar[Any] = property(lambda self: min(each.lanes for each in self.circuits))  # type: ignore[misc]
    input_bits: ClassVar[Any] = property(lambda self: self.circuits[0].input_bits)  # type: ignore[misc]
    full_scale: ClassVar[Any] = property(lambda self: self.circuits[0].full_scale)  # type: ignore[misc]
    rounding: ClassVar[Any] = "half_up"  # type: ignore[misc]
    overflow: ClassVar[Any] = "saturate"  # type: ignore[misc]
    is_real: ClassVar[Any] = property(lambda self: all(each.is_real for each in self.circuits))
    stage_depth: ClassVar[Any] = property(  # type: ignore[misc]
        lambda self: min((c.stage_depth for c in self.circuits if c.stage_depth), default=None)
    )

    def filled(self, settings: Mapping[str, Any]) -> Self:
        filled = tuple(circuit.filled(settings) for circuit in self.circuits)
        return self.model_copy(update={"circuits": filled})

    def check_filled(self) -> None:
        for circuit in self.circuits:
            circuit.check_filled()

    def corrections(self) -> list[str]:
        return [name for circuit in self.circuits for name in circuit.corrections()]

    def members(self, modes: int) -> list[Member]:
        """Return the circuits of one copy of the cascade, with the clocks on which they run."""
        rails, width = len(self.input_ports(modes)), Fraction(1)
        found, samples = list[Member](), list[Fraction]()
        modes = max(rails // 2, 1)
        for label, circuit in labelled(self.circuits).items():
            assert isinstance(circuit, Circuit)
            with InputError.within(label):
                ports = len(circuit.input_ports(modes))
                member = Member(label, circuit, modes, rails // ports, Pace())
                if rails % ports:
                    raise InputError(f"takes {ports} rails, but the circuit before gives {rails}")
                # In samples of the cascade's input, this is how long one of its words lasts.
                samples.append(circuit.samples_per_clock / width)
                width = member.output_lanes / samples[-1]
            found.append(member)
            rails = member.copies * len(circuit.output_ports(modes))
            modes = max(rails // 2, 1)
        shortest, pace = min(samples), Pace()
        lanes = shortest
        for place, (member, length) in enumerate(zip(found, samples, strict=True)):
            if (length / shortest).denominator > 1 or shortest.denominator > 1:
                problem = f"its word lasts {length / shortest} of the shortest word in the cascade"
                raise InputError(f"{problem}; choose lanes that make it whole", member.label)
            pace = pace_after(pace, int(lanes), member.circuit.samples_per_clock)
            found[place] = member._replace(pace=pace)
            pace, lanes = found[place].output_pace, Fraction(member.output_lanes)
        if lanes % pace.period:
            problem = "gives less than a whole number of samples in each clock; give it fewer lanes"
            raise InputError(problem, found[-1].label)
        return found

    def input_ports(self, modes: int) -> list[str]:
        if self.is_real or all(self._is_for_one_mode(circuit) for circuit in self.circuits):
            return super().input_ports(modes)
        return rail_names("in", modes)

    def output_ports(self, modes: int) -> list[str]:
        last = self.members(modes)[-1]
        names = last.circuit.output_ports(last.modes)
        if last.copies == 1:
            return names
        if last.copies * len(names) == 2:
            return ["out_i", "out_q"]
        return rail_names("out", last.copies * len(names) // 2)

    def side_ports(self, modes: int) -> list[Wire]:
        return [
            port(f"{member.copy_name(copy)}_{wire.name}", wire.format, wire.lanes)
            for member in self.members(modes)
            for copy in range(member.copies)
            for wire in member.circuit.side_ports(member.modes)
        ]

    def port_meanings(self, modes: int) -> dict[str, str]:
        meanings = super().port_meanings(modes)
        for member in self.members(modes):
            timing = "word k at clock {1} + {0}·k".format(*member.pace)
            own = member.circuit.port_meanings(member.modes)
            for copy in range(member.copies):
                for wire in member.circuit.side_ports(member.modes):
                    name = f"{member.copy_name(copy)}_{wire.name}"
                    meanings[name] = f"{own.get(wire.name, '')}; {timing}"
        last = self.members(modes)[-1]
        for name, meaning in last.circuit.port_meanings(last.modes).items():
            for copy in range(last.copies) if name.startswith("out") else ():
                meanings.setdefault(last.output_name(name, copy), meaning)
        return meanings

    @property
    def samples_per_clock(self) -> int:
        first = self.members(2)[0]
        return first.circuit.samples_per_clock // first.pace.period

    @property
    def acquisition_words(self) -> int:
        return sum(each.circuit.acquisition_words * each.pace.period for each in self.members(2))

    def input_gain(self, signal: Signal) -> float:
        return self.circuits[0].input_gain(signal)

    def output_step(self, gain: float) -> float:
        for circuit in self.circuits[:-1]:
            gain = circuit.output_step(1) / circuit.output_step(gain)
        return self.circuits[-1].output_step(gain)

    def output_samples(self, rails: Array, is_complex: bool) -> Array:
        return self.circuits[-1].output_samples(rails, is_complex)

    def output_layout(self, layout: Layout) -> Layout:
        after = Chain(self.circuits).layouts(layout)[-1]
        self.design(layout.modes)
        return after

    def cost_items(self, layout: Layout) -> dict[str, Cost]:
        return dict(Chain(self.circuits).cost(layout, 1).blocks)

    def describe(self, inputs: Sequence[Wire]) -> Built:
        count = sum(bool(_SAMPLE_PORT.fullmatch(wire.name)) for wire in inputs)
        rails, sides = list(inputs[:count]), {wire.name: wire for wire in inputs[count:]}
        pace, before, side_outputs = Pace(), None, dict[str, Wire]()
        members = self.members(max(count // 2, 1))
        for member in members:
            circuit, outputs = member.circuit, list[Wire]()
            names, form = circuit.input_ports(member.modes), circuit.input_format
            ratio = before.output_step(1) * circuit.unit if before else 1.0
            for copy in range(member.copies):
                own, prefix = rails[copy * len(names) :][: len(names)], member.copy_name(copy)
                with part(prefix):
                    with part("input"):
                        own = [rescaled(rail, ratio, form) for rail in own]
                        own = [regrouped(rail, pace, circuit.samples_per_clock)[0] for rail in own]
                    own += [sides[f"{prefix}_{w.name}"] for w in circuit.side_ports(member.modes)]
                    with paced(*member.pace), InputError.within(member.label):
                        built = circuit.describe(list(map(_as_port, own, member.design.inputs)))
                outputs += built.outputs
                for name, wire in built.side_outputs.items():
                    if member is members[-1]:
                        name = member.output_name(name, copy)
                        side_outputs[name] = _at_every_clock(wire, member.output_pace)
                    elif member.pace.period == 1:
                        side_outputs[f"{prefix}_{name}"] = wire
            rails, pace, before = outputs, member.output_pace, circuit
        return Built([_at_every_clock(rail, pace) for rail in rails], pace.first, side_outputs)

    def framings(self, signal: Signal, context: Context) -> list[Framing]:
        """Let each circuit find its frame in what the circuits before it put out."""
        members = self.members(signal.modes)
        if not any(_finds_a_frame(member.circuit) for member in members):
            return super().framings(signal, context)
        lead, start = 0, signal.samples[:, :_ACQUISITION_SAMPLES]
        # Zeros ahead of the input put a frame on a word's edge, and all search again behind them.
        for _ in range(len(members) + 1):
            reaching = signal.with_samples(np.pad(start, ((0, 0), (lead, 0))))
            found = list[list[Framing]]()
            for member in members:
                found.append(member.circuit.framings(reaching, context))
                leads = {framing.lead for framing in found[-1]}
                if len(leads) > 1:
                    cause = "its modes' frames start at different symbols, and share one delay"
                    raise LockError(f"{self.label}.{member.label}", cause)
                if any(leads):
                    lead += round(max(leads) * signal.sample_rate / reaching.sample_rate)
                    break
                if not any(_finds_a_frame(later.circuit) for later in members[len(found) :]):
                    return [Framing(lead, partial(_side_words, members, found))]
                reaching = member.circuit(reaching)
        cause = "no one delay puts the frame on the edge of every circuit's word"
        raise LockError(self.label, cause)

    @staticmethod
    def _is_for_one_mode(circuit: Circuit) -> bool:
        is_same = circuit.input_ports(2) == circuit.input_ports(1)
        return is_same and not _finds_a_frame(circuit)


def _side_words(members: list[Member], found: list[list[Framing]], clocks: Array) -> list[Array]:
    return [
        words
        for member, framings in zip(members, found, strict=False)
        for framing in framings
        for words in framing.side_words(
            np.maximum(clocks - member.pace.first, 0) // member.pace.period
        )
    ]


def _finds_a_frame(circuit: Circuit) -> bool:
    return type(circuit).framings is not Circuit.framings


def _as_port(value: Wire, like: Wire) -> Wire:
    """A circuit may go by the names and ranges of its inputs, so they are those of its ports."""
    return Wire("wrap", [value], like.low, like.high, False).named(like.name)


def _at_every_clock(value: Wire, pace: Pace) -> Wire:
    with part("output"):
        return regrouped(value, pace, value.lanes // pace.period)[0]
