"""What all predistorters share: how they are fitted, and how they keep what was fitted."""

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator

from intradyne.core.block import Block, Probe
from intradyne.core.errors import InputError, LockError
from intradyne.core.probe import CarrierRecord, ProbeTrial
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.core.units import engineering

_LARGEST = 1e6


def _checked(values: Array) -> Array:
    if values.dtype.kind == "c" or not (np.abs(values) <= _LARGEST).all():
        raise InputError(f"must be real numbers within ±{_LARGEST:g}")
    return values


Coefficients = Annotated[np.ndarray[Any, Any], AfterValidator(_checked)]


class Predistorter(Block):
    """A block of `transmit_dsp` that works on each of I and Q, over one period of the signal.

    One that has its coefficients runs with them. A link fits any other before it first runs.
    """

    _probes: ClassVar[int] = 4
    """How many times a fit is refined on a simulated link."""

    @property
    @abstractmethod
    def is_fitted(self) -> bool:
        """Whether it has its coefficients."""

    @abstractmethod
    def refined(self, trial: ProbeTrial) -> Self:
        """Return a better block, from one trial or capture in which this very block ran."""

    @abstractmethod
    def _predistorted(self, signal: Signal, context: Context) -> Array:
        """Return the output of a block that is fitted."""

    def apply(self, signal: Signal, context: Context) -> Array:
        if self.is_fitted:
            return self._predistorted(signal, context)
        context.warn(
            f"{self.label} is not fitted, so it does nothing. It is fitted in the transmit_dsp of "
            "a link whose receiver locks; fit it at a higher SNR, and use the saved block."
        )
        return signal.samples

    def fitted_on(self, probe: Probe) -> Self:
        if self.is_fitted:
            return self
        try:
            return self._fitted_on(probe)
        except LockError:  # The noisiest points of a sweep must not end it.
            return self

    def _fitted_on(self, probe: Probe) -> Self:
        """Refine on fresh data each time, and keep the block that did best on the data after."""
        block = best = self.refined(probe(self, 0))
        least = math.inf
        for number in range(1, self._probes + 1):
            try:
                trial = probe(block, number)
            except LockError:
                break
            if (error := error_power(trial)) < least:
                best, least = block, error
            if number < self._probes:
                block = block.refined(trial)
        return best

    def _record(self, trial: ProbeTrial) -> CarrierRecord:
        if trial.carrier is None:
            problem = (
                "it can be fitted only in the transmit_dsp of a single carrier whose modes are all "
                "received. Fit it on a coherent or pam link, and use the saved block here"
            )
            raise InputError(problem, self.label)
        return trial.carrier


def error_power(trial: ProbeTrial) -> float:
    """Return the mean square of the received symbols' errors."""
    lanes = trial.lanes.values()
    return float(np.mean([np.mean(np.abs(lane.symbols - lane.sent) ** 2) for lane in lanes]))


def for_each(rows: Array, count: int, what: str) -> Array:
    """Return a row of coefficients for each of `count` modes or rails. One row serves them all."""
    if len(rows) not in (1, count):
        raise InputError(f"it has coefficients for {len(rows)} {what}, but the signal has {count}")
    return np.broadcast_to(rows, (count, *rows.shape[1:]))


def check_shape(values: Array | None, name: str, row: tuple[int, ...], keys: str) -> None:
    if values is not None and (values.shape[1:] != row or not len(values)):
        wanted = ", ".join(map(str, ("rows", *row)))
        advice = f'To fit it anew, set {name} to "none"'
        raise InputError(f"has the shape {values.shape}, but {keys} ({wanted}). {advice}", name)


def check_rate(fitted_rate: float | None, layout: Layout) -> None:
    if fitted_rate and not math.isclose(fitted_rate, layout.sample_rate, rel_tol=1e-6):
        rates = [engineering(rate, "S/s") for rate in (fitted_rate, layout.sample_rate)]
        advice = 'To fit it anew, set coefficients and fitted_rate to "none"'
        raise InputError(f"it was fitted at {rates[0]}, but gets {rates[1]}. {advice}")


def level_gain(before: Array, after: Array) -> float:
    """Return the gain that gives `after` the power of `before`, so that the drive's RMS stays."""
    return float(np.linalg.norm(before) / (np.linalg.norm(after) or 1.0))


def rounded(values: Array) -> Array:
    """Return them with no more digits than a study file needs."""
    return np.asarray(np.round(values.astype(float), 7))
