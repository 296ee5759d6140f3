"""Walks through a netlist in which cell k drives net k, and has six pins."""

import numpy as np

from intradyne.kernels.compiler import Array, inline, kernel, u64


@kernel(allocates=True)
def order_cells(pins: Array, is_flip_flop: Array, outputs: Array) -> Array:
    """Return the cells that reach an output. All but flip-flops come after those that feed them."""
    count = len(pins)
    order, path = np.empty(count, np.int32), np.empty(count, np.int32)
    roots, progress = (
        np.empty(len(outputs) + 6 * is_flip_flop.sum(), np.int32),
        np.zeros(count, np.int8),
    )
    for k in range(len(outputs)):
        roots[k] = outputs[k]
    waiting, done = len(outputs), 0
    while waiting:
        waiting -= 1
        path[0] = roots[waiting]
        depth = 0 if progress[path[0]] else 1
        while depth:
            cell = path[depth - 1]
            pin = progress[cell]
            progress[cell] += 1
            if pin == 6:
                order[done] = cell
                done, depth = done + 1, depth - 1
            elif is_flip_flop[cell]:
                roots[waiting] = pins[cell, pin]
                waiting += 1
            elif not progress[pins[cell, pin]]:
                path[depth] = pins[cell, pin]
                depth += 1
    return order[:done]


@inline
def _output(truths: Array, kinds: Array, pins: Array, values: Array, cell: int) -> int:
    row = u64(0)
    for pin in range(6):
        row |= u64(values[u64(pins[u64(cell), pin])]) << u64(pin)
    return truths[u64(kinds[u64(cell)])] >> row & u64(1)  # type: ignore[no-any-return]


@inline
def _drive(values: Array, toggles: Array, net: int, value: int, weight: int) -> None:
    toggles[u64(net)] += (values[u64(net)] != value) * weight
    values[u64(net)] = value


@kernel(allocates=True)
def simulate(
    truths: Array,
    kinds: Array,
    pins: Array,
    clock_nets: Array,
    shown: Array,
    flip_flops: int,
    rows: Array,
    start: int,
    stop: int,
) -> tuple[Array, Array]:
    """Return each net's toggles from row `start` to `stop`, and the shown nets in each row.

    A row holds the values of the first nets for one clock. The flip-flops follow those, and take
    in their truth table's value if their first pin is high once the clock has risen.
    """
    values, toggles = np.zeros(len(kinds), np.uint8), np.zeros(len(kinds), np.int32)
    found, stored = np.empty((len(rows), len(shown)), np.uint8), np.empty(flip_flops, np.uint8)
    first = rows.shape[1]
    for k in range(flip_flops):
        stored[k] = truths[kinds[first + k]] & u64(1)
    for clock in range(len(rows)):
        weight = int(start <= clock < stop)
        for net in range(first):
            _drive(values, toggles, net, rows[clock, net], weight)
        for k in range(flip_flops):
            _drive(values, toggles, first + k, stored[k], weight)
        for net in range(first + flip_flops, len(kinds)):
            _drive(values, toggles, net, _output(truths, kinds, pins, values, net), weight)
        for k in range(len(shown)):
            found[clock, k] = values[shown[k]]
        _drive(values, toggles, clock_nets[0], 1, weight)
        for net in clock_nets[1:]:
            _drive(values, toggles, net, _output(truths, kinds, pins, values, net), weight)
        for k in range(flip_flops):
            if values[pins[first + k, 0]]:
                stored[k] = _output(truths, kinds, pins, values, first + k)
    return toggles, found


@inline
def _segment(axis: Array, size: int, value: float) -> tuple[int, float]:
    place = 0
    while place < size - 2 and value > axis[place + 1]:
        place += 1
    if size == 1:
        return 0, 0.0
    return place, (value - axis[place]) / (axis[place + 1] - axis[place])


@inline
def _interpolate(sizes: Array, axes: Array, grids: Array, table: int, x: float, y: float) -> float:
    """Bilinear, and straight on beyond the ends. The grids have a spare row and column."""
    i, u = _segment(axes[table, 0], sizes[table, 0], x)
    j, v = _segment(axes[table, 1], sizes[table, 1], y)
    low = grids[table, i, j] * (1 - v) + grids[table, i, j + 1] * v
    high = grids[table, i + 1, j] * (1 - v) + grids[table, i + 1, j + 1] * v
    return low * (1 - u) + high * u  # type: ignore[no-any-return]


@kernel(allocates=True)
def look_up(sizes: Array, axes: Array, grids: Array, tables: Array, x: Array, y: Array) -> Array:
    """Return the value of each of these tables at its own point."""
    values = np.empty(len(tables))
    for k in range(len(tables)):
        values[k] = _interpolate(sizes, axes, grids, tables[k], x[k], y[k])
    return values


@kernel("arrivals", "transitions")
def propagate(
    sizes: Array,
    axes: Array,
    grids: Array,
    arcs: Array,
    first_arcs: Array,
    kinds: Array,
    pins: Array,
    loads: Array,
    arrivals: Array,
    transitions: Array,
) -> None:
    """Raise the (nets, 2) arrival and transition times of both edges to the worst of any arc.

    An arc is a pin, its edge, the output's edge, and the tables of its delay and transition.
    """
    for net in range(len(kinds)):
        for k in range(first_arcs[kinds[net]], first_arcs[kinds[net] + 1]):
            source, cause, edge = pins[net, arcs[k, 0]], arcs[k, 1], arcs[k, 2]
            slew, load = transitions[source, cause], loads[net, edge]
            delay = _interpolate(sizes, axes, grids, arcs[k, 3], slew, load)
            transition = _interpolate(sizes, axes, grids, arcs[k, 4], slew, load)
            arrivals[net, edge] = max(arrivals[net, edge], arrivals[source, cause] + delay)
            transitions[net, edge] = max(transitions[net, edge], transition)
