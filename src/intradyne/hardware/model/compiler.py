"""Compiles wires to one loop of machine code, in which a wire's lanes are a SIMD vector."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir

from intradyne.hardware.language.wires import EVERY_CLOCK, Pace, Wire

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_BUILDER_NAMES = {"add": "add", "subtract": "sub", "multiply": "mul"}
_BUILDER_NAMES |= {"and": "and_", "or": "or_", "xor": "xor"}
_SHORT_TABLE = 16
_LOCK = threading.Lock()


class CompiledLoop(NamedTuple):
    run: Callable[[int, int, int, int], None]
    """Takes the address of the state, that of the arrays' addresses, the time, and the clocks."""
    engine: Any
    """Owns the code."""


def storage_type(wire: Wire) -> type[np.signedinteger[Any]]:
    return np.int32 if wire.low >= -(2**31) and wire.high < 2**31 else np.int64


def compile_loop(
    wires: Sequence[Wire], offsets: dict[Wire, int], read: Sequence[Wire], written: Sequence[Wire]
) -> CompiledLoop:
    """Return the loop. Its arrays are those of the inputs and tables `read`, and then `written`.

    `offsets` are the places of delays, memories and settings in the state, in bytes.
    """
    module = ir.Module()
    byte_pointer = ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [byte_pointer, _LONG.as_pointer(), _LONG, _LONG])
    function = ir.Function(module, signature, "run")
    state, table, start, clocks = function.args
    state.add_attribute("noalias")
    entry, body, end = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)
    arrays = [
        builder.inttoptr(builder.load(builder.gep(table, [_LONG(index)])), byte_pointer)
        for index in range(len(read) + len(written))
    ]
    builder.branch(body)
    builder.position_at_end(body)
    clock = builder.phi(_LONG)
    emitter = _Emitter(builder, dict(zip(read, arrays, strict=False)), clock)
    time = builder.add(start, clock)
    emitter.paces = {
        pace: _timing(builder, time, pace) for pace in sorted({w.pace for w in offsets})
    }
    for wire, offset in offsets.items():
        address = builder.gep(state, [_LONG(offset)])
        if wire.operation == "memory":
            emitter.arrays[wire] = address
            continue
        # A delay is a ring: the slot that is read is the one that is written next.
        length = wire.detail[0] if wire.operation == "delay" else 1
        slot = builder.urem(emitter.paces[wire.pace].steps, _LONG(length))
        emitter.slots[wire] = emitter.row(address, wire, slot)
    for wire in wires:
        emitter.values[wire] = emitter.emit(wire)
    for wire, slot in emitter.slots.items():
        if wire.operation == "delay":
            value = emitter.operand(wire.sources[0], wire)
            if wire.pace != EVERY_CLOCK:
                advances = emitter.paces[wire.pace].advances
                value = builder.select(advances, value, emitter.values[wire])
            builder.store(value, slot, align=4)
    for wire, array in zip(written, arrays[len(read) :], strict=True):
        builder.store(emitter.values[wire], emitter.row(array, wire, clock), align=4)
    following = builder.add(clock, _LONG(1))
    clock.add_incoming(_LONG(0), entry)
    clock.add_incoming(following, body)
    builder.cbranch(builder.icmp_signed("<", following, clocks), body, end)
    ir.IRBuilder(end).ret_void()
    with _LOCK:
        return _machine_code(str(module))


class _Timing(NamedTuple):
    steps: Any
    """How often the state has advanced before this clock."""
    advances: Any


def _timing(builder: Any, time: Any, pace: Pace) -> _Timing:
    if pace == EVERY_CLOCK:
        return _Timing(time, ir.IntType(1)(1))
    since, period = builder.sub(time, _LONG(pace.first)), _LONG(pace.period)
    has_started = builder.icmp_signed(">=", since, _LONG(0))
    steps = builder.udiv(builder.add(since, _LONG(pace.period - 1)), period)
    is_due = builder.icmp_signed("==", builder.urem(since, period), _LONG(0))
    return _Timing(builder.select(has_started, steps, _LONG(0)), builder.and_(has_started, is_due))


def _element(wire: Wire) -> Any:
    return _INT if storage_type(wire) is np.int32 else _LONG


def _constant(element: Any, values: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(element, len(values)), list(values))


