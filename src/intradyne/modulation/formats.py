"""The named formats. In each array of points, the index is the label."""

import math
import re

import numpy as np

from intradyne.core.errors import InputError, brief
from intradyne.core.signal import Array

_ALIASES = {"bpsk": "psk2", "nrz": "pam2", "qpsk": "qam4", "psk4": "qam4"}
_ORDERS = {"qam": (4, 1024), "psk": (2, 64), "pam": (2, 16)}


def canonical_name(name: str) -> str:
    """Return the one spelling of a format's name.

    `bpsk` and `pam2` have the same points, but one names a field and the other a power.

    >>> canonical_name("QAM-16"), canonical_name("4 PAM"), canonical_name("4qam")
    ('16qam', 'pam4', 'qpsk')
    >>> canonical_name("NRZ"), canonical_name("2-PSK")
    ('pam2', 'bpsk')
    """
    family, order = _parse(name)
    usual = {("psk", 2): "bpsk", ("qam", 4): "qpsk"}
    return usual.get((family, order), f"pam{order}" if family == "pam" else f"{order}{family}")


def named_points(name: str) -> Array:
    """Return a format's points, at any scale."""
    family, order = _parse(name)
    bits = order.bit_length() - 1
    if family == "pam" or order == 2:
        return gray_grid(bits, 0)
    if family == "psk":
        return np.exp(2j * np.pi * _gray_positions(bits) / order)
    if order == 8:
        return _star()
    return _cross(bits) if bits % 2 else gray_grid(bits // 2, bits // 2)


def gray_grid(i_bits: int, q_bits: int) -> Array:
    """Return a grid of odd integers. A label is the Gray code of I, and then that of Q."""
    i, q = (2 * _gray_positions(bits) + 1 - 2**bits for bits in (i_bits, q_bits))
    points: Array = (i[:, None] + 1j * q).ravel()
    return points


def _parse(name: str) -> tuple[str, int]:
    text = re.sub(r"^(dp|pm|pdm)(?=.)", "", re.sub(r"[\s_\-‐‑–]", "", name.lower()))
    text = re.sub(r"^(\d+)(\D+)$", r"\2\1", text)
    match = re.fullmatch(r"(qam|psk|pam)(\d{1,4})", _ALIASES.get(text, text))
    if match:
        order, (lowest, highest) = int(match[2]), _ORDERS[match[1]]
        if lowest <= order <= highest and order & (order - 1) == 0:
            return match[1], order
    raise InputError(
        f"{brief(name)} is not a known constellation. Use bpsk, qpsk, 8qam to 1024qam, "
        "8psk to 64psk or pam2 to pam16, with an order that is a power of two. "
        "A pam link also takes pam6."
    )


def _gray_positions(bits: int) -> Array:
    positions = np.arange(2**bits)
    return np.argsort(positions ^ (positions >> 1))


def _star() -> Array:
    """Two rings of four, with equal distances between neighbours, Gray around the circle."""
    positions = _gray_positions(3)
    radii = np.where(positions % 2, math.sqrt(2), 1 + math.sqrt(3))
    points: Array = radii * np.exp(0.25j * np.pi * positions)
    return points


def _cross(bits: int) -> Array:
    """Fold a Gray rectangle's outer columns onto its top and bottom (Smith, 1975)."""
    points = gray_grid(bits // 2 + 1, bits // 2)
    side = 2 ** (bits // 2)
    i, q = np.abs(points.real), np.abs(points.imag)
    outer, high = i > 1.5 * side, q > side / 2
    new_i = np.where(outer, np.where(high, i - side, 2 * side - i), i)
    new_q = np.where(outer, np.where(high, 2 * side - q, q + side), q)
    result: Array = np.sign(points.real) * new_i + 1j * np.sign(points.imag) * new_q
    return result
