"""Cuts logic into pieces and finds those that are alike, so that each is synthesised only once.

A piece is a cloud of operators within one part, with the registers that it feeds. The cuts lie at
registers' outputs, across which logic synthesis does not work anyway, and at nets with many loads.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from intradyne.hardware.silicon.logic import Logic, Operator

_MOST_LOADS = 8  # operators; a result with more, such as an enable, would tie the lanes together
_COLOUR_ROUNDS = 4
_TREE_LEVELS = "$bmux", "$demux"  # of a RAM, which stay apart so that all depths share them


class Placement(NamedTuple):
    """One place where a piece stands, by the nets of the whole logic."""

    part: str
    inputs: list[int]
    outputs: list[int]


class Piece(NamedTuple):
    """Its nets are numbered from 2, as they are met."""

    operators: list[Operator]
    inputs: list[int]
    outputs: list[int]
    copies: list[Placement]


def pieces_of(logic: Logic) -> list[Piece]:
    operators = logic.operators
    drivers = {bit: k for k, each in enumerate(operators) for bit in each.output_bits()}
    sources = _joined_sources(operators, drivers)
    clouds = _clouds(sources)
    cloud_of = {k: number for number, cloud in enumerate(clouds) for k in cloud}
    leaving = {bit for bits in logic.outputs.values() for bit in bits}
    for k, each in enumerate(operators):
        leaving.update(
            b for b in each.input_bits() if cloud_of.get(drivers.get(b, k)) != cloud_of[k]
        )
    colours, pieces = _colours(operators, sources), dict[Hashable, Piece]()
    for cloud in clouds:
        members = [operators[k] for k in _ordered(cloud, sources, colours)]
        own = {bit for each in members for bit in each.output_bits()}
        numbers = {0: 0, 1: 1}
        renumbered = [_renumbered(each, numbers) for each in members]
        inputs = [bit for bit in numbers if bit > 1 and bit not in own]
        outputs = [bit for bit in numbers if bit in own and bit in leaving]
        ends = [numbers[bit] for bit in inputs], [numbers[bit] for bit in outputs]
        wiring = tuple(
            (_kind(each), *each.input_bits(), *each.output_bits()) for each in renumbered
        )
        if outputs:
            piece = pieces.setdefault((wiring, tuple(ends[1])), Piece(renumbered, *ends, []))
            piece.copies.append(Placement(members[0].part, inputs, outputs))
    return list(pieces.values())


def as_module(pieces: Sequence[Piece]) -> dict[str, Any]:
    """Return the pieces side by side in Yosys's JSON, piece k with the ports `ik` and `ok`."""
    ports, cells, first = {}, dict[str, Any](), 0

    def moved(bits: Iterable[int]) -> list[int | str]:
        return [str(bit) if bit < 2 else bit + first for bit in bits]

    for number, piece in enumerate(pieces):
        ports[f"i{number}"] = {"direction": "input", "bits": moved(piece.inputs)}
        ports[f"o{number}"] = {"direction": "output", "bits": moved(piece.outputs)}
        for each in piece.operators:
            name = f"cell{len(cells)}"
            identity = {"MEMID": f"\\{name}"} if each.kind.startswith("$mem") else {}
            pins = {pin: moved(bits) for pin, bits in {**each.inputs, **each.outputs}.items()}
            parameters = {**each.parameters, **identity}
            cells[f"${name}"] = {"type": each.kind, "parameters": parameters, "connections": pins}
        first += max([*piece.inputs, *(b for each in piece.operators for b in each.output_bits())])
    return {"ports": ports, "cells": cells}


def _joined_sources(operators: Sequence[Operator], drivers: dict[int, int]) -> list[list[int]]:
    """Return, for each operator, those that feed it and belong to its piece, in its pins' order."""
    feeding, loads = [], defaultdict[int, int](int)
    for each in operators:
        bits = each.inputs["D"] if each.is_register else each.input_bits()
        feeding.append(list(dict.fromkeys(drivers[bit] for bit in bits if bit in drivers)))
        for source in feeding[-1]:
            loads[source] += 1

    def joins(source: int, sink: Operator, count: int) -> bool:
        if operators[source].part != sink.part or loads[source] > _MOST_LOADS:
            return False
        if operators[source].kind in _TREE_LEVELS or sink.kind in _TREE_LEVELS:
            return False
        # A register that gathers several results would tie their clouds together.
        return count == 1 if sink.is_register else not operators[source].is_register

    pairs = zip(operators, feeding, strict=True)
    return [[source for source in own if joins(source, each, len(own))] for each, own in pairs]


def _clouds(sources: Sequence[Sequence[int]]) -> list[list[int]]:
    from scipy.sparse import coo_array, csgraph

    edges = np.array([(k, source) for k, own in enumerate(sources) for source in (k, *own)])
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)))
    clouds = defaultdict[int, list[int]](list)
    for k, label in enumerate(csgraph.connected_components(graph, directed=False)[1].tolist()):
        clouds[label].append(k)
    return list(clouds.values())


def _kind(operator: Operator) -> Hashable:
    return operator.kind, *operator.parameters.items()


def _colours(operators: Sequence[Operator], sources: Sequence[Sequence[int]]) -> list[int]:
    """Number the operators so that two get one number if they and what feeds them look alike."""

    def numbered(keys: Iterable[Hashable]) -> list[int]:
        seen: dict[Hashable, int] = {}
        return [seen.setdefault(key, len(seen)) for key in keys]

    colours = numbered((_kind(each), *(min(b, 2) for b in each.input_bits())) for each in operators)
    for _ in range(_COLOUR_ROUNDS):
        colours = numbered(
            [(colours[k], *(colours[s] for s in own)) for k, own in enumerate(sources)]
        )
    return colours


def _ordered(cloud: list[int], sources: Sequence[Sequence[int]], colours: list[int]) -> list[int]:
    """Return an order that is mostly the same for like clouds. Where not, both are synthesised."""
    inner = {source for k in cloud for source in sources[k]}
    pending, order = sorted(cloud, key=lambda k: (k not in inner, colours[k])), dict[int, None]()
    while pending:
        if (k := pending.pop()) not in order:
            order[k] = None
            pending += sources[k]
    return list(order)


def _renumbered(operator: Operator, numbers: dict[int, int]) -> Operator:
    inputs, outputs = (
        {pin: [numbers.setdefault(bit, len(numbers)) for bit in bits] for pin, bits in side.items()}
        for side in (operator.inputs, operator.outputs)
    )
    return operator._replace(inputs=inputs, outputs=outputs)
