"""Wide integer lanes whose words each hold an I and a Q of 16 bits, so one operation does both."""

from typing import Any

from llvmlite import ir

from intradyne.kernels.lanes import INT, Emitter, LaneType, operation
from intradyne.kernels.width import WIDE_LANES

FULL_SCALE = 2**15 - 1
CELL = 64
"""The width of the cells that `cell` counts."""

_WORDS = LaneType("i32", WIDE_LANES)
_WORDS_IR = ir.VectorType(INT, WIDE_LANES)
_HALVES = 2 * WIDE_LANES
_HALVES_IR, _PRODUCTS_IR = ir.VectorType(ir.IntType(16), _HALVES), ir.VectorType(INT, _HALVES)


def _halves(e: Emitter, words: Any) -> Any:
    return e.builder.bitcast(words, _HALVES_IR)


def _words(e: Emitter, halves: Any) -> Any:
    return e.builder.bitcast(halves, _WORDS_IR)


def _products(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.mul(*(e.builder.sext(_halves(e, each), _PRODUCTS_IR) for each in (a, b)))


@operation(_WORDS)
def repeated(e: Emitter, integer: Any) -> Any:
    """Copy a whole word into every lane."""
    return e.broadcast(e.builder.trunc(integer, INT), WIDE_LANES)


@operation(_WORDS)
def paired(e: Emitter, i: Any, q: Any) -> Any:
    """Join two integer lanes, whose values fit in 16 bits."""
    short = ir.VectorType(_HALVES_IR.element, WIDE_LANES)
    order = (half // 2 + half % 2 * WIDE_LANES for half in range(_HALVES))
    return _words(e, e.shuffle(e.builder.trunc(i, short), e.builder.trunc(q, short), order))


@operation(_WORDS)
def difference_of_products(e: Emitter, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return (a·b − c·d) / 2^16. Both products are rounded down, so their biases cancel."""
    shift = _PRODUCTS_IR([16] * _HALVES)
    left, right = (e.builder.lshr(_products(e, *each), shift) for each in ((a, b), (c, d)))
    return _words(e, e.builder.sub(*(e.builder.trunc(each, _HALVES_IR) for each in (left, right))))


@operation(_WORDS)
def into_quadrant(e: Emitter, a: Any) -> Any:
    halves = _halves(e, a)
    return _words(e, e.pick(">", halves, e.builder.neg(halves)))


@operation(_WORDS)
def greater_first(e: Emitter, a: Any) -> Any:
    halves = _halves(e, a)
    greater, lesser = (e.pick(each, halves, e.partner(halves, 1)) for each in "><")
    return _words(e, e.shuffle(greater, lesser, (k + k % 2 * _HALVES for k in range(_HALVES))))


@operation(_WORDS)
def with_bits(e: Emitter, a: Any, kept: Any, added: Any) -> Any:
    """Return (a & kept) | added."""
    return e.builder.or_(e.builder.and_(a, kept), added)


@operation(_WORDS)
def at_most(e: Emitter, a: Any, limits: Any) -> Any:
    return _words(e, e.pick("<", _halves(e, a), _halves(e, limits)))


@operation(_WORDS)
def squared_distance(e: Emitter, a: Any, b: Any) -> Any:
    """Return ΔI² + ΔQ², as whole words."""
    difference = e.builder.sub(_halves(e, a), _halves(e, b))
    squares = _products(e, difference, difference)
    return e.builder.add(*(e.shuffle(squares, squares, range(k, _HALVES, 2)) for k in (0, 1)))


@operation(_WORDS)
def shifted_down(e: Emitter, a: Any, bits: Any) -> Any:
    """Shift whole words."""
    return e.builder.lshr(a, bits)


@operation(_WORDS)
def cell(e: Emitter, a: Any) -> Any:
    """Return the flat index in a table of 256 by 256 cells, which is centred on 0."""
    cells = e.builder.ashr(_halves(e, a), _HALVES_IR([CELL.bit_length() - 1] * _HALVES))
    cells = e.builder.add(cells, _HALVES_IR([128] * _HALVES))
    cells = e.pick("<", e.pick(">", cells, _HALVES_IR(None)), _HALVES_IR([255] * _HALVES))
    # A word's bytes go from I, 0, Q, 0 to Q, I, 0, 0.
    octets = e.builder.bitcast(cells, ir.VectorType(ir.IntType(8), 4 * WIDE_LANES))
    order = (4 * lane + k for lane in range(WIDE_LANES) for k in (2, 0, 1, 3))
    return _words(e, e.shuffle(octets, octets, order))
