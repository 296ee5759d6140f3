"""One trace of a file, as it is stored."""

import math
from dataclasses import dataclass, replace

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array

MOST_ROWS = 128


@dataclass(frozen=True)
class Channel:
    """Codes, which may still be on disk, and what turns them into physical values."""

    group: str
    """The array or instrument channel that it is, or is a row of."""
    codes: Array
    """(n,), or (n, 2) for I and Q."""
    sample_rate: float | None = None
    gain: float = 1.0
    offset: float = 0.0
    index: int | None = None
    """Its place in the group, if that has several."""
    is_segment: bool = False
    """Whether the group's rows were taken one after another, rather than at once."""
    is_envelope: bool = False
    """Whether it holds the minima or maxima of peak detection, which are no waveform."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out in reading it."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.gain + self.offset) and self.gain):
            raise InputError(f"its header gives {self.group} an impossible vertical scale")

    @property
    def name(self) -> str:
        return self.group if self.index is None else f"{self.group}[{self.index}]"

    @property
    def length(self) -> int:
        return len(self.codes)

    @property
    def is_complex(self) -> bool:
        return self.codes.dtype.kind == "c" or self.codes.ndim == 2

    def values(self, start: int = 0, stop: int | None = None) -> Array:
        codes = self.codes[start:stop]
        with np.errstate(over="ignore", invalid="ignore"):
            wide = np.array(codes, complex if codes.dtype.kind == "c" else float, order="C")
            if (self.gain, self.offset) != (1, 0):
                wide *= self.gain
                wide += self.offset
        return wide.view(complex)[:, 0] if wide.ndim == 2 else wide


def rate_of(interval: float) -> float | None:
    """Return the rate of a stored sampling interval, or None if that isn't one."""
    return float(f"{1 / interval:.12g}") if 1e-18 < interval < 1e6 else None


def numbered(group: str, rows: list[Array], sample_rate: float | None) -> list[Channel]:
    """Number the rows of one array, if there are several."""
    several = len(rows) > 1
    return [
        Channel(group, r, sample_rate, index=k if several else None) for k, r in enumerate(rows)
    ]


def segments(parts: list[Channel]) -> list[Channel]:
    """Number the acquisitions of one channel, if there are several."""
    numbered = [replace(part, index=k, is_segment=True) for k, part in enumerate(parts)]
    return numbered if len(parts) > 1 else parts


def time_step(values: Array) -> float | None:
    """Return the step of a time axis, as far as its rounding allows, or None for other values."""
    if len(values) < 4 or values.dtype.kind not in "iuf" or not values[-1] > values[0]:
        return None
    if np.any(values[1:] < values[:-1]) or not np.isfinite(values).all():
        return None
    step = (float(values[-1]) - float(values[0])) / (len(values) - 1)
    picked = np.unique(np.linspace(0, len(values) - 1, 1000).astype(int))
    misses = np.abs(values[picked] - (float(values[0]) + step * picked))
    return step if misses.max() < max(step / 2, 0.02 * step * len(values)) else None
