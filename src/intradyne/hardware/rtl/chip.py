"""Fiber-on-Chip as Verilog: its modules, their top, a testbench and a board's top."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.digests import digest
from intradyne.core.errors import InputError
from intradyne.core.model import plain
from intradyne.core.random import RandomStream
from intradyne.core.version import VERSION
from intradyne.hardware.circuits.bypass import BypassCircuit
from intradyne.hardware.foc.counters import COUNTERS, window_words
from intradyne.hardware.foc.emulator import Counting, Emulator
from intradyne.hardware.foc.readings import Readings
from intradyne.hardware.foc.receiver import Module, receiver_modules
from intradyne.hardware.foc.source import identifier
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.rtl.own_module import OwnModule
from intradyne.hardware.rtl.registers import register_map
from intradyne.hardware.rtl.testbench import as_hex, literal, packed, render, widths
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.metrics.scoring import lane_names

BOARD_MAP = "board/registers.json"

_OWN_LATENCY = 1000  # words


class Chip:
    """The modules of a set-up. Each circuit in `own` is apart, for a user's to replace."""

    def __init__(self, emulator: Emulator, own: Collection[str] = ()) -> None:
        if emulator.verilog:
            advice = "put a bypass_circuit with its ports there, and give the file as --module"
            raise InputError(
                f"to write it out, {advice}", f"receiver.{next(iter(emulator.verilog))}"
            )
        self._emulator, self._own = emulator, own
        self.source = Module("source", emulator.source.design)
        modules = receiver_modules(emulator.circuits, emulator.source.line, own)
        self.receiver = {f"rx{k}_{identifier(each.name)}": each for k, each in enumerate(modules)}
        """By the names of their instances."""
        self.counting = Module("counters", emulator.counters.design)
        self.counters = {k: wire for k, wire in self.counting.outputs.items() if k != "done"}

    @cached_property
    def settings(self) -> dict[str, Wire]:
        """By the names of the top's ports."""
        prefixes = {"": (self.source, self.counting)} | {
            f"{k}_": [m] for k, m in self.receiver.items()
        }
        return {
            prefix + wire.name: wire
            for prefix, modules in prefixes.items()
            for module in modules
            for wire in module.design.settings
        }

    def values(self, random: RandomStream, schedule: Counting) -> dict[str, int]:
        """Return the bits at each of those ports in a trial."""
        given: dict[str, Any] = self._emulator.source.settings(random) | schedule._asdict()
        return {
            name: packed(np.atleast_1d(given.get(name, wire.detail)), wire)
            for name, wire in self.settings.items()
        }

    @cached_property
    def held(self) -> int:
        """The most words that the receiver holds."""
        latencies = (_latency(module.design) for module in self.receiver.values())
        return sum(latencies) + _OWN_LATENCY * len(self._own)

    @cached_property
    def latency(self) -> int:
        return _latency(self.source.design) + self.held + _latency(self.counting.design)

    @cached_property
    def identity(self) -> str:
        """A digest of the logic, which links that differ only in settings share."""
        modules = self.source, *self.receiver.values(), self.counting
        memory = [digest(words.tolist()) for words in self._emulator.memory]
        return digest([[_structure(each.design), each.copies] for each in modules] + [memory])[:8]


class _Instance(NamedTuple):
    module: str
    name: str
    ports: dict[str, str]


class _Top:
    """The modules in a row. Each takes the nets that the one before it drives."""

    def __init__(self, valid: str, data: Sequence[str]) -> None:
        self.valid, self.data = valid, list(data)
        self.instances: list[_Instance] = []
        self.nets: dict[str, int] = {}

    def append(self, kind: str, module: Module, prefix: str = "") -> None:
        design, made, count = module.design, list[str](), len(module.design.inputs)
        names = [module.name + (f"_{k}" if module.copies > 1 else "") for k in range(module.copies)]
        for k, name in enumerate(names):
            ports = dict(zip(widths(design.inputs), self.data[k * count :], strict=False))
            outputs = {port: f"{name}_{port}" for port in design.outputs}
            ports |= {wire.name: prefix + wire.name for wire in design.settings} | outputs
            ports |= {"in_valid": self.valid, "out_valid": f"{name}_valid"}
            self.instances.append(_Instance(kind, name, ports))
            self.nets[f"{name}_valid"] = 1
            self.nets |= {outputs[port]: bits for port, bits in widths(design.outputs).items()}
            made += [outputs[port] for port in module.outputs]
        self.valid, self.data = " && ".join(f"{name}_valid" for name in names), made

    def rename(self, nets: Mapping[str, str]) -> None:
        """Connect outputs of the last module to nets that are declared elsewhere."""
        ports = self.instances[-1].ports
        for port, net in nets.items():
            del self.nets[ports[port]]
            ports[port] = net


