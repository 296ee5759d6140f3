"""Hamming codes: the textbook ones, and those of 400ZR and of IEEE 802.3dj."""

from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from intradyne import kernels
from intradyne.coding.binary.bch import Bch
from intradyne.coding.binary.chase import ChaseDecoded, Syndromes, tabulated
from intradyne.coding.field import parity_patterns
from intradyne.coding.words import Bits, Llrs

_ZR_PARITY = (63, 95, 111, 119, 121, 123, 125, 126, 127)
# From an early draft of IEEE P802.3dj, clause 177. The first parity bit is each byte's highest.
_DJ_ROWS = bytes.fromhex(
    "94 4A 25 CB BC 5E 2F CE 67 EA 75 E3 A8 54 2A 15 D3 B0 58 2C 16 0B DC 6E 37 C2 61 E9 AD 8F "
    "9E 4F FE 7F E6 73 E0 70 38 1C 0E 07 DA 6D EF AE 57 F2 79 E5 AB 8C 46 23 C8 64 32 19 D5 B3"
)


class Hamming(Bch):
    """A Hamming code, which is the BCH code that corrects one error, with Chase-II decoding.

    Reference: Lin and Costello, Error Control Coding, 2nd edition, chapter 4.

    >>> Hamming(length=7).encode([1, 0, 0, 0])
    array([1, 0, 0, 0, 1, 0, 1], dtype=uint8)
    """

    kind = "hamming"

    errors: Literal[1] = 1
    """Number of wrong bits that are corrected from hard decisions, which is always 1."""


class ZrHamming(ChaseDecoded):
    """The double-extended Hamming(128,119) code inside 400ZR's C-FEC, with Chase-II decoding.

    It agrees with another implementation, but has not been checked against the agreement's text.

    >>> code = ZrHamming()
    >>> code.k, code.n
    (119, 128)
    """

    kind = "hamming_128_119"
    k: ClassVar[int] = 119
    n: ClassVar[int] = 128

    @cached_property
    def _patterns(self) -> list[int]:
        order = [*(i for i in range(128) if i not in _ZR_PARITY), *_ZR_PARITY]
        return parity_patterns([i << 2 | (i % 8 in (0, 3, 5, 7)) << 1 | 1 for i in order], 9)


class PamHamming(ChaseDecoded):
    """The (128,120) inner code of IEEE 802.3dj, as in an early draft, with Chase-II decoding.

    It is a Hamming(68,60) code on the XOR of the two bits of each of 60 PAM4 symbols. With Gray
    labels, a wrong symbol has one wrong bit. The decoder finds the symbol, and flips its less
    reliable bit, so it needs soft values even with no test bits.

    >>> code = PamHamming()
    >>> llrs = 4.0 - 8.0 * code.encode(np.ones(120))
    >>> llrs[7] *= -0.5
    >>> bool(code.decode(llrs).all())
    True
    """

    kind = "hamming_128_120"
    k: ClassVar[int] = 120
    n: ClassVar[int] = 128

    @cached_property
    def _patterns(self) -> list[int]:
        rows = [int(f"{row:08b}"[::-1], 2) for row in _DJ_ROWS]
        return [row for row in rows for _ in range(2)] + [1 << bit for bit in range(8)]

    @cached_property
    def _syndromes(self) -> Syndromes:
        return tabulated(self._patterns[:120:2] + self._patterns[120:], 1)

    def _decoded(self, llrs: Llrs) -> Bits:
        joined, bits = np.empty((len(llrs), 68), np.float32), np.empty((len(llrs), 120), np.uint8)
        kernels.codes.bits.join_pairs(llrs, 60, joined)
        kernels.codes.bits.split_pairs(llrs, super()._decoded(joined), bits)
        return bits
