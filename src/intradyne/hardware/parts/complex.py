"""Pairs of wires."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, join, port, select
from intradyne.hardware.parts.rounding import Arithmetic
from intradyne.hardware.parts.sums import held


@dataclass(frozen=True)
class Complex:
    i: Wire
    q: Wire

    @classmethod
    def port(cls, name: str, form: Format, lanes: int) -> "Complex":
        return cls(port(f"{name}_i", form, lanes), port(f"{name}_q", form, lanes))

    @classmethod
    def pairs(cls, rails: Sequence[Wire]) -> list["Complex"]:
        """Take wires as I and Q in turn."""
        return [cls(*pair) for pair in zip(rails[0::2], rails[1::2], strict=True)]

    @classmethod
    def join(cls, parts: Sequence["Complex"]) -> "Complex":
        return cls(join([z.i for z in parts]), join([z.q for z in parts]))

    @property
    def rails(self) -> tuple[Wire, Wire]:
        return self.i, self.q

    def map(self, change: Callable[[Wire], Wire]) -> "Complex":
        return Complex(change(self.i), change(self.q))

    def named(self, name: str) -> "Complex":
        return Complex(self.i.named(f"{name}_i"), self.q.named(f"{name}_q"))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.i + other.i, self.q + other.q)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.i - other.i, self.q - other.q)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(self.i * other.i - self.q * other.q, self.i * other.q + self.q * other.i)

    def times_conjugate(self, other: "Complex") -> "Complex":
        return Complex(self.i * other.i + self.q * other.q, self.q * other.i - self.i * other.q)

    def squared(self) -> "Complex":
        return Complex(self.i * self.i - self.q * self.q, self.i * self.q << 1)

    def take(self, lanes: int | slice | Sequence[int] | Array) -> "Complex":
        return self.map(lambda rail: rail[lanes])

    def within(self, reach: int) -> "Complex":
        return self.map(lambda rail: rail.within(-reach, reach))

    def scaled(self, factor: Wire | int) -> "Complex":
        return self.map(lambda rail: rail * factor)

    def delayed(self, clocks: int) -> "Complex":
        return self.map(lambda rail: rail.delayed(clocks))

    def gated(self, enable: Wire) -> "Complex":
        return self.map(lambda rail: select(enable, rail, 0))

    def chosen(self, condition: Wire, otherwise: "Complex") -> "Complex":
        return Complex(
            select(condition, self.i, otherwise.i), select(condition, self.q, otherwise.q)
        )

    def held(self, enable: Wire) -> "Complex":
        return self.map(lambda rail: held(rail, enable))

    def turned(self, quarters: Wire) -> "Complex":
        """Rotate anticlockwise by a two-bit number of quarter turns."""
        odd, half = quarters.field(0, 1), quarters.field(1, 1)
        i, q = select(odd, self.q, self.i), select(odd, self.i, self.q)
        return Complex(select(odd ^ half, -i, i), select(half, -q, q))

    def fit(self, arithmetic: Arithmetic, drop: int, to: Format, name: str) -> "Complex":
        i, q = (arithmetic.fit(rail, drop, to, name) for rail in self.rails)
        i.name, q.name = f"{name}_i", f"{name}_q"
        return Complex(i, q)


def rail_names(prefix: str, modes: int) -> list[str]:
    return [f"{prefix}{mode}_{rail}" for mode in range(modes) for rail in "iq"]
