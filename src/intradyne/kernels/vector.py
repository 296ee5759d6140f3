"""Eight-lane values for kernels, emitted as portable LLVM vector code.

Real, integer and complex lanes support ``+ - *``, also with a scalar on either side. Loads and
stores take a flat index into a contiguous array and check nothing. No other kernel emits LLVM code.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any

_INT = ir.IntType(32)
_REAL_IR = ir.VectorType(ir.FloatType(), LANES)
_INTEGER_IR = ir.VectorType(_INT, LANES)
_COMPLEX_IR = ir.ArrayType(_REAL_IR, 2)
_FLAGS = ("contract", "nsz", "nnan", "ninf")


class _LaneType(types.Type):  # type: ignore[misc]
    pass


_REAL, _INTEGER, _COMPLEX = _LaneType("f32x8"), _LaneType("i32x8"), _LaneType("c64x8")


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lane_type: _LaneType) -> None:
        layouts = {_REAL: _REAL_IR, _INTEGER: _INTEGER_IR, _COMPLEX: _COMPLEX_IR}
        super().__init__(manager, lane_type, layouts[lane_type])


class _Emitter:
    """The IR builder, with complex lanes as (real, imaginary) pairs."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def unpack(self, kind: Any, value: Any) -> Any:
        if kind == _COMPLEX:
            return tuple(self.builder.extract_value(value, part) for part in (0, 1))
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.builder, value).data
        return value

    def pack(self, value: Any) -> Any:
        return cgutils.pack_array(self.builder, value) if isinstance(value, tuple) else value

    def spread(self, kind: Any, value: Any) -> Any:
        """Return lanes as they are, and a scalar copied into every lane."""
        if isinstance(kind, _LaneType):
            return self.unpack(kind, value)
        if isinstance(kind, types.Complex):
            parts = self.context.make_complex(self.builder, kind, value)
            return tuple(self.spread(kind.underlying_float, p) for p in (parts.real, parts.imag))
        single = self.context.cast(self.builder, value, kind, types.float32)
        first = self.builder.insert_element(ir.Constant(_REAL_IR, None), single, _INT(0))
        return self.shuffle(first, first, [0] * LANES)

    def shuffle(self, a: Any, b: Any, order: Iterable[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.Constant(_INTEGER_IR, list(order)))

    def partner(self, a: Any, distance: int) -> Any:
        return self.shuffle(a, a, (lane ^ distance for lane in range(LANES)))

    def pointer(self, data: Any, index: Any, offset: int = 0) -> Any:
        lanes = _INTEGER_IR if data.type.pointee == _INT else _REAL_IR
        element = self.builder.gep(data, [self.builder.add(index, index.type(offset))])
        return self.builder.bitcast(element, lanes.as_pointer())

    def load(self, data: Any, index: Any, offset: int = 0) -> Any:
        return self.builder.load(self.pointer(data, index, offset), align=4)

    def store(self, data: Any, index: Any, *values: Any) -> None:
        for count, value in enumerate(values):
            self.builder.store(value, self.pointer(data, index, count * LANES), align=4)

    def arithmetic(self, name: str, a: Any, b: Any) -> Any:
        if isinstance(a, tuple) or isinstance(b, tuple):
            return self._complex_arithmetic(name, a, b)
        if a.type == _INTEGER_IR:
            return getattr(self.builder, name)(a, b)
        return getattr(self.builder, f"f{name}")(a, b, flags=_FLAGS)

    def _complex_arithmetic(self, name: str, a: Any, b: Any) -> Any:
        if name == "mul" and isinstance(a, tuple) and isinstance(b, tuple):
            rr, ii, ri, ir_ = (
                self.arithmetic("mul", a[i], b[k]) for i, k in ((0, 0), (1, 1), (0, 1), (1, 0))
            )
            return self.arithmetic("sub", rr, ii), self.arithmetic("add", ri, ir_)
        zero = ir.Constant(_REAL_IR, None)
        a, b = (x if isinstance(x, tuple) else (x, x if name == "mul" else zero) for x in (a, b))
        return self.arithmetic(name, a[0], b[0]), self.arithmetic(name, a[1], b[1])

    def negate(self, a: Any) -> Any:
        return self.builder.fneg(a, flags=_FLAGS)

    def pick(self, comparison: str, a: Any, b: Any) -> Any:
        integer = a.type == _INTEGER_IR
        compare = self.builder.icmp_signed if integer else self.builder.fcmp_ordered
        return self.builder.select(compare(comparison, a, b), a, b)

    def call(self, name: str, a: Any) -> Any:
        signature = ir.FunctionType(_REAL_IR, [_REAL_IR])
        function = cgutils.get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v8f32"
        )
        return self.builder.call(function, [a])


