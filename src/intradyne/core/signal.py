"""The one data object."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intradyne import kernels
from intradyne.core.errors import InputError
from intradyne.core.noise_floor import NEGLIGIBLE_NOISE, NoiseFloor
from intradyne.core.notebook import html_table
from intradyne.core.quantities import Quantity
from intradyne.core.units import engineering, to_db

Array = NDArray[Any]

_MOST_MODES = 1024
_WORKING_TYPES = np.dtype(np.complex64), np.dtype(np.float32)
_RATE = Quantity("S/s")
_FAINTEST_SIGNAL = 1e-4  # of the power


class Layout(NamedTuple):
    """Number of modes and sample rate of a signal, without its samples.

    That is all that a block needs to check its input and to state its cost.

    >>> import intradyne as dy
    >>> dy.Photodiode().output_layout(dy.Layout(modes=2, sample_rate=64e9))
    Layout(modes=1, sample_rate=64000000000.0)
    """

    modes: int
    """Number of rows, such as 2 for two polarizations."""
    sample_rate: float
    """Samples per second in each row."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Signal:
    """Read-only samples of shape (modes, n), complex64 or float32, with their time axis.

    `samples`: an array of shape (n,) or (modes, n). An optical field is in √W.
    `sample_rate`: in samples per second, or as text with a unit.
    `centre_frequency`: the optical frequency of baseband 0 Hz, or 0 for an electrical signal.
    `start_time`: the time of the first sample, in seconds.

    A signal carries no payload. An array that already has the working type and order is shared, not
    copied, so don't change it while the signal is in use.

    >>> Signal([1, 1j, -1], sample_rate="64 GS/s")
    Signal(1 x 3 complex, 64 GS/s)
    """

    samples: Array
    sample_rate: float
    centre_frequency: float
    """The optical frequency of baseband 0 Hz, or 0 for an electrical signal."""
    start_time: float
    noise_floor: NoiseFloor = field(init=False)
    """What a simulation's blocks have added so far. A capture has none, as no receiver is told."""

    def __init__(
        self,
        samples: ArrayLike,
        sample_rate: float | str,
        centre_frequency: float = 0.0,
        start_time: float = 0.0,
    ) -> None:
        is_plain = type(sample_rate) is float and 1 <= sample_rate <= 1e30
        rate = float(sample_rate) if is_plain else _RATE.read(sample_rate)
        if rate <= 0:
            raise InputError(f"must be positive, but is {rate:g}", "sample_rate")
        vars(self).update(
            samples=_working_array(samples),
            sample_rate=rate,
            centre_frequency=float(centre_frequency),
            start_time=float(start_time),
            noise_floor=NoiseFloor(rate),
        )

    @property
    def modes(self) -> int:
        """The number of rows, such as 2 for two polarizations."""
        return int(self.samples.shape[0])

    @property
    def length(self) -> int:
        """The number of samples in each mode."""
        return int(self.samples.shape[1])

    @property
    def layout(self) -> Layout:
        """The number of modes and the sample rate."""
        return Layout(len(self.samples), self.sample_rate)

    @property
    def is_complex(self) -> bool:
        """Whether the samples are complex, as a field or a pair of I and Q is."""
        return self.samples.dtype.kind == "c"

    @cached_property
    def power(self) -> float:
        """Mean power, summed over the modes."""
        return kernels.sums.energy(floats(self.samples).ravel()) / max(self.length, 1)

    @property
    def signal_power(self) -> float:
        """`power` less that of the noise floor, which is what a power or an SNR is set against."""
        noise = self.modes * self.noise_floor.power
        if noise <= NEGLIGIBLE_NOISE * self.power:
            return self.power
        return max(self.power - noise, _FAINTEST_SIGNAL * self.power)

    @property
    def is_finite(self) -> bool:
        """Whether no sample is NaN or infinite."""
        return math.isfinite(self.power)

    def with_samples(self, samples: ArrayLike) -> Signal:
        """Return other samples on the same time axis."""
        return Signal(samples, self.sample_rate, self.centre_frequency, self.start_time)

    def with_noise_floor(self, floor: NoiseFloor) -> Signal:
        """Return the same samples, known to hold that noise."""
        marked = object.__new__(type(self))
        vars(marked).update(vars(self), noise_floor=floor)
        return marked

    def section(self, start: int, stop: int | None = None) -> Signal:
        """Return samples `start` up to `stop`, with their own start time."""
        start, stop, _ = slice(start, stop).indices(self.length)
        if (start, stop) == (0, self.length):
            return self
        start_time = self.start_time + start / self.sample_rate
        samples = self.samples[:, start:stop]
        part = Signal(samples, self.sample_rate, self.centre_frequency, start_time)
        return part.with_noise_floor(self.noise_floor) if self.noise_floor.power else part

    def __repr__(self) -> str:
        kind = "complex" if self.is_complex else "real"
        return (
            f"Signal({self.modes} x {self.length} {kind}, {engineering(self.sample_rate, 'S/s')})"
        )

    def _repr_html_(self) -> str:
        rows = {
            "samples": f"{self.modes} × {self.length}, {'complex' if self.is_complex else 'real'}",
            "sample rate": engineering(self.sample_rate, "S/s"),
            "duration": engineering(self.length / self.sample_rate, "s", 4),
            "mean power": f"{self.power:.4g}",
        }
        if self.centre_frequency and self.is_complex:
            rows["mean power"] = f"{to_db(self.power / 1e-3):.2f} dBm"
            rows["centre frequency"] = engineering(self.centre_frequency, "Hz")
        return html_table("Signal", rows.items())


class Recording(Protocol):
    """A Signal, or one too long to hold, whose sections are read when they are asked for."""

    @property
    def length(self) -> int: ...
    @property
    def sample_rate(self) -> float: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def is_complex(self) -> bool: ...
    def section(self, start: int, stop: int | None = None) -> Signal: ...


def floats(samples: Array) -> Array:
    """View contiguous complex64 samples as pairs of floats, as kernels take them."""
    return samples.view(np.float32)


def as_complex(samples: ArrayLike) -> Array:
    """Return contiguous complex64 samples, with no copy if they are that already."""
    return np.ascontiguousarray(samples, np.complex64)


def _working_array(samples: ArrayLike) -> Array:
    is_rows = type(samples) is np.ndarray and samples.ndim == 2 and 0 < len(samples) <= _MOST_MODES
    is_ready = is_rows and samples.dtype in _WORKING_TYPES  # type: ignore[union-attr]
    view = np.ascontiguousarray(samples if is_ready else _converted(samples)).view()
    view.setflags(write=False)
    return view


def _converted(samples: ArrayLike) -> Array:
    try:
        array = np.array(samples, copy=None, ndmin=2)
    except ValueError:
        raise InputError("the rows must be of one length", "samples") from None
    if array.dtype.kind not in "iufc" or array.ndim != 2 or not array.shape[0]:
        found = f"{array.dtype} of shape {array.shape}"
        raise InputError(f"expected numbers of shape (modes, n), found {found}", "samples")
    if array.shape[0] > max(_MOST_MODES, array.shape[1]):
        raise InputError(f"the shape {array.shape} must be (modes, n); transpose it", "samples")
    if array.dtype not in _WORKING_TYPES:
        with np.errstate(over="ignore"):  # The infinities are refused where they matter.
            array = array.astype(np.complex64 if array.dtype.kind == "c" else np.float32, order="C")
    return array
