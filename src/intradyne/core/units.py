"""Quantities as people type them, and decibels.

>>> parse("17 ps/nm/km", "s/m^2"), parse("32 Gbaud", "Hz")
(1.7e-05, 32000000000.0)
"""

import math
import re
import unicodedata
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from intradyne.core.errors import InputError, brief

Dimension = frozenset[tuple[str, Fraction]]

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6}
_PREFIXES |= {"G": 9, "T": 12}
_RATES = ("hz", "bd", "baud", "sps", "bps")
_COUNTS = ("S", "Sa", "sample", "samples", "sym", "symbols", "b", "bit")
_BASES = ("s", "m", "W", "A", "V", "rad")
_UNPREFIXED = {
    "1": (Decimal(1), {}),
    "%": (Decimal("0.01"), {}),
    "deg": (Decimal(math.pi) / 180, {"rad": 1}),
    "°": (Decimal(math.pi) / 180, {"rad": 1}),
    "db": (Decimal(1), {"dB": 1}),
    "dbm": (Decimal(1), {"dBm": 1}),
    "ppm": (Decimal(1), {"ppm": 1}),
}
_NUMBER = re.compile(r"([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)
_FACTOR = re.compile(r"(√?)([^\W\d]+|[1%°])(?:\^?(-?\d(?:\.5)?))?")


def _symbol(name: str) -> tuple[Decimal, dict[str, int]]:
    if name.lower() in _UNPREFIXED:
        return _UNPREFIXED[name.lower()]
    for prefix, base in (("", name), (name[0], name[1:])):
        is_rate = base.lower() in _RATES
        # Nobody means a rate in millihertz, so "mhz" and "gbaud" are read as they are meant.
        prefix = prefix.upper() if is_rate and prefix in ("m", "g", "t") else prefix
        if (is_rate or base in _COUNTS or base in _BASES) and (not prefix or prefix in _PREFIXES):
            dimension = {"s": -1} if is_rate else {} if base in _COUNTS else {base: 1}
            return Decimal(10) ** _PREFIXES.get(prefix, 0), dimension
    raise InputError(f"{name!r} is not a known unit")


@lru_cache(maxsize=256)
def _unit(text: str) -> tuple[Decimal, Dimension]:
    """Return a unit's size in SI and its dimension. All that follows a slash divides."""
    text = re.sub(r"sqrt\s*\(?", "√", text.replace("**", "^")).replace("√(", "√")
    text = re.sub(r"(?i)\b([gmt])s/s\b", lambda match: f"{match[1].upper()}S/s", text)
    scale, powers = Decimal(1), dict[str, Fraction]()
    for position, part in enumerate(text.split("/")):
        for factor in filter(None, re.split(r"[\s*·⋅()]+|[.-](?=[^\W\d])", part)):
            match = _FACTOR.fullmatch(factor)
            if not match:
                raise InputError(f"{factor!r} is not a known unit")
            power = Fraction(match[3] or 1) / (2 if match[1] else 1) * (-1 if position else 1)
            size, dimension = _symbol(match[2])
            scale *= size ** (Decimal(power.numerator) / power.denominator)
            for base, exponent in dimension.items():
                powers[base] = powers.get(base, Fraction(0)) + exponent * power
    return scale, frozenset(item for item in powers.items() if item[1])


def split(text: str) -> tuple[Decimal, str]:
    """Return the number and the unit, perhaps empty, of a quantity."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").strip())
    if not match or len(text) > 100:
        raise InputError(f"{brief(text)} is not a number, with or without a unit")
    if match[2].startswith(","):
        advice = "write a decimal point and no thousands separator, or a list in [brackets]"
        raise InputError(f"{text!r} has a comma; {advice}")
    return Decimal(match[1].replace("_", "")), match[2]


def parse(text: str, unit: str) -> float:
    """Return the quantity in `text` as a multiple of `unit`. A bare number already is one."""
    number, given = split(text)
    if not given:
        return float(number)
    (scale, dimension), (wanted_scale, wanted) = _unit(given), _unit(unit)
    if dimension != wanted:
        expected = f"can't be converted to {unit}" if unit else "should be a plain number"
        raise InputError(f"{text!r} {expected}")
    return float(number * scale / wanted_scale)


def engineering(value: float, unit: str, digits: int = 6) -> str:
    """Return a quantity with the SI prefix that suits it.

    >>> engineering(32e9, "Bd")
    '32 GBd'
    """
    exponent = 3 * math.floor(math.log10(abs(value)) / 3) if value and math.isfinite(value) else 0
    exponent = min(max(exponent, -15), 3 if unit == "m" else 12)
    prefix = next((name for name, power in _PREFIXES.items() if power == exponent), "")
    return f"{value / 10**exponent:.{digits}g} {prefix}{unit}".strip()


def from_db(decibels: float) -> float:
    return math.pow(10, decibels / 10)


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def from_dbm(power_dbm: float) -> float:
    """Return watts."""
    return 1e-3 * from_db(power_dbm)