class _Emitter:
    def __init__(self, builder: Any, arrays: dict[Wire, Any], clock: Any) -> None:
        self.builder, self.arrays, self.clock = builder, arrays, clock
        self.values: dict[Wire, Any] = {}
        self.slots: dict[Wire, Any] = {}
        self.paces: dict[Pace, _Timing] = {}

    def row(self, address: Any, wire: Wire, index: Any) -> Any:
        b, element = self.builder, _element(wire)
        first = b.gep(b.bitcast(address, element.as_pointer()), [b.mul(index, _LONG(wire.lanes))])
        return b.bitcast(first, ir.VectorType(element, wire.lanes).as_pointer())

    def resized(self, value: Any, element: Any) -> Any:
        if value.type.element == element:
            return value
        convert = self.builder.sext if element == _LONG else self.builder.trunc
        return convert(value, ir.VectorType(element, value.type.count))

    def shuffled(self, value: Any, lanes: Sequence[int], other: Any = None) -> Any:
        return self.builder.shuffle_vector(value, other or value, _constant(_INT, lanes))

    def operand(self, source: Wire, result: Wire, element: Any = None) -> Any:
        value = self.resized(self.values[source], element or _element(result))
        return value if source.lanes == result.lanes else self.shuffled(value, [0] * result.lanes)

    def emit(self, wire: Wire) -> Any:
        b, element, operation = self.builder, _element(wire), wire.operation
        if wire in self.slots:
            return b.load(self.slots[wire], align=4)
        if operation == "constant":
            return _constant(element, wire.detail)
        if operation == "input":
            return b.load(self.row(self.arrays[wire], wire, self.clock), align=4)
        if operation in _BUILDER_NAMES:
            # These are right modulo any power of two, so the result's width is enough.
            operands = [self.operand(source, wire) for source in wire.sources]
            return getattr(b, _BUILDER_NAMES[operation])(*operands)
        if operation == "select":
            condition, *choices = (self.operand(source, wire) for source in wire.sources)
            return b.select(b.icmp_signed("!=", condition, condition.type(None)), *choices)
        if operation == "take":
            return self.shuffled(self.values[wire.sources[0]], wire.detail)
        if operation == "join":
            return self._join(wire)
        if operation == "table":
            return self._gather(wire)
        if operation == "memory":
            return self._access(wire)
        return self.resized(self._widest(wire), element)

    def _widest(self, wire: Wire) -> Any:
        """Emit an operation that needs all the bits of its operands."""
        b, operation = self.builder, wire.operation
        element = _LONG if _LONG in map(_element, (wire, *wire.sources)) else _INT
        x, *others = (self.operand(source, wire, element) for source in wire.sources)

        def each(value: int) -> Any:
            return _constant(element, [value] * wire.lanes)

        if operation in ("less", "equal"):
            return b.zext(b.icmp_signed("<" if operation == "less" else "==", x, *others), x.type)
        if operation == "up":
            return b.shl(x, each(min(wire.detail, element.width - 1)))
        if operation == "down":
            return b.ashr(x, each(min(wire.detail, element.width - 1)))
        if operation == "shift":
            return b.ashr(x, *others)
        if not wire.detail:
            return x
        if wire.low == 0:
            return b.and_(x, each(wire.high))
        spare = each(element.width - wire.bits)
        return b.ashr(b.shl(x, spare), spare)

    def _join(self, wire: Wire) -> Any:
        first, second = wire.sources
        width = max(first.lanes, second.lanes)
        a, b = (
            self.shuffled(
                self.resized(self.values[source], _element(wire)),
                [lane % source.lanes for lane in range(width)],
            )
            for source in wire.sources
        )
        return self.shuffled(a, [*range(first.lanes), *range(width, width + second.lanes)], b)

    def _access(self, wire: Wire) -> Any:
        """Read a memory, and then write it. Lanes that share their addresses go as one vector."""
        b, element, (data, *controls) = self.builder, _element(wire), wire.sources
        cells, words = b.bitcast(self.arrays[wire], element.as_pointer()), self.operand(data, wire)
        is_shared = all(control.lanes == 1 for control in controls)
        result = ir.VectorType(element, wire.lanes)(None)
        for lane in range(1 if is_shared else wire.lanes):
            write_address, read_address, write = (
                b.extract_element(self.values[each], _INT(lane % each.lanes)) for each in controls
            )
            writes = b.icmp_signed("!=", write, write.type(0))
            writes = b.and_(writes, self.paces[wire.pace].advances)
            first = b.gep(cells, [_LONG(lane)])
            source, target = (
                b.gep(first, [b.mul(b.zext(address, _LONG), _LONG(wire.lanes))])
                for address in (read_address, write_address)
            )
            if is_shared:
                source, target = (b.bitcast(p, result.type.as_pointer()) for p in (source, target))
                result, word = b.load(source, align=4), words
            else:
                result = b.insert_element(result, b.load(source, align=4), _INT(lane))
                word = b.extract_element(words, _INT(lane))
            b.store(b.select(writes, word, b.load(target, align=4)), target, align=4)
        return result

    def _gather(self, wire: Wire) -> Any:
        b, element, indices = self.builder, _element(wire), self.values[wire.sources[0]]
        table = b.bitcast(self.arrays[wire], element.as_pointer())
        result = ir.VectorType(element, wire.lanes)(None)
        # From a vector, the entries of all lanes are picked by one permutation.
        is_short = len(wire.detail) <= _SHORT_TABLE <= wire.lanes
        entries = _constant(element, np.resize(wire.detail, _SHORT_TABLE).tolist())
        for lane in map(_INT, range(wire.lanes)):
            index = b.extract_element(indices, lane)
            if is_short:
                entry = b.extract_element(entries, index)
            else:
                entry = b.load(b.gep(table, [b.zext(index, _LONG)]))
            result = b.insert_element(result, entry, lane)
        return result


@lru_cache(maxsize=128)
def _machine_code(text: str) -> CompiledLoop:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=1, jit=True)
    module = binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    passes = binding.create_new_module_pass_manager()
    passes.add_instruction_combine_pass()
    options = binding.create_pipeline_tuning_options(speed_level=1)
    passes.run(module, binding.create_pass_builder(machine, options))
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    prototype = ctypes.CFUNCTYPE(None, pointer, pointer, count, count)
    return CompiledLoop(prototype(engine.get_function_address("run")), engine)
