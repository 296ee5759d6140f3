"""Thirty-two lanes of 16-bit integers, as portable LLVM vector code: one register with AVX-512.

They support ``+ - * & | ^ << >>``, with a scalar on the right. A mask has −1 in the lanes where it
holds, and else 0. Loads and stores count the rows of a contiguous array, and check nothing.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from intradyne.kernels.lanes import INT, Emitter, operation

LANES = 32
KEPT = 8
"""How many values `insert` keeps in each lane."""

Shorts = Any
_VECTOR = ir.VectorType(ir.IntType(16), LANES)


class _ShortsType(types.Type):  # type: ignore[misc]
    pass


_SHORTS = _ShortsType("i16x32")


@register_model(_ShortsType)
class _ShortsModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _ShortsType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _lanes(e: Emitter, value: Any) -> Any:
    """Return lanes as they are, and an integer of 16 bits or more copied into each."""
    if value.type == _VECTOR:
        return value
    return e.broadcast(e.builder.trunc(value, _VECTOR.element), LANES)


def _row(e: Emitter, array: Any, row: Any, offset: int = 0) -> Any:
    first = e.builder.gep(e.builder.bitcast(array, _VECTOR.as_pointer()), [row])
    return e.builder.gep(first, [INT(offset)])


@operation(_SHORTS)
def spread(e: Emitter, scalar: Any) -> Any:
    return _lanes(e, scalar)


@operation(_SHORTS)
def load(e: Emitter, array: Any, row: Any) -> Any:
    return e.builder.load(_row(e, array, row), align=2)


@operation(types.void)
def store(e: Emitter, array: Any, row: Any, value: Any) -> None:
    e.builder.store(_lanes(e, value), _row(e, array, row), align=2)


@operation(types.void)
def copy_crossed(e: Emitter, source: Any, first: Any, target: Any, place: Any) -> None:
    """Copy 16 rows. In row i, each lane trades places with the lane at XOR 16 + i."""
    for row in range(16):
        value = e.partner(e.builder.load(_row(e, source, first, row), align=2), 16 + row)
        e.builder.store(value, _row(e, target, place, row), align=2)


@operation(_SHORTS)
def minimum(e: Emitter, a: Any, b: Any) -> Any:
    return e.pick("<", a, _lanes(e, b))


@operation(_SHORTS)
def absolute(e: Emitter, a: Any) -> Any:
    return e.pick(">", a, e.builder.sub(_VECTOR(None), a))


@operation(_SHORTS)
def equal(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.sext(e.builder.icmp_signed("==", a, _lanes(e, b)), _VECTOR)


@operation(_SHORTS)
def if_negative(e: Emitter, test: Any, then: Any, otherwise: Any) -> Any:
    negative = e.builder.icmp_signed("<", test, _VECTOR(None))
    return e.builder.select(negative, _lanes(e, then), _lanes(e, otherwise))


@operation(types.uint32)
def nonzero(e: Emitter, a: Any) -> Any:
    """Return an integer with a bit set for each lane that isn't 0."""
    return e.builder.bitcast(e.builder.icmp_signed("!=", a, _VECTOR(None)), INT)


@operation(types.UniTuple(_SHORTS, KEPT))
def none_kept(e: Emitter) -> Any:
    return (_VECTOR([2**15 - 1] * LANES),) * KEPT


@operation(types.UniTuple(_SHORTS, KEPT))
def insert(e: Emitter, kept: Any, value: Any) -> Any:
    """Add a value to the lowest ones of each lane, which are in rising order."""
    result = []
    for old in cgutils.unpack_tuple(e.builder, kept):
        result.append(e.pick("<", old, value))
        value = e.pick(">", old, value)
    return tuple(result)


@operation(types.void)
def store_kept(e: Emitter, array: Any, kept: Any) -> None:
    for row, value in enumerate(cgutils.unpack_tuple(e.builder, kept)):
        e.builder.store(value, _row(e, array, INT(row)), align=2)


def _define_operator(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)  # type: ignore[untyped-decorator]
    def declare(context: Any) -> Any:
        return lambda a, b: _SHORTS if a == _SHORTS else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = values
        return getattr(builder, instruction)(first, _lanes(Emitter(context, builder), second))

    for right in (_ShortsType, types.Integer):
        lower_builtin(symbol, _ShortsType, right)(generate)


_INSTRUCTIONS = {"add": "add", "sub": "sub", "mul": "mul", "and": "and_", "or": "or_"}
for _name, _instruction in (
    _INSTRUCTIONS | {"xor": "xor", "lshift": "shl", "rshift": "ashr"}
).items():
    _define_operator(getattr(operator, f"__{_name}__"), _instruction)
    _define_operator(getattr(operator, f"__i{_name}__"), _instruction)
