"""Standard cells and their tables, in SI units."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.silicon.liberty import Group, evaluate

MOST_INPUTS = 6
"""Of a cell, so that its truth table fits into 64 bits."""
PIN_PATTERNS = [sum((row >> pin & 1) << row for row in range(64)) for pin in range(MOST_INPUTS)]
"""The truth table of each input by itself."""
ALL_ROWS = 2**64 - 1

Role = Literal["logic", "flip_flop", "latch", "clock_gate"]

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0}
_SLEW_AXES = "input_net_transition", "input_transition_time", "related_pin_transition"
_SECOND_AXES = "total_output_net_capacitance", "constrained_pin_transition"
_EDGES = "rise", "fall"


class CellTable(NamedTuple):
    """Values over an input's transition time, and over the load or a second transition time."""

    x: Array
    y: Array
    values: Array

    @staticmethod
    def constant(value: float) -> "CellTable":
        return CellTable(np.zeros(1), np.zeros(1), np.full((1, 1), float(value)))

    def at(self, x: Array, y: Array) -> Array:
        """Return the values on another grid, which stay level beyond this one's ends."""
        rows = np.array([np.interp(y, self.y, row) for row in self.values])
        return np.array([np.interp(x, self.x, column) for column in rows.T]).T


class Arc(NamedTuple):
    """From one edge of an input to one edge of the output. Edge 0 rises, and edge 1 falls."""

    pin: int
    input_edge: int
    output_edge: int
    delay: CellTable
    transition: CellTable


class Pin(NamedTuple):
    name: str
    capacitance: tuple[float, float] = (0.0, 0.0)
    """For a rising and a falling edge."""
    energy: CellTable | None = None
    """Inside the cell for each toggle of this pin, as the mean over both edges and all states."""
    output_energy: CellTable | None = None
    """The same, for each toggle of the output that this pin causes."""
    setup: tuple[CellTable, CellTable] | None = None


class LibraryCell(NamedTuple):
    name: str
    area: float
    inputs: Sequence[Pin] = ()
    """A clock comes first."""
    output: str = "Y"
    truth: int = 0
    """Bit k is the output, or what a flip-flop takes in, when the inputs are the bits of k."""
    role: Role = "logic"
    arcs: Sequence[Arc] = ()
    leakage: float = 0.0


