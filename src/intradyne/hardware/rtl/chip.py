"""Fiber-on-Chip as Verilog: its modules, the top that joins them, and a testbench."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from intradyne.core.random import RandomStream
from intradyne.core.version import VERSION
from intradyne.hardware.circuits.bypass import BypassCircuit
from intradyne.hardware.foc.counters import COUNTERS, window_words
from intradyne.hardware.foc.emulator import Emulator, Module, Schedule
from intradyne.hardware.foc.readings import Readings
from intradyne.hardware.foc.source import identifier
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.rtl.own_module import OwnModule
from intradyne.hardware.rtl.testbench import as_hex, literal, render, tied_settings, widths
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.metrics.scoring import lane_names

_OWN_LATENCY = 1000  # words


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
        self.settings: dict[str, int] = {}
        self.tied: dict[str, str] = {}

    def append(
        self, kind: str, module: Module, values: Mapping[str, Any] | None = None, prefix: str = ""
    ) -> None:
        design, made, count = module.design, list[str](), len(module.design.inputs)
        tied = tied_settings(design, values)
        self.settings |= {prefix + name: bits for name, bits in widths(design.settings).items()}
        self.tied |= {prefix + name: value for name, value in tied.items()}
        names = [module.name + (f"_{k}" if module.copies > 1 else "") for k in range(module.copies)]
        for k, name in enumerate(names):
            ports = dict(zip(widths(design.inputs), self.data[k * count :], strict=False))
            outputs = {port: f"{name}_{port}" for port in design.outputs}
            ports |= {port: prefix + port for port in tied} | outputs
            ports |= {"in_valid": self.valid, "out_valid": f"{name}_valid"}
            self.instances.append(_Instance(kind, name, ports))
            self.nets[f"{name}_valid"] = 1
            self.nets |= {outputs[port]: bits for port, bits in widths(design.outputs).items()}
            made += outputs.values()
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
    schedule: Schedule,
    own: Mapping[str, OwnModule] | None = None,
) -> dict[str, str]:
    """Return the files by their names. Modules in `own` replace the circuits so labelled."""
    own, line = own or {}, emulator.source.line
    source, counters = emulator.source.design, emulator.counters.design
    memory, sent = widths(source.inputs), widths(counters.inputs[2 * line.modes :])
    top = _Top("played_valid" if memory else "run", [f"played_{name}" for name in memory])
    top.append("foc_source", Module("source", source), emulator.source.settings(random))
    del top.data[2 * line.modes :]
    receiver = []
    for index, module in enumerate(emulator.receiver):
        name, mine = f"rx{index}_{identifier(module.name)}", own.get(module.name)
        receiver.append(
            mine.text if mine else to_verilog(module.design, f"foc_{name}", module.name)
        )
        kind = mine.name if mine else f"foc_{name}"
        top.append(kind, module._replace(name=name), prefix=f"{name}_")
    received_valid = top.valid
    top.data += [f"queued_{name}" for name in sent]
    top.append("foc_counters", Module("counters", counters), schedule._asdict())
    shown = {name: wire for name, wire in counters.outputs.items() if name != "done"}
    top.rename({name: name for name in shown} | {"out_valid": "valid", "done": "has_ended"})
    top.nets["has_ended"] = 1

    held = sum(_latency(module.design) for module in emulator.receiver) + _OWN_LATENCY * len(own)
    period = len(emulator.memory[0]) if memory else 1
    shared = {"counters": widths(shown), "window": window_words(line.lanes), **vars(top)}
    shared |= {"version": VERSION, "lanes": line.lanes, "meanings": COUNTERS, "memory": memory}
    joined = {"sent": sent, "received_valid": received_valid, "queue_bits": held.bit_length() + 1}
    joined |= {"period": period, "address_bits": (period - 1).bit_length()}
    has_model = not any(isinstance(emulator.circuits[label], BypassCircuit) for label in own)
    checks = {
        "expected": _expected(emulator, random, schedule) if has_model else {},
        "readings": _readings(shown, line.modes),
        "windows": (schedule.length - schedule.warm_up) // window_words(line.lanes),
        "patience": 2 * (schedule.length + _latency(source) + held + _latency(counters)),
    }
    rows = zip(source.inputs, emulator.memory, strict=True)
    return {
        "foc.v": render("foc.v", **shared, **joined),
        "source.v": to_verilog(source, "foc_source", "The data, the channel and the converter."),
        "receiver.v": "\n".join(receiver),
        "counters.v": to_verilog(counters, "foc_counters", "The counters."),
        "tb.v": render("foc_tb.v", **shared, **checks),
        **{f"{wire.name}.hex": as_hex(words, wire) for wire, words in rows},
    }


def _latency(design: Design) -> int:
    return Pipeline(design).latency


def _expected(emulator: Emulator, random: RandomStream, schedule: Schedule) -> dict[str, str]:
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
