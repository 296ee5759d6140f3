"""Trees across lanes, and sums along time."""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar

from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, paced, select, wire


class _Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Term = TypeVar("Term", bound=_Summable)


def tree(terms: Sequence[Term]) -> Term:
    """Return the sum of wires, or of pairs of them, by a balanced tree of adders."""
    if len(terms) == 1:
        return terms[0]
    return tree(terms[: len(terms) // 2]) + tree(terms[len(terms) // 2 :])


def total(value: Wire) -> Wire:
    """Return the sum of a wire's lanes."""
    low, high = value.low * value.lanes, value.high * value.lanes
    while (half := value.lanes // 2) > 0:
        pairs = value[:half] + value[half : 2 * half]
        value = join([pairs, value[-1]]) if value.lanes % 2 else pairs
    return value.within(low, high)


def least(keys: Wire, *carried: Wire) -> list[Wire]:
    """Return the smallest of a power of two of lanes, and that lane of each carried wire.

    Of equals, the first wins.
    """
    wires = [keys, *carried]
    while wires[0].lanes > 1:
        later = wires[0][1::2] < wires[0][0::2]
        wires = [select(later, each[1::2], each[0::2]) for each in wires]
    return wires


def counter(period: int, start: int = 0) -> Wire:
    """Return start, start + 1 and so on, modulo `period`."""
    count = Register(Format.holding(0, period - 1), start=start % period).named("count")
    is_whole = period == count.high + 1
    count.drive(count + 1 if is_whole else select(count.equals(period - 1), 0, count + 1))
    return count.within(0, period - 1)


def has_run_for(clocks: int) -> Wire:
    """Return 0 for so many clocks after a reset, and 1 from then on."""
    if not clocks:
        return wire(1)
    with paced(first=clocks - 1):
        flag = Register(unsigned(1)).named("has_run")
    flag.drive(wire(1))
    return flag


def held(value: Wire, enable: Wire) -> Wire:
    """Return what the wire was at the last enabled clock before this one, or else 0."""
    register = Register(Format.holding(min(value.low, 0), max(value.high, 0)), value.lanes)
    register.drive(select(enable, value, register))
    return register.within(min(value.low, 0), max(value.high, 0))


class Blocks:
    """Cuts time into blocks of `words` clocks. A block's sum stands throughout the next."""

    def __init__(self, words: int, late: int = 0) -> None:
        self.words = words
        self.lag = words if words > 1 else 0
        """How long the data must wait for their block's sum."""
        self._is_last = counter(words, -late).equals(words - 1).named("is_last")

    def sum(self, value: Wire) -> Wire:
        if self.words == 1:
            return value
        low, high = min(value.low, 0) * self.words, max(value.high, 0) * self.words
        running = Register(Format.holding(low, high), value.lanes).named("running_sum")
        following = (running + value).within(low, high)
        running.drive(select(self._is_last, 0, following))
        return held(following, self._is_last).named("block_sum")


def with_history(value: Wire, count: int) -> Wire:
    """Return the `count` samples before this word and then the word's own, earliest first."""
    words = [value]
    while (len(words) - 1) * value.lanes < count:
        words.insert(0, words[0].delayed())
    return join(words)[-(count + value.lanes) :]


def earlier(value: Wire, count: int) -> Wire:
    """Return the same stream of samples, so many late."""
    words, rest = divmod(count, value.lanes)
    return with_history(value.delayed(words), rest)[: value.lanes]


def with_neighbours(value: Wire, before: int, after: int) -> tuple[Wire, int]:
    """Return a word with so many samples on either side, and by how many clocks that word lags."""
    lag = -(-max(after, 0) // value.lanes)
    return with_history(value, before + lag * value.lanes)[: before + value.lanes + after], lag