def _operation(result: Any, *, spread: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(emitter, *values)` into a function that kernels can call.

    `result` is its Numba type, or gives that from the arguments' types.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitter = _Emitter(context, builder)
            convert = emitter.spread if spread else emitter.unpack
            value = emit(emitter, *map(convert, signature.args, values))
            return context.get_dummy_value() if value is None else emitter.pack(value)

        def declare(*kinds: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return (result if isinstance(result, types.Type) else result(*kinds))(*kinds), generate

        by_arity = {
            1: lambda typing, a: declare(a),
            2: lambda typing, a, b: declare(a, b),
            3: lambda typing, a, b, c: declare(a, b, c),
        }
        return intrinsic(by_arity[emit.__code__.co_argcount - 1])

    return decorate


def _widest(*kinds: Any) -> Any:
    if any(kind == _COMPLEX or isinstance(kind, types.Complex) for kind in kinds):
        return _COMPLEX
    return _INTEGER if _INTEGER in kinds else _REAL


def _define_operator(symbol: Any, name: str) -> None:
    @type_callable(symbol)  # type: ignore[untyped-decorator]
    def declare(context: Any) -> Any:
        return lambda a, b: _widest(a, b) if _LaneType in (type(a), type(b)) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        return emitter.pack(emitter.arithmetic(name, *map(emitter.spread, signature.args, values)))

    for operands in ((_LaneType, _LaneType), (_LaneType, types.Number), (types.Number, _LaneType)):
        lower_builtin(symbol, *operands)(generate)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), _name)
    _define_operator(getattr(operator, f"i{_name}"), _name)


@_operation(lambda array, index: _INTEGER if array.dtype == types.int32 else _REAL)
def load(e: _Emitter, array: Any, index: Any) -> Any:
    return e.load(array, index)


@_operation(_COMPLEX)
def load_split(e: _Emitter, floats: Any, index: Any) -> Any:
    """Read eight real parts and then eight imaginary ones."""
    return e.load(floats, index), e.load(floats, index, LANES)


@_operation(_COMPLEX)
def load_pairs(e: _Emitter, floats: Any, index: Any) -> Any:
    """Read eight complex numbers as NumPy stores them."""
    low, high = e.load(floats, index), e.load(floats, index, LANES)
    return e.shuffle(low, high, range(0, 16, 2)), e.shuffle(low, high, range(1, 16, 2))


@_operation(types.void)
def store(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    """Write lanes; complex ones as `load_split` reads them."""
    e.store(array, index, *(value if isinstance(value, tuple) else (value,)))


@_operation(types.void)
def store_pairs(e: _Emitter, floats: Any, index: Any, value: Any) -> None:
    order = [lane + part for lane in range(LANES) for part in (0, LANES)]
    e.store(floats, index, e.shuffle(value[0], value[1], order[:LANES]))
    e.store(
        floats,
        e.builder.add(index, index.type(LANES)),
        e.shuffle(value[0], value[1], order[LANES:]),
    )


@_operation(_widest, spread=True)
def spread(e: _Emitter, scalar: Any) -> Any:
    return scalar


@_operation(_COMPLEX, spread=True)
def join(e: _Emitter, real: Any, imaginary: Any) -> Any:
    return real, imaginary


@_operation(_COMPLEX)
def conjugate(e: _Emitter, a: Any) -> Any:
    return a[0], e.negate(a[1])


@_operation(_COMPLEX)
def times_j(e: _Emitter, a: Any) -> Any:
    return e.negate(a[1]), a[0]


@_operation(_REAL)
def absolute(e: _Emitter, a: Any) -> Any:
    return e.call("fabs", a)


@_operation(_REAL)
def floor(e: _Emitter, a: Any) -> Any:
    return e.call("floor", a)


@_operation(_INTEGER)
def truncate(e: _Emitter, a: Any) -> Any:
    return e.builder.fptosi(a, _INTEGER_IR)


@_operation(_widest, spread=True)
def minimum(e: _Emitter, a: Any, b: Any) -> Any:
    return e.pick("<", a, b)


@_operation(_widest, spread=True)
def maximum(e: _Emitter, a: Any, b: Any) -> Any:
    return e.pick(">", a, b)


@_operation(_REAL)
def gather(e: _Emitter, table: Any, indices: Any) -> Any:
    found = ir.Constant(_REAL_IR, None)
    for lane in map(_INT, range(LANES)):
        element = e.builder.gep(table, [e.builder.extract_element(indices, lane)])
        found = e.builder.insert_element(found, e.builder.load(element), lane)
    return found


@_operation(types.int32)
def lowest(e: _Emitter, integers: Any) -> Any:
    for distance in (4, 2, 1):
        integers = e.pick("<", integers, e.partner(integers, distance))
    return e.builder.extract_element(integers, _INT(0))


@_operation(types.complex64)
def total(e: _Emitter, a: Any) -> Any:
    """Sum complex lanes. The two parts fold into one vector, which halves the shuffles."""
    halves = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
    both = e.arithmetic("add", *(e.shuffle(a[0], a[1], half) for half in halves))
    for distance in (4, 1):
        both = e.arithmetic("add", both, e.partner(both, distance))
    result = e.context.make_complex(e.builder, types.complex64)
    result.real, result.imag = (e.builder.extract_element(both, _INT(lane)) for lane in (0, 2))
    return result._getvalue()


def _lane_butterfly(distance: int) -> Any:
    """Return the step that turns lanes `distance` apart into their sum and difference."""
    signs = ir.Constant(_REAL_IR, [-1.0 if lane & distance else 1.0 for lane in range(LANES)])

    @_operation(_COMPLEX)
    def butterfly(e: _Emitter, a: Any) -> Any:
        partners = tuple(e.partner(part, distance) for part in a)
        return e.arithmetic("add", partners, e.arithmetic("mul", a, signs))

    return butterfly


butterfly_1, butterfly_2, butterfly_4 = map(_lane_butterfly, (1, 2, 4))


@_operation(types.float32)
def bits_as_float(e: _Emitter, integer: Any) -> Any:
    return e.builder.bitcast(integer, ir.FloatType())


@_operation(types.int32)
def float_as_bits(e: _Emitter, real: Any) -> Any:
    return e.builder.bitcast(real, _INT)
