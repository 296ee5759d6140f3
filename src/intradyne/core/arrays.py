"""Plain arrays where a Signal is expected."""

import numbers
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError, brief
from intradyne.core.signal import Array, Signal

Numbers = TypeVar("Numbers", float, Array)
"""A number, or an array of any shape. A function returns the same as it was given."""


def numeric(values: ArrayLike, name: str, kinds: str = "biufc") -> Array:
    """Return an array of any shape, or refuse what is not numbers of these NumPy kinds."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("the rows must be of one length", name) from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"expected {wanted}, but found {brief(values)}", name)
    return array


def as_signal(samples: Signal | ArrayLike, sample_rate: float | str | None = None) -> Signal:
    """Return a Signal as it is, and make one of an array of shape (n,) or (modes, n).

    Without a rate, times are in samples and frequencies in cycles per sample.
    """
    if isinstance(samples, Signal):
        if sample_rate is not None:
            raise InputError(
                "a Signal has its own rate; give this only with an array", "sample_rate"
            )
        return samples
    array = numeric(samples, "samples", "iufc")
    if array.ndim not in (1, 2) or not array.size:
        problem = f"expected an array of shape (n,) or (modes, n), but its shape is {array.shape}"
        raise InputError(problem, "samples")
    if array.ndim == 2 and array.shape[0] > array.shape[1]:
        problem = f"the shape {array.shape} has more modes than samples; transpose it to (modes, n)"
        raise InputError(problem, "samples")
    return Signal(array, 1.0 if sample_rate is None else sample_rate)


def shaped_like(given: ArrayLike, signal: Signal) -> Array:
    """Return a signal's samples as a writable array: one row alone if `given` was such."""
    is_row = np.ndim(given) == 1 and signal.modes == 1
    return np.array(signal.samples[0] if is_row else signal.samples)


def oversampling(samples_per_symbol: float) -> float:
    """Return a number of samples per symbol, or refuse what can't be one."""
    if not (isinstance(samples_per_symbol, numbers.Real) and 1 <= samples_per_symbol <= 1e6):
        problem = f"expected a number from 1 up, but found {brief(samples_per_symbol)}"
        raise InputError(problem, "samples_per_symbol")
    return float(samples_per_symbol)


def elementwise(function: Callable[[float], Any], values: Numbers, name: str) -> Numbers:
    """Return a function of a number, or of each number in an array of any shape."""
    if isinstance(values, numbers.Real):
        return cast(Numbers, function(cast(float, values)))
    array = numeric(values, name, "iuf")
    found = np.array([function(float(value)) for value in array.flat], float)
    return cast(Numbers, found.reshape(array.shape))
