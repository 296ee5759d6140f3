"""Eight-lane values for kernels, emitted as portable LLVM vector code.

Real, integer and complex lanes support ``+ - *``, also with a scalar on either side. Loads and
stores take a flat index into a contiguous array and check nothing. No other kernel emits LLVM code.
Loads named `wide` give as many lanes as the processor has, and scalars spread to match.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 8
WIDE_LANES = 16 if "+avx512f" in _FEATURES else LANES
Lanes = Any

_INT = ir.IntType(32)
_REAL_IR = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ("contract", "nsz", "nnan", "ninf")


class _LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, element: str, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"{element}x{count}")


_REAL = _LaneType("f32")


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, types.Complex) or getattr(kind, "element", "") == "c64"


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LaneType) -> None:
        vector = ir.VectorType(_INT if kind.element == "i32" else ir.FloatType(), kind.count)
        super().__init__(
            manager, kind, ir.ArrayType(vector, 2) if kind.element == "c64" else vector
        )


class _Emitter:
    """The IR builder, with complex lanes as (real, imaginary) pairs."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def unpack(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, _LaneType) and _is_complex(kind):
            return tuple(self.builder.extract_value(value, part) for part in (0, 1))
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.builder, value).data
        return value

    def pack(self, value: Any) -> Any:
        return cgutils.pack_array(self.builder, value) if isinstance(value, tuple) else value

    def spread(self, kinds: Any, values: Any) -> list[Any]:
        """Return lanes as they are, and each scalar copied into as many lanes."""
        count = _count(*kinds)
        return [self._spread(kind, value, count) for kind, value in zip(kinds, values, strict=True)]

    def _spread(self, kind: Any, value: Any, count: int) -> Any:
        if isinstance(kind, _LaneType):
            return self.unpack(kind, value)
        if isinstance(kind, types.Complex):
            number, part = (
                self.context.make_complex(self.builder, kind, value),
                kind.underlying_float,
            )
            return tuple(self._spread(part, each, count) for each in (number.real, number.imag))
        single = self.context.cast(self.builder, value, kind, types.float32)
        first = self.builder.insert_element(ir.Constant(_REAL_IR, None), single, _INT(0))
        return self.shuffle(first, first, [0] * count)

    def shuffle(self, a: Any, b: Any, order: Iterable[int]) -> Any:
        lanes = list(order)
        return self.builder.shuffle_vector(a, b, ir.VectorType(_INT, len(lanes))(lanes))

    def partner(self, a: Any, distance: int) -> Any:
        return self.shuffle(a, a, (lane ^ distance for lane in range(a.type.count)))

    def pointer(self, data: Any, index: Any, offset: int, lanes: Any) -> Any:
        element = self.builder.gep(data, [self.builder.add(index, index.type(offset))])
        return self.builder.bitcast(element, lanes.as_pointer())

    def load(self, data: Any, index: Any, offset: int, count: int) -> Any:
        lanes = ir.VectorType(_INT if data.type.pointee == _INT else ir.FloatType(), count)
        return self.builder.load(self.pointer(data, index, offset, lanes), align=4)

    def store(self, data: Any, index: Any, *values: Any) -> None:
        for place, value in enumerate(values):
            pointer = self.pointer(data, index, place * value.type.count, value.type)
            self.builder.store(value, pointer, align=4)

    def arithmetic(self, name: str, a: Any, b: Any) -> Any:
        if isinstance(a, tuple) or isinstance(b, tuple):
            return self._complex_arithmetic(name, a, b)
        if a.type.element == _INT:
            return getattr(self.builder, name)(a, b)
        return getattr(self.builder, f"f{name}")(a, b, flags=_FLAGS)

    def _complex_arithmetic(self, name: str, a: Any, b: Any) -> Any:
        if name == "mul" and isinstance(a, tuple) and isinstance(b, tuple):
            rr, ii, ri, ir_ = (
                self.arithmetic("mul", a[i], b[k]) for i, k in ((0, 0), (1, 1), (0, 1), (1, 0))
            )
            return self.arithmetic("sub", rr, ii), self.arithmetic("add", ri, ir_)
        zero = (a[0] if isinstance(a, tuple) else a).type(None)
        a, b = (x if isinstance(x, tuple) else (x, x if name == "mul" else zero) for x in (a, b))
        return self.arithmetic(name, a[0], b[0]), self.arithmetic(name, a[1], b[1])

    def negate(self, a: Any) -> Any:
        return self.builder.fneg(a, flags=_FLAGS)

    def pick(self, comparison: str, a: Any, b: Any) -> Any:
        integer = a.type.element == _INT
        compare = self.builder.icmp_signed if integer else self.builder.fcmp_ordered
        return self.builder.select(compare(comparison, a, b), a, b)

    def call(self, name: str, *values: Any) -> Any:
        lanes = values[0].type
        signature, module = ir.FunctionType(lanes, [lanes] * len(values)), self.builder.module
        function = cgutils.get_or_insert_function(
            module, signature, f"llvm.{name}.v{lanes.count}f32"
        )
        return self.builder.call(function, values)


