"""The language, against Python's own integers, and its Verilog against its model."""

import operator

import numpy as np
import pytest

from intradyne import InputError
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import (
    Register,
    join,
    look_up,
    maximum,
    memory,
    minimum,
    paced,
    port,
    select,
)
from intradyne.hardware.model.machine import Machine
from intradyne.hardware.parts.sums import has_run_for
from tests import simulators

CLOCKS, LANES = 120, 3
TABLE = np.random.default_rng(0).integers(-(2**40), 2**40, 512)


def wrap(values, form):
    return (values - form.low) % 2**form.bits + form.low


def late(values, clocks):
    return np.concatenate([values[:clocks] * 0, values[:-clocks]])


def same(function):
    return function, function


# Each is an operation on two wires, and the same on two arrays of Python integers.
OPERATIONS = [
    *map(same, (operator.add, operator.sub, operator.and_, operator.or_, operator.xor)),
    *map(same, (operator.mul, operator.lt, operator.gt)),
    same(lambda a, b: a * a),
    same(lambda a, b: -37 * 3 - a * -5),
    same(lambda a, b: abs(a)),
    same(lambda a, b: a << 9),
    same(lambda a, b: a >> 3),
    same(lambda a, b: a >> 70),
    (minimum, np.minimum),
    (maximum, np.maximum),
    (lambda a, b: a.equals(b), operator.eq),
    (lambda a, b: a >> b.field(0, 5), lambda a, b: a >> (b & 31)),
    (lambda a, b: a.wrapped(Format(5)), lambda a, b: wrap(a, Format(5))),
    (lambda a, b: a.wrapped(Format(32)), lambda a, b: wrap(a, Format(32))),
    (lambda a, b: a.field(2, 32), lambda a, b: (a >> 2) % 2**32),
    (lambda a, b: a.delayed(3), lambda a, b: late(a, 3)),
    (lambda a, b: a + b[1], lambda a, b: a + b[:, 1:2]),
    (lambda a, b: join([a[2], b])[:3], lambda a, b: np.hstack([a[:, 2:], b[:, :2]])),
    (lambda a, b: select(a.negative, b, 7), lambda a, b: np.where(a < 0, b, 7)),
    (lambda a, b: look_up(TABLE, a.field(0, 9)), lambda a, b: TABLE[(a & 511).astype(int)]),
    (lambda a, b: look_up(TABLE, a.field(1, 3)), lambda a, b: TABLE[(a >> 1 & 7).astype(int)]),
]


def random_design(seed):
    rng = np.random.default_rng(seed)
    forms = [Format(4), unsigned(7), Format(19), Format(33)]
    wires = [port(f"in{k}", form, LANES) for k, form in enumerate(forms)]
    words = [rng.integers(f.low, f.high + 1, (CLOCKS, LANES)) for f in forms]
    for each, form in zip(words, forms, strict=True):
        each[:40] = rng.choice([form.low, form.high, 0], (40, LANES))
    values = [each.astype(object) for each in words]
    for on_wires, on_integers in OPERATIONS * 3:
        a, b = rng.integers(len(wires), size=2)
        if wires[a].bits + max(wires[a].bits, wires[b].bits, 9) < 64:
            wires.append(on_wires(wires[a], wires[b]))
            values.append(on_integers(values[a], values[b]).astype(np.int64).astype(object))
    outputs = {f"out{k}": wire for k, wire in enumerate(wires)}
    return Design(wires[:4], outputs, stage_depth=[None, 1, 3][seed % 3]), words, values


@pytest.mark.parametrize("seed", range(12))
def test_the_model_is_exact_and_within_its_ranges(seed):
    design, words, values = random_design(seed)
    made = Machine(design).run(words)
    for wire, found, expected in zip(design.outputs.values(), made, values, strict=True):
        assert found.tolist() == expected.tolist(), wire.operation
        assert wire.low <= found.min() <= found.max() <= wire.high


@pytest.mark.parametrize("seed", [0, 2])
def test_the_verilog_equals_the_model(seed, tmp_path):
    design, words, _ = random_design(seed)
    simulators.check(design, words, tmp_path)


def recursion(clocks, depth):
    value = port("in_data", Format(8))
    state = Register(Format(8), start=5, clocks=clocks)
    result = state.drive(((state * value + 3) * value >> 2) * state + value)
    return Design([value], {"out_data": result}, stage_depth=depth)


