"""The LDPC codes of 50G-PON and DVB-S2."""

from functools import cache
from importlib.resources import files
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from intradyne.coding.ldpc.base import LdpcCode
from intradyne.coding.ldpc.matrix import CheckMatrix
from intradyne.core.errors import InputError


class PonLdpc(LdpcCode):
    """The LDPC(17280, 14592) code of 50G-PON (ITU-T G.9804.2), with a layered decoder.

    It is the quasi-cyclic mother code of IEEE 802.3ca, exactly, without its last 384 parity bits.
    802.3ca itself also shortens and interleaves, which this doesn't. The information comes first.

    >>> import intradyne as dy
    >>> code = dy.Code.of("pon-ldpc")
    >>> code.k, code.n
    (14592, 17280)
    """

    kind = "pon_ldpc"

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        return {"pon-ldpc": {}}

    @property
    def _matrix(self) -> CheckMatrix:
        return _pon_matrix()

    @property
    def _punctured(self) -> int:
        return 384


class Dvbs2(LdpcCode):
    """The LDPC codes of DVB-S2 (ETSI EN 302 307-1) from rate 1/2 up, with a layered decoder.

    They are exact, with the information first, but lack the standard's outer BCH code, which
    removes their error floor. `dvbs2-N-K` names the one of N bits with K of information.

    >>> import intradyne as dy
    >>> dy.Code.of("dvbs2-64800-48600").rate
    0.75
    """

    kind = "dvbs2"

    length: int = 64800
    """Bits of a word: 64800 for a normal frame, or 16200 for a short one."""
    information_bits: int = 54000
    """Information bits of a word, which choose the rate."""

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        sizes = {name: name.split("-")[1:] for name in _tables() if name.startswith("dvbs2")}
        return {
            name: {"length": int(n), "information_bits": int(k)} for name, (n, k) in sizes.items()
        }

    @model_validator(mode="after")
    def _is_in_the_standard(self) -> Self:
        if f"dvbs2-{self.length}-{self.information_bits}" not in self.names():
            problem = f"there is no code of {self.length} bits with {self.information_bits} of them"
            raise InputError(f"{problem} information. Choose from: {', '.join(self.names())}.")
        return self

    @property
    def k(self) -> int:
        return self.information_bits

    @property
    def _matrix(self) -> CheckMatrix:
        return _dvbs2_matrix(self.length, self.information_bits)


@cache
def _tables() -> dict[str, list[str]]:
    """Return the columns of each code in `standards.txt`, whose head describes them."""
    _, *sections = files(__package__).joinpath("standards.txt").read_text("utf-8").split("\n\n")
    return {name: columns for name, *columns in map(str.split, sections)}


def _circulants(name: str, size: int) -> list[tuple[int, int, int]]:
    """Return the row, column and shift of each."""
    return [
        (row, column, shift)
        for column, text in enumerate(_tables()[name])
        for row, shift in (
            divmod(int(text[at : at + 3], 36), size) for at in range(0, len(text), 3)
        )
    ]


@cache
def _pon_matrix() -> CheckMatrix:
    rows, columns, shifts = np.array(_circulants("pon", 256)).T
    return CheckMatrix(rows, columns, shifts, np.arange(69 * 256).reshape(-1, 256))


@cache
def _dvbs2_matrix(n: int, k: int) -> CheckMatrix:
    """Check i and parity bit i are number i // q of row or column i mod q, with q = (n − k)/360."""
    q, first = (n - k) // 360, k // 360
    own = [(row, first + row, 0) for row in range(q)]
    previous = [(row, first + (row - 1) % q, 0 if row else -1) for row in range(q)]
    rows, columns, shifts = np.array(_circulants(f"dvbs2-{n}-{k}", 360) + own + previous).T
    bits = np.vstack([np.arange(k).reshape(-1, 360), np.arange(k, n).reshape(360, -1).T])
    return CheckMatrix(rows, columns, shifts, bits)