class CellReader:
    """Makes cells of a library's groups, with that library's units and templates."""

    def __init__(self, library: Group) -> None:
        self._library = library
        self._second = self._unit("time_unit", "1ns")
        self._farad = self._unit("capacitive_load_unit", "1pf")
        self._watt = self._unit("leakage_power_unit", "1nW")
        volt = self._unit("voltage_unit", "1V")
        self._joule = self._farad * volt**2
        self._templates = {g.name: g for g in library.groups if g.kind.endswith("_template")}
        corners = {g.name: g.number("voltage") for g in library.all("operating_conditions")}
        stated = corners.get(library.get("default_operating_conditions"))
        self.voltage = volt * (stated or library.number("nom_voltage"))

    def cell(self, group: Group) -> LibraryCell | None:
        """Return None for a cell that can't be used, such as one with two logic outputs."""
        pins = {name.strip(): pin for pin in group.all("pin") for name in pin.name.split(",")}
        inputs, outputs = (
            [name for name, pin in pins.items() if pin.get("direction") == direction]
            for direction in ("input", "output")
        )
        if not outputs or not 0 < len(inputs) <= MOST_INPUTS:
            return None
        if not (behaviour := _behaviour(group, pins, inputs, outputs)):
            return None
        role, inputs, output, truth = behaviour
        states = [each.number("value") for each in group.all("leakage_power")]
        usual = np.mean(states) if states else self._library.number("default_cell_leakage_power")
        return LibraryCell(
            group.name,
            group.number("area"),
            [self._pin(name, pins[name], pins[output]) for name in inputs],
            output,
            truth & ALL_ROWS,
            role,
            [arc for timing in pins[output].all("timing") for arc in self._arcs(timing, inputs)],
            group.number("cell_leakage_power", float(usual)) * self._watt,
        )

    def _pin(self, name: str, pin: Group, output: Group) -> Pin:
        usual = pin.number("capacitance", self._library.number("default_input_pin_cap"))
        rise, fall = (pin.number(f"{edge}_capacitance", usual) * self._farad for edge in _EDGES)
        caused = [g for g in output.all("internal_power") if name in g.get("related_pin").split()]
        checks = [g for g in pin.all("timing") if g.get("timing_type").startswith("setup")]
        setups = [self._tables(checks, f"{edge}_constraint", self._second) for edge in _EDGES]
        setup = (setups[0][0], setups[1][0]) if all(setups) else None
        own = self._energy(pin.all("internal_power"))
        return Pin(name, (rise, fall), own, self._energy(caused), setup)

    def _energy(self, groups: Sequence[Group]) -> CellTable | None:
        kinds = "rise_power", "fall_power", "power"
        if not (tables := [t for kind in kinds for t in self._tables(groups, kind, self._joule)]):
            return None
        x, y, _ = tables[0]
        # The shares of several supplies add up, while edges and states are averaged.
        supplies = len({group.get("related_pg_pin") for group in groups})
        return CellTable(x, y, supplies * np.mean([table.at(x, y) for table in tables], axis=0))

    def _arcs(self, timing: Group, inputs: Sequence[str]) -> list[Arc]:
        kind, sense, arcs = timing.get("timing_type"), timing.get("timing_sense"), list[Arc]()
        pins = [inputs.index(name) for name in timing.get("related_pin").split() if name in inputs]
        for edge, name in enumerate(_EDGES):
            delays = self._tables([timing], f"cell_{name}", self._second)
            transitions = self._tables([timing], f"{name}_transition", self._second)
            causes = {"positive_unate": [edge], "negative_unate": [1 - edge]}.get(sense, [0, 1])
            if delays and transitions and kind not in ("clear", "preset"):
                arcs += [Arc(p, c, edge, delays[0], transitions[0]) for p in pins for c in causes]
        return arcs

    def _tables(self, groups: Sequence[Group], kind: str, unit: float) -> list[CellTable]:
        return [self._table(table, unit) for group in groups for table in group.all(kind)]

    def _table(self, group: Group, unit: float) -> CellTable:
        template = self._templates.get(group.name, Group("", "scalar"))
        names = list(filter(None, (template.get(f"variable_{k}") for k in "123")))
        axes = [group.numbers(f"index_{k}") or template.numbers(f"index_{k}") for k in "123"]
        shape, values = [len(axis) for axis in axes[: len(names)]], group.numbers("values")
        if len(values) != np.prod(shape):
            problem = f"has {len(values)} values, but its template {group.name} asks for"
            raise InputError(f"{problem} {' x '.join(map(str, shape)) or 1}", group.kind)
        # An axis that is missing gets one point, and of any third only the first point is kept.
        grid, places = np.reshape(values, [*shape, 1, 1]) * unit, list[int]()
        points = []
        for spare, wanted in enumerate((_SLEW_AXES, _SECOND_AXES), len(names)):
            place = next((k for k, name in enumerate(names) if name in wanted), spare)
            if place == spare:
                points.append(np.zeros(1))
            else:
                scale = self._farad if "capacitance" in names[place] else self._second
                points.append(np.array(axes[place]) * scale)
            places.append(place)
        grid = np.moveaxis(grid, places, (0, 1)).reshape(len(points[0]), len(points[1]), -1)
        return CellTable(points[0], points[1], grid[:, :, 0])

    def _unit(self, name: str, usual: str) -> float:
        text = self._library.get(name, usual)
        if not (found := re.fullmatch(r"(\d+\.?\d*)[\s,]*([fpnum]?)[sfvw]", text.lower())):
            raise InputError(f"expected a unit such as {usual}, not {text!r}", name)
        return float(found[1]) * _PREFIXES[found[2]]


def _behaviour(
    group: Group, pins: dict[str, Group], inputs: list[str], outputs: list[str]
) -> tuple[Role, list[str], str, int] | None:
    """Return the role, the inputs in their order, the output that is used, and its truth table."""
    if style := group.get("clock_gating_integrated_cell"):
        marks = "clock_gate_clock_pin", "clock_gate_enable_pin"
        first = [name for mark in marks for name in inputs if pins[name].get(mark) == "true"]
        if not style.startswith("latch_posedge") or len(first) != 2 or len(outputs) > 1:
            return None
        ordered = first + [name for name in inputs if name not in first]
        return "clock_gate", ordered, outputs[0], PIN_PATTERNS[0] & PIN_PATTERNS[1]
    if stores := group.all("ff") or group.all("latch"):
        store, is_latch = stores[0], stores[0].kind == "latch"
        keys = ("enable", "data_in") if is_latch else ("clocked_on", "next_state")
        clock, data = (store.get(key).strip("() ") for key in keys)
        if clock not in inputs or data.lstrip("!") not in inputs or (is_latch and len(inputs) > 2):
            return None
        ordered = [clock, data.lstrip("!")]
        ordered += [name for name in inputs if name not in ordered]
        state = evaluate(data, {ordered[1]: PIN_PATTERNS[1]})
        states = dict(zip(re.findall(r"\w+", store.name), (state, ~state), strict=False))
        stated = [name for name in outputs if pins[name].get("function")]
        truths = {name: evaluate(pins[name].get("function"), states) for name in stated}
        if not truths:
            return None
        output = min(truths, key=lambda name: truths[name] != state)
        return "latch" if is_latch else "flip_flop", ordered, output, truths[output]
    function, is_plain = pins[outputs[0]].get("function"), not group.all("statetable")
    if len(outputs) > 1 or not function or pins[outputs[0]].get("three_state") or not is_plain:
        return None
    variables = dict(zip(inputs, PIN_PATTERNS, strict=False))
    return "logic", inputs, outputs[0], evaluate(function, variables)