def chip_files(
    emulator: Emulator,
    random: RandomStream,
    schedule: Counting,
    own: Mapping[str, OwnModule] | None = None,
    max_ber: float = 0.0,
) -> dict[str, str]:
    """Return the files by their names. Modules in `own` replace the circuits so labelled.

    One that replaces a bypass has no model, so the testbench holds it to `max_ber` instead.
    """
    own, line = own or {}, emulator.source.line
    chip = Chip(emulator, own)
    source, counters = chip.source.design, chip.counting.design
    memory, sent = widths(source.inputs), widths(counters.inputs[2 * line.modes :])
    top = _Top("played_valid" if memory else "run", [f"played_{name}" for name in memory])
    top.append("foc_source", chip.source)
    del top.data[2 * line.modes :]
    receiver = []
    for name, module in chip.receiver.items():
        mine = own.get(module.name)
        receiver.append(
            mine.text if mine else to_verilog(module.design, f"foc_{name}", module.name)
        )
        top.append(mine.name if mine else f"foc_{name}", module._replace(name=name), f"{name}_")
    received_valid = top.valid
    top.data += [f"queued_{name}" for name in sent]
    top.append("foc_counters", chip.counting)
    top.rename({name: name for name in chip.counters} | {"out_valid": "valid", "done": "has_ended"})
    top.nets["has_ended"] = 1

    period, settings = len(emulator.memory[0]) if memory else 1, widths(chip.settings)
    shared = {"counters": widths(chip.counters), "window": window_words(line.lanes), **vars(top)}
    shared |= {"version": VERSION, "lanes": line.lanes, "meanings": COUNTERS, "memory": memory}
    joined: dict[str, object] = {
        "sent": sent,
        "received_valid": received_valid,
        "settings": settings,
    }
    joined |= {"queue_bits": chip.held.bit_length() + 1}
    joined |= {"period": period, "address_bits": (period - 1).bit_length()}
    has_model = not any(isinstance(emulator.circuits[label], BypassCircuit) for label in own)
    values = chip.values(random, schedule)
    checks = {
        "tied": {name: f"{bits}'h{values[name]:x}" for name, bits in settings.items()},
        "expected": _expected(emulator, random, schedule) if has_model else {},
        "readings": _readings(chip.counters, line.modes),
        "windows": (schedule.length - schedule.warm_up) // window_words(line.lanes),
        "patience": 2 * (schedule.length + chip.latency),
        "max_ber": f"{max_ber:.3e}",
        "symbol_bits": line.constellation.bits,
    }
    rows = zip(source.inputs, emulator.memory, strict=True)
    return {
        "foc.v": render("foc.v", **shared, **joined),
        "source.v": to_verilog(source, "foc_source", "The data, the channel and the converter."),
        "receiver.v": "\n".join(receiver),
        "counters.v": to_verilog(counters, "foc_counters", "The counters."),
        "tb.v": render("foc_tb.v", **shared, **checks),
        **{f"{wire.name}.hex": as_hex(words, wire) for wire, words in rows},
        **_board_files(chip, list(own)),
    }


def _board_files(chip: Chip, own: list[str]) -> dict[str, str]:
    registers = register_map(widths(chip.settings), widths(chip.counters))
    verilog = render(
        "foc_board.v",
        version=VERSION,
        identity=chip.identity,
        registers=registers,
        written=sum(each.size for each in registers if each.is_written),
        bytes=sum(each.size for each in registers),
        connected=[*chip.settings, *chip.counters],
    )
    listed = [each._asdict() for each in registers]
    described = {"identity": chip.identity, "own_modules": own, "registers": listed}
    return {"board/board.v": verilog, BOARD_MAP: json.dumps(described, indent=1) + "\n"}


def _structure(design: Design) -> list[Any]:
    index = {wire: place for place, wire in enumerate(design.wires)}
    return [
        [w.operation, w.low, w.high, w.lanes, [index[source] for source in w.sources]]
        + ([] if w.operation == "setting" else [plain(w.detail)])
        for w in design.wires
    ]


def _latency(design: Design) -> int:
    return Pipeline(design).latency


def _expected(emulator: Emulator, random: RandomStream, schedule: Counting) -> dict[str, str]:
    readings, outputs = Readings(emulator.counters, schedule), emulator.counters.design.outputs
    for chunk in emulator.stream(random, schedule):
        readings.add(chunk.counts)
    return {name: literal(readings.values[name][-1], outputs[name]) for name in COUNTERS}


def _readings(outputs: Mapping[str, Wire], modes: int) -> dict[str, dict[str, str]]:
    """Return the Verilog that picks each mode's word out of each counter."""

    def word(name: str, mode: int) -> str:
        bits = f"{name}[{mode * outputs[name].bits} +: {outputs[name].bits}]"
        return f"$signed({bits})" if outputs[name].format.signed else bits

    names = enumerate(lane_names(modes))
    return {label: {name: word(name, mode) for name in COUNTERS} for mode, label in names}