@pytest.mark.parametrize("clocks", [1, 3, 8])
def test_a_loop_is_pipelined_with_its_own_registers(clocks, tmp_path):
    design, words = recursion(clocks, 3), np.random.default_rng(1).integers(-128, 128, (60, 1))
    history = [5] * clocks
    for (x,) in words.tolist():
        old = history[-clocks]
        history.append(wrap(((old * x + 3) * x >> 2) * old + x, Format(8)))
    assert Machine(design).run([words])[0].ravel().tolist() == history[clocks:]
    stages = Pipeline(design).stages
    used = {stages[wire] for wire in design.wires if wire.operation == "multiply"}
    assert len(used) == min(clocks, 3)
    simulators.check(design, [words], tmp_path)


@pytest.mark.parametrize(
    ("period", "first", "clocks"), [(1, 7, 3), (2, 0, 1), (2, 3, 8), (3, 5, 4)]
)
def test_paced_state_works_as_if_its_clocks_were_the_only_ones(period, first, clocks, tmp_path):
    words = np.random.default_rng(2).integers(-128, 128, (90, 1))
    (expected,) = Machine(recursion(clocks, 3)).run([words[first::period]])
    with paced(period, first):
        inner = recursion(clocks, 3)
        design = Design(inner.inputs, {"out_data": inner.outputs["out_data"].delayed()}, 0, 3)
    (found,) = Machine(design).run([words])
    assert (
        found[first + 1 :: period].tolist() == expected[: len(found[first + 1 :: period])].tolist()
    )
    simulators.check(design, [words], tmp_path)


@pytest.mark.parametrize("address_lanes", [1, LANES])
def test_a_memory_is_read_before_it_is_written(address_lanes, tmp_path):
    forms = [(Format(9), LANES), *[(unsigned(bits), address_lanes) for bits in (3, 3, 1)]]
    ports = [port(f"in{k}", *each) for k, each in enumerate(forms)]
    rng = np.random.default_rng(3)
    words = [rng.integers(form.low, form.high + 1, (CLOCKS, lanes)) for form, lanes in forms]
    words[1][:8], words[3][:8] = np.arange(8)[:, None], 1
    stored = select(has_run_for(8), memory(ports[0] * 3, *ports[1:]), 0)
    design = Design(ports, {"out": stored + ports[0]}, stage_depth=1)
    cells, expected, lanes = np.zeros((8, LANES), int), [], np.arange(LANES)
    for data, write_address, read_address, write in zip(*words, strict=True):
        expected.append(cells[read_address, lanes] * (len(expected) >= 8) + data)
        cells[write_address, lanes] = np.where(write, 3 * data, cells[write_address, lanes])
    assert Machine(design).run(words)[0].tolist() == np.array(expected).tolist()
    simulators.check(design, words, tmp_path)


def test_a_loop_through_a_memory_needs_a_spare_clock():
    address, last = port("address", unsigned(2)), Register(Format(4))
    stored = last.drive(memory(last + 1, address, address))
    with pytest.raises(InputError, match="a loop through a memory"):
        Pipeline(Design([address], {"out": stored}, stage_depth=3))


def test_mistakes_are_named():
    wide = port("wide", Format(40), 2)
    with pytest.raises(InputError, match="79 bits, and 64 is the most; shorten"):
        wide * wide
    with pytest.raises(InputError, match=r"\[2, 3\] lanes"):
        wide + port("other", Format(4), 3)
    with pytest.raises(InputError, match="use select"):
        max(wide, wide)
    with pytest.raises(InputError, match="a table of 2"):
        look_up([1, 2], wide)
    with pytest.raises(InputError, match="words from -128 to 127"):
        Machine(recursion(1, None)).run([np.array([[128]])])


def test_a_long_loop_through_many_accumulators_keeps_its_stages_short():
    given, fed_back = port("given", Format(8)), Register(Format(8), clocks=64)
    value = given + fed_back
    for _ in range(12):
        total = Register(Format(8))
        total.drive(total + (value * 3 + 1))
        value = total
    design = Design([given], {"out": fed_back.drive(value + 1)}, stage_depth=3)
    assert max(Pipeline(design).depths().values()) <= 3
