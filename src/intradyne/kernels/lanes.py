"""The Numba type of several lanes, and how an operation on it becomes portable LLVM vector code.

Real, integer and complex lanes support ``+ - *``, also with a scalar on either side.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

INT = ir.IntType(32)
_FLAGS = ("contract", "nsz", "nnan", "ninf")


class LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, element: str, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"{element}x{count}")


_REAL = LaneType("f32")


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, types.Complex) or getattr(kind, "element", "") == "c64"


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LaneType) -> None:
        vector = ir.VectorType(INT if kind.element == "i32" else ir.FloatType(), kind.count)
        super().__init__(
            manager, kind, ir.ArrayType(vector, 2) if kind.element == "c64" else vector
        )


class Emitter:
    """The IR builder, with complex lanes as (real, imaginary) pairs."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def unpack(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, LaneType) and _is_complex(kind):
            return tuple(self.builder.extract_value(value, part) for part in (0, 1))
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.builder, value).data
        return value

    def pack(self, value: Any) -> Any:
        return cgutils.pack_array(self.builder, value) if isinstance(value, tuple) else value

    def spread(self, kinds: Any, values: Any, least: int = LANES) -> list[Any]:
        """Return lanes as they are, and each scalar copied into as many lanes."""
        count = max(_count(*kinds), least)
        return [self._repeat(kind, value, count) for kind, value in zip(kinds, values, strict=True)]

    def _repeat(self, kind: Any, value: Any, count: int) -> Any:
        if isinstance(kind, LaneType):
            return self.unpack(kind, value)
        if isinstance(kind, types.Complex):
            number, part = (
                self.context.make_complex(self.builder, kind, value),
                kind.underlying_float,
            )
            return tuple(self._repeat(part, each, count) for each in (number.real, number.imag))
        single = self.context.cast(self.builder, value, kind, types.float32)
        return self.broadcast(single, count)

    def broadcast(self, scalar: Any, count: int) -> Any:
        first = self.builder.insert_element(ir.VectorType(scalar.type, count)(None), scalar, INT(0))
        return self.shuffle(first, first, [0] * count)

    def shuffle(self, a: Any, b: Any, order: Iterable[int]) -> Any:
        lanes = list(order)
        return self.builder.shuffle_vector(a, b, ir.VectorType(INT, len(lanes))(lanes))

    def partner(self, a: Any, distance: int) -> Any:
        return self.shuffle(a, a, (lane ^ distance for lane in range(a.type.count)))

    def pointer(self, data: Any, index: Any, offset: int, lanes: Any) -> Any:
        """Point `offset` vectors beyond an array's element, which may be complex."""
        first = self.builder.bitcast(self.builder.gep(data, [index]), lanes.as_pointer())
        return self.builder.gep(first, [INT(offset)])

    def load(self, data: Any, index: Any, offset: int, count: int) -> Any:
        lanes = ir.VectorType(INT if data.type.pointee == INT else ir.FloatType(), count)
        return self.builder.load(self.pointer(data, index, offset, lanes), align=4)

    def store(self, data: Any, index: Any, *values: Any) -> None:
        for place, value in enumerate(values):
            self.builder.store(value, self.pointer(data, index, place, value.type), align=4)

    def arithmetic(self, name: str, a: Any, b: Any) -> Any:
        if isinstance(a, tuple) or isinstance(b, tuple):
            return self._complex_arithmetic(name, a, b)
        if a.type.element == INT:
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
        integer = isinstance(a.type.element, ir.IntType)
        compare = self.builder.icmp_signed if integer else self.builder.fcmp_ordered
        return self.builder.select(compare(comparison, a, b), a, b)

    def call(self, name: str, *values: Any) -> Any:
        lanes = values[0].type
        signature, module = ir.FunctionType(lanes, [lanes] * len(values)), self.builder.module
        function = cgutils.get_or_insert_function(
            module, signature, f"llvm.{name}.v{lanes.count}f32"
        )
        return self.builder.call(function, values)


def operation(result: Any, *, spread: int = 0) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(emitter, *values)` into a function that kernels can call.

    `result` is its Numba type, or gives that from the arguments' types. With `spread`, scalars
    become as many lanes as the other arguments have, and at least that many.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitter = Emitter(context, builder)
            if spread:
                value = emit(emitter, *emitter.spread(signature.args, values, spread))
            else:
                value = emit(emitter, *map(emitter.unpack, signature.args, values))
            return context.get_dummy_value() if value is None else emitter.pack(value)

        def declare(*kinds: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return (result if isinstance(result, types.Type) else result(*kinds))(*kinds), generate

        by_arity = {
            0: lambda typing: declare(),
            1: lambda typing, a: declare(a),
            2: lambda typing, a, b: declare(a, b),
            3: lambda typing, a, b, c: declare(a, b, c),
            4: lambda typing, a, b, c, d: declare(a, b, c, d),
        }
        return intrinsic(by_arity[emit.__code__.co_argcount - 1])

    return decorate


def _count(*kinds: Any) -> int:
    return max((kind.count for kind in kinds if isinstance(kind, LaneType)), default=LANES)


def lanes_of(element: str) -> Callable[..., LaneType]:
    return lambda *kinds: LaneType(element, _count(*kinds))


def widest(*kinds: Any) -> Any:
    if any(map(_is_complex, kinds)):
        return LaneType("c64", _count(*kinds))
    return next((kind for kind in kinds if isinstance(kind, LaneType)), _REAL)


def _define_operator(symbol: Any, name: str) -> None:
    @type_callable(symbol)  # type: ignore[untyped-decorator]
    def declare(context: Any) -> Any:
        return lambda a, b: widest(a, b) if LaneType in (type(a), type(b)) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = Emitter(context, builder)
        return emitter.pack(emitter.arithmetic(name, *emitter.spread(signature.args, values)))

    for operands in ((LaneType, LaneType), (LaneType, types.Number), (types.Number, LaneType)):
        lower_builtin(symbol, *operands)(generate)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), _name)
    _define_operator(getattr(operator, f"i{_name}"), _name)
