"""Operations on eight lanes, for the loops that the compiler can't vectorise itself.

Loads and stores take a flat index into a contiguous array and check nothing. Loads named `wide`
give as many lanes as the processor has, and scalars spread to match.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from intradyne.kernels.compiler import Array, aligned_zeros, inline
from intradyne.kernels.lanes import INT, Emitter, LaneType, lanes_of, operation, widest
from intradyne.kernels.lanes import LANES as LANES
from intradyne.kernels.width import WIDE_LANES as WIDE_LANES

Lanes = Any


def to_split(values: Array) -> Array:
    """Return complex rows, padded with zeros, as `load_wide_split` reads them."""
    *rows, count = values.shape
    padded = np.zeros((*rows, -(-count // WIDE_LANES), WIDE_LANES), np.complex64)
    padded.reshape(*rows, -1)[..., :count] = values
    split = aligned_zeros(*padded.shape[:-1], 2, WIDE_LANES)
    split[..., 0, :], split[..., 1, :] = padded.real, padded.imag
    return split


@operation(types.void)
def widen_loops(e: Emitter) -> None:
    """Let the calling function's plain loops use wide lanes, which LLVM avoids on Intel's cores."""
    # llvmlite's own `add` knows only the attributes that have no value.
    set.add(e.builder.function.attributes, '"prefer-vector-width"="512"')


@operation(types.void)
def keep_small(e: Emitter) -> None:
    """Spare the compiler the unrolling of the calling function's loops, which are short."""
    e.builder.function.attributes.add("optsize")
    e.builder.function.attributes.add("minsize")


def _loads(count: int) -> tuple[Any, Any, Any]:
    @operation(lambda array, _: LaneType("i32" if array.dtype == types.int32 else "f32", count))
    def plain(e: Emitter, array: Any, index: Any) -> Any:
        return e.load(array, index, 0, count)

    @operation(LaneType("c64", count))
    def split(e: Emitter, floats: Any, index: Any) -> Any:
        """Read the real parts and then the imaginary ones."""
        return e.load(floats, index, 0, count), e.load(floats, index, 1, count)

    @operation(LaneType("c64", count))
    def pairs(e: Emitter, floats: Any, index: Any) -> Any:
        """Read complex numbers as NumPy stores them."""
        low, high = e.load(floats, index, 0, count), e.load(floats, index, 1, count)
        return tuple(e.shuffle(low, high, range(part, 2 * count, 2)) for part in (0, 1))

    return plain, split, pairs


load, load_split, _ = _loads(LANES)
load_wide, load_wide_split, load_wide_pairs = _loads(WIDE_LANES)


@operation(LaneType("f32", WIDE_LANES))
def load_wide_labels(e: Emitter, labels: Any, index: Any, shift: Any, mask: Any) -> Any:
    """Read uint16 labels, and return (label >> shift) & mask as reals."""
    builder, words = e.builder, ir.VectorType(ir.IntType(16), WIDE_LANES)
    lanes = builder.load(e.pointer(labels, index, 0, words), align=2)
    for apply, scalar in ((builder.lshr, shift), (builder.and_, mask)):
        lanes = apply(lanes, e.broadcast(builder.trunc(scalar, words.element), WIDE_LANES))
    return builder.uitofp(lanes, ir.VectorType(ir.FloatType(), WIDE_LANES))


@operation(types.void)
def store(e: Emitter, array: Any, index: Any, value: Any) -> None:
    """Write lanes; complex ones as `load_split` reads them."""
    e.store(array, index, *(value if isinstance(value, tuple) else (value,)))


@operation(types.void)
def prefetch(e: Emitter, array: Any, index: Any) -> None:
    """Start to bring an element into the second-level cache. It need not exist."""
    address = e.builder.bitcast(e.builder.gep(array, [index]), ir.IntType(8).as_pointer())
    signature = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
    function = cgutils.get_or_insert_function(e.builder.module, signature, "llvm.prefetch.p0")
    e.builder.call(function, [address, INT(0), INT(2), INT(1)])


@operation(types.void)
def store_pairs(e: Emitter, floats: Any, index: Any, value: Any) -> None:
    count = value[0].type.count
    order = [lane + part for lane in range(count) for part in (0, count)]
    halves = order[:count], order[count:]
    e.store(floats, index, *(e.shuffle(value[0], value[1], half) for half in halves))