def _operation(result: Any, *, spread: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(emitter, *values)` into a function that kernels can call.

    `result` is its Numba type, or gives that from the arguments' types.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitter = _Emitter(context, builder)
            if spread:
                value = emit(emitter, *emitter.spread(signature.args, values))
            else:
                value = emit(emitter, *map(emitter.unpack, signature.args, values))
            return context.get_dummy_value() if value is None else emitter.pack(value)

        def declare(*kinds: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return (result if isinstance(result, types.Type) else result(*kinds))(*kinds), generate

        by_arity = {
            1: lambda typing, a: declare(a),
            2: lambda typing, a, b: declare(a, b),
            3: lambda typing, a, b, c: declare(a, b, c),
            4: lambda typing, a, b, c, d: declare(a, b, c, d),
        }
        return intrinsic(by_arity[emit.__code__.co_argcount - 1])

    return decorate


def _count(*kinds: Any) -> int:
    return max((kind.count for kind in kinds if isinstance(kind, _LaneType)), default=LANES)


def _lanes_of(element: str) -> Callable[..., _LaneType]:
    return lambda *kinds: _LaneType(element, _count(*kinds))


def _widest(*kinds: Any) -> Any:
    if any(map(_is_complex, kinds)):
        return _LaneType("c64", _count(*kinds))
    return next((kind for kind in kinds if isinstance(kind, _LaneType)), _REAL)


def _define_operator(symbol: Any, name: str) -> None:
    @type_callable(symbol)  # type: ignore[untyped-decorator]
    def declare(context: Any) -> Any:
        return lambda a, b: _widest(a, b) if _LaneType in (type(a), type(b)) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        return emitter.pack(emitter.arithmetic(name, *emitter.spread(signature.args, values)))

    for operands in ((_LaneType, _LaneType), (_LaneType, types.Number), (types.Number, _LaneType)):
        lower_builtin(symbol, *operands)(generate)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), _name)
    _define_operator(getattr(operator, f"i{_name}"), _name)


def _loads(count: int) -> tuple[Any, Any, Any]:
    @_operation(lambda array, _: _LaneType("i32" if array.dtype == types.int32 else "f32", count))
    def plain(e: _Emitter, array: Any, index: Any) -> Any:
        return e.load(array, index, 0, count)

    @_operation(_LaneType("c64", count))
    def split(e: _Emitter, floats: Any, index: Any) -> Any:
        """Read the real parts and then the imaginary ones."""
        return e.load(floats, index, 0, count), e.load(floats, index, count, count)

    @_operation(_LaneType("c64", count))
    def pairs(e: _Emitter, floats: Any, index: Any) -> Any:
        """Read complex numbers as NumPy stores them."""
        low, high = e.load(floats, index, 0, count), e.load(floats, index, count, count)
        return tuple(e.shuffle(low, high, range(part, 2 * count, 2)) for part in (0, 1))

    return plain, split, pairs


load, load_split, load_pairs = _loads(LANES)
load_wide, load_wide_split, load_wide_pairs = _loads(WIDE_LANES)


@_operation(types.void)
def store(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    """Write lanes; complex ones as `load_split` reads them."""
    e.store(array, index, *(value if isinstance(value, tuple) else (value,)))


@_operation(types.void)
def store_pairs(e: _Emitter, floats: Any, index: Any, value: Any) -> None:
    count = value[0].type.count
    order = [lane + part for lane in range(count) for part in (0, count)]
    halves = order[:count], order[count:]
    e.store(floats, index, *(e.shuffle(value[0], value[1], half) for half in halves))


@_operation(_lanes_of("c64"), spread=True)
def join(e: _Emitter, real: Any, imaginary: Any) -> Any:
    return real, imaginary


@_operation(_lanes_of("c64"))
def conjugate(e: _Emitter, a: Any) -> Any:
    return a[0], e.negate(a[1])


@_operation(_lanes_of("c64"))
def times_j(e: _Emitter, a: Any) -> Any:
    return e.negate(a[1]), a[0]


@_operation(_widest)
def absolute(e: _Emitter, a: Any) -> Any:
    return e.call("fabs", a)


@_operation(_widest)
def floor(e: _Emitter, a: Any) -> Any:
    return e.call("floor", a)


@_operation(_lanes_of("i32"))
def truncate(e: _Emitter, a: Any) -> Any:
    return e.builder.fptosi(a, ir.VectorType(_INT, a.type.count))


@_operation(_lanes_of("i32"))
def masked_bits(e: _Emitter, a: Any, mask: Any) -> Any:
    """Return the bits of real lanes that integer lanes let through."""
    return e.builder.and_(e.builder.bitcast(a, mask.type), mask)


@_operation(_lanes_of("c64"), spread=True)
def multiply_add(e: _Emitter, a: Any, b: Any, c: Any) -> Any:
    """Return the complex a·b + c in four operations, where the operators would take six."""
    real = e.call("fmuladd", e.negate(a[1]), b[1], e.call("fmuladd", a[0], b[0], c[0]))
    return real, e.call("fmuladd", a[1], b[0], e.call("fmuladd", a[0], b[1], c[1]))


@_operation(_widest, spread=True)
def minimum(e: _Emitter, a: Any, b: Any) -> Any:
    return e.pick("<", a, b)


@_operation(_widest, spread=True)
def maximum(e: _Emitter, a: Any, b: Any) -> Any:
    return e.pick(">", a, b)


@_operation(_lanes_of("f32"))
def gather(e: _Emitter, table: Any, indices: Any) -> Any:
    count, builder = indices.type.count, e.builder
    words, reals = ir.VectorType(ir.IntType(64), count), ir.VectorType(ir.FloatType(), count)
    first = builder.insert_element(words(None), builder.ptrtoint(table, words.element), _INT(0))
    offsets = builder.mul(builder.sext(indices, words), words([4] * count))
    addresses = builder.add(e.shuffle(first, first, [0] * count), offsets)
    pointers = builder.inttoptr(addresses, ir.VectorType(table.type, count))
    arguments = [pointers, _INT(4), ir.VectorType(ir.IntType(1), count)([1] * count), reals(None)]
    signature = ir.FunctionType(reals, [each.type for each in arguments])
    name = f"llvm.masked.gather.v{count}f32.v{count}p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@_operation(types.int32)
def lowest(e: _Emitter, integers: Any) -> Any:
    for distance in (8, 4, 2, 1)[integers.type.count == LANES :]:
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


@_operation(_REAL)
def four_totals(e: _Emitter, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Sum each of four complex lanes, into four complex numbers as NumPy stores them."""
    vectors = [*a, *b, *c, *d]
    for distance in (1, 2, 4):
        kept = [lane + LANES * bool(lane & distance) for lane in range(LANES)]
        crossed = [lane ^ distance for lane in kept]
        vectors = [
            e.arithmetic("add", e.shuffle(x, y, kept), e.shuffle(x, y, crossed))
            for x, y in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return vectors[0]


def _lane_butterfly(distance: int) -> Any:
    """Return the step that turns lanes `distance` apart into their sum and difference."""

    @_operation(_lanes_of("c64"))
    def butterfly(e: _Emitter, a: Any) -> Any:
        signs = a[0].type([-1.0 if lane & distance else 1.0 for lane in range(a[0].type.count)])
        partners = tuple(e.partner(part, distance) for part in a)
        return e.arithmetic("add", partners, e.arithmetic("mul", a, signs))

    return butterfly


butterfly_1, butterfly_2, butterfly_4, butterfly_8 = map(_lane_butterfly, (1, 2, 4, 8))


@_operation(types.float32)
def bits_as_float(e: _Emitter, integer: Any) -> Any:
    return e.builder.bitcast(integer, ir.FloatType())


@_operation(types.int32)
def float_as_bits(e: _Emitter, real: Any) -> Any:
    return e.builder.bitcast(real, _INT)