@operation(types.void)
def store_fours(e: Emitter, floats: Any, index: Any, a: Any, b: Any) -> None:
    """Write a's real part, its imaginary part and then those of b, lane by lane."""
    count = a[0].type.count
    left, right = (e.shuffle(each[0], each[1], range(2 * count)) for each in (a, b))
    order = [lane + part * count for lane in range(count) for part in range(4)]
    quarters = (order[first : first + count] for first in range(0, 4 * count, count))
    e.store(floats, index, *(e.shuffle(left, right, quarter) for quarter in quarters))


@operation(lambda kind: widest(kind, LaneType("f32", WIDE_LANES)), spread=WIDE_LANES)
def wide(e: Emitter, scalar: Any) -> Any:
    """Copy a real or complex scalar into wide lanes."""
    return scalar


@operation(lanes_of("c64"), spread=LANES)
def join(e: Emitter, real: Any, imaginary: Any) -> Any:
    return real, imaginary


@inline
def load_wide_rails(rails: Array, index: int) -> Lanes:
    """Read from an array whose first half holds real parts, and whose second imaginary ones."""
    return join(load_wide(rails, index), load_wide(rails, rails.size // 2 + index))


@operation(lanes_of("f32"))
def real_part(e: Emitter, a: Any) -> Any:
    return a[0]


@operation(lanes_of("f32"))
def imaginary_part(e: Emitter, a: Any) -> Any:
    return a[1]


@operation(widest)
def conjugate(e: Emitter, a: Any) -> Any:
    return (a[0], e.negate(a[1])) if isinstance(a, tuple) else a


@operation(lanes_of("c64"))
def times_j(e: Emitter, a: Any) -> Any:
    return e.negate(a[1]), a[0]


@operation(widest)
def absolute(e: Emitter, a: Any) -> Any:
    return e.call("fabs", a)


@operation(widest)
def square_root(e: Emitter, a: Any) -> Any:
    return e.call("sqrt", a)


@operation(widest)
def floor(e: Emitter, a: Any) -> Any:
    return e.call("floor", a)


@operation(widest)
def rounded(e: Emitter, a: Any) -> Any:
    return e.call("rint", a)


@operation(lanes_of("i32"))
def truncate(e: Emitter, a: Any) -> Any:
    return e.builder.fptosi(a, ir.VectorType(INT, a.type.count))


def _bits(e: Emitter, a: Any) -> tuple[Any, Callable[[int], Any]]:
    """Return the bits of real lanes, and what makes a constant to go with them."""
    integers = ir.VectorType(INT, a.type.count)
    return e.builder.bitcast(a, integers), lambda value: integers([value] * a.type.count)


@operation(widest)
def mantissa(e: Emitter, a: Any) -> Any:
    """Return the factor from 1 to 2 of positive lanes."""
    bits, constant = _bits(e, a)
    fraction = e.builder.and_(bits, constant(2**23 - 1))
    return e.builder.bitcast(e.builder.or_(fraction, constant(127 << 23)), a.type)


@operation(widest)
def exponent(e: Emitter, a: Any) -> Any:
    """Return the power of two that goes with `mantissa`."""
    bits, constant = _bits(e, a)
    biased = e.builder.lshr(bits, constant(23))
    return e.builder.sitofp(e.builder.sub(biased, constant(127)), a.type)


@operation(widest)
def times_power_of_two(e: Emitter, a: Any, whole: Any) -> Any:
    """Return a·2**whole, which must stay a normal number."""
    bits, constant = _bits(e, a)
    added = e.builder.shl(e.builder.fptosi(whole, bits.type), constant(23))
    return e.builder.bitcast(e.builder.add(bits, added), a.type)


@operation(widest, spread=LANES)
def where_less(e: Emitter, a: Any, b: Any, chosen: Any, otherwise: Any) -> Any:
    return e.builder.select(e.builder.fcmp_ordered("<", a, b), chosen, otherwise)


@operation(lanes_of("c64"), spread=LANES)
def multiply_add(e: Emitter, a: Any, b: Any, c: Any) -> Any:
    """Return the complex a·b + c in four operations, where the operators would take six.

    A real b takes two.
    """
    if not isinstance(b, tuple):
        return e.call("fmuladd", a[0], b, c[0]), e.call("fmuladd", a[1], b, c[1])
    real = e.call("fmuladd", e.negate(a[1]), b[1], e.call("fmuladd", a[0], b[0], c[0]))
    return real, e.call("fmuladd", a[1], b[0], e.call("fmuladd", a[0], b[1], c[1]))


@operation(widest, spread=LANES)
def minimum(e: Emitter, a: Any, b: Any) -> Any:
    return e.pick("<", a, b)


@operation(widest, spread=LANES)
def maximum(e: Emitter, a: Any, b: Any) -> Any:
    return e.pick(">", a, b)


@operation(lanes_of("f32"))
def gather(e: Emitter, table: Any, indices: Any) -> Any:
    count, builder = indices.type.count, e.builder
    reals, pointers = ir.VectorType(ir.FloatType(), count), builder.gep(table, [INT(0)])
    # LLVM takes a vector of indices, but llvmlite's constructor does not.
    pointers.indices, pointers.type = [indices], ir.VectorType(table.type, count)
    arguments = [pointers, INT(4), ir.VectorType(ir.IntType(1), count)([1] * count), reals(None)]
    signature = ir.FunctionType(reals, [each.type for each in arguments])
    name = f"llvm.masked.gather.v{count}f32.v{count}p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@operation(lambda table, indices: LaneType("c64" if table.ndim == 2 else "f32", indices.count))
def look_up(e: Emitter, table: Any, indices: Any) -> Any:
    """Read a real row or a complex square, one lane at a time. AMD's gather is slower than that."""
    count, builder, is_real = indices.type.count, e.builder, table.type.pointee == ir.FloatType()
    word = INT if is_real else ir.IntType(64)
    first, words = builder.bitcast(table, word.as_pointer()), ir.VectorType(word, count)(None)
    for lane in map(INT, range(count)):
        index = builder.zext(builder.extract_element(indices, lane), ir.IntType(64))
        words = builder.insert_element(
            words, builder.load(builder.gep(first, [index]), align=4), lane
        )
    floats = builder.bitcast(words, ir.VectorType(ir.FloatType(), count * word.width // 32))
    if is_real:
        return floats
    return tuple(e.shuffle(floats, floats, range(part, 2 * count, 2)) for part in (0, 1))


@operation(types.int32)
def lowest(e: Emitter, integers: Any) -> Any:
    for distance in (4, 2, 1) if integers.type.count == LANES else (8, 4, 2, 1):
        integers = e.pick("<", integers, e.partner(integers, distance))
    return e.builder.extract_element(integers, INT(0))


def _totals(
    e: Emitter, vectors: list[Any], combine: Callable[[Any, Any], Any] | None = None
) -> Any:
    """Return the sum of each vector, in a lane of its own. Folding pairs halves the shuffles."""
    count, combine = len(vectors), combine or partial(e.arithmetic, "add")

    def fold(x: Any, y: Any, distance: int) -> Any:
        """Add lanes `distance` apart: those of x into the lower of each pair, and y's the upper."""
        kept = [lane + x.type.count * bool(lane & distance) for lane in range(x.type.count)]
        return combine(e.shuffle(x, y, kept), e.shuffle(x, y, (lane ^ distance for lane in kept)))

    while half := len(vectors) // 2:
        vectors = [fold(x, y, half) for x, y in zip(vectors[:half], vectors[half:], strict=True)]
    (sums,) = vectors
    while (half := sums.type.count // 2) >= count:
        sums = combine(*(e.shuffle(sums, sums, range(first, first + half)) for first in (0, half)))
    return sums


@operation(LaneType("i32", WIDE_LANES))
def lowest_of_rows(e: Emitter, integers: Any, first: Any, length: Any) -> Any:
    """Return the least of each of as many rows as there are wide lanes. A row is whole vectors."""
    builder, lesser = e.builder, partial(e.pick, "<")
    starts = [builder.add(first, builder.mul(length, length.type(k))) for k in range(WIDE_LANES)]
    least = [
        cgutils.alloca_once_value(builder, e.load(integers, start, 0, WIDE_LANES))
        for start in starts
    ]
    width = length.type(WIDE_LANES)
    with cgutils.for_range_slice(builder, width, length, width) as (lane, _):
        for start, held in zip(starts, least, strict=True):
            further = e.load(integers, builder.add(start, lane), 0, WIDE_LANES)
            builder.store(lesser(builder.load(held), further), held)
    return _totals(e, [builder.load(held) for held in least], lesser)


@operation(types.void)
def store_alternate(e: Emitter, target: Any, index: Any, source: Any, first: Any) -> None:
    """Copy every other complex number from `first` on, into one wide vector."""
    low, high = (e.load(source, first, offset, WIDE_LANES) for offset in (0, 1))
    e.store(target, index, e.shuffle(low, high, (2 * k - k % 2 for k in range(WIDE_LANES))))


@operation(types.float32)
def total(e: Emitter, a: Any) -> Any:
    return e.builder.extract_element(_totals(e, [a]), INT(0))


@operation(widest)
def running_totals(e: Emitter, a: Any) -> Any:
    """Add to each lane those before it."""
    count, distance = a.type.count, 1
    while distance < count:
        # Shifting zeros in would take an instruction that AMD's cores can't overlap.
        rotated = e.shuffle(a, a, ((lane - distance) % count for lane in range(count)))
        kept = a.type([float(lane >= distance) for lane in range(count)])
        a, distance = e.call("fmuladd", rotated, kept, a), 2 * distance
    return a


@operation(widest)
def last_lane(e: Emitter, a: Any) -> Any:
    """Copy the last lane into all."""
    return e.shuffle(a, a, [a.type.count - 1] * a.type.count)


@operation(types.UniTuple(types.complex64, 2))
def two_totals(e: Emitter, a: Any, b: Any) -> Any:
    return _two_numbers(e, _totals(e, [*a, *b]))


@operation(types.UniTuple(types.complex64, 2))
def alternate_totals(e: Emitter, a: Any) -> Any:
    """Sum the even and the odd complex numbers of real lanes that hold them as NumPy does."""
    while (half := a.type.count // 2) >= 4:
        a = e.arithmetic("add", *(e.shuffle(a, a, range(at, at + half)) for at in (0, half)))
    return _two_numbers(e, a)


def _two_numbers(e: Emitter, sums: Any) -> Any:
    parts = [e.builder.extract_element(sums, INT(lane)) for lane in range(4)]
    return tuple(cgutils.make_anonymous_struct(e.builder, parts[at : at + 2]) for at in (0, 2))


@operation(LaneType("f32"))
def four_totals(e: Emitter, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Sum each of four complex lanes, into four complex numbers as NumPy stores them."""
    return _totals(e, [*a, *b, *c, *d])


def _mixing(pick: Callable[[int, int], tuple[int, int]]) -> Any:
    """Return the step that makes two complex vectors of two.

    `pick(output, lane)` gives the input and the lane that go there.
    """

    @operation(lambda a, b: types.UniTuple(a, 2))
    def mix(e: Emitter, a: Any, b: Any) -> Any:
        count, outputs = a[0].type.count, []
        for output in (0, 1):
            order = [count * x + k for x, k in (pick(output, lane) for lane in range(count))]
            outputs.append(e.pack(tuple(e.shuffle(a[i], b[i], order) for i in (0, 1))))
        return tuple(outputs)

    return mix


# These trade the upper half of each 8 or 16 lanes of one vector for the lower half of the other's.
trade_fours = _mixing(lambda output, lane: (lane >> 2 & 1, lane & ~4 | 4 * output))
trade_eights = _mixing(lambda output, lane: (lane >> 3 & 1, lane & ~8 | 8 * output))
# Within each four lanes: a0 b0 a1 b1, and a2 b2 a3 b3.
interleave = _mixing(lambda output, lane: (lane & 1, lane & ~3 | 2 * output | lane >> 1 & 1))


@operation(types.float32)
def bits_as_float(e: Emitter, integer: Any) -> Any:
    return e.builder.bitcast(integer, ir.FloatType())


@operation(types.int32)
def float_as_bits(e: Emitter, real: Any) -> Any:
    return e.builder.bitcast(real, INT)
