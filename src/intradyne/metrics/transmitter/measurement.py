"""All the figures of one PAM4 waveform."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Signal
from intradyne.core.units import to_db
from intradyne.metrics.transmitter import levels
from intradyne.metrics.transmitter.eye import Eye, clocked_eye
from intradyne.metrics.transmitter.pattern import DECIDED, Pattern, find_pattern
from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
from intradyne.metrics.transmitter.tdecq import Closure, ideal_noise, least_closure

# Without known symbols, errors can't be counted. Gaussian noise that alone gives the target SER
# still seems to leave room for about this share of the ideal eye's noise.
_LEAST_BLIND_NOISE = 0.3


class Eyes(NamedTuple):
    """What the figures were read from. A sample times `scale`, plus `mean`, is in the own unit."""

    eye: Eye
    mean: float
    scale: float
    closure: Closure | None = None


@dataclass(frozen=True, repr=False)
class Measurement:
    """The figures of a PAM4 transmitter. Levels are in the waveform's own unit.

    A figure that the waveform doesn't allow is None, and `warnings` says why.

    >>> import intradyne as dy
    >>> from intradyne.modulation.pam4_patterns import pam4_pattern
    >>> power = np.repeat(1e-3 * (1 + pam4_pattern("prbs13q")), 16)
    >>> found = dy.measure(power, "50 GBd", sample_rate="800 GS/s", apply_filter=False)
    >>> round(found.oma * 1e3, 2), round(found.extinction_ratio_db, 2)  # 4 mW − 1 mW, and 4/1
    (3.0, 6.02)
    """

    symbol_rate: float
    """The symbol rate at which the waveform was measured."""
    symbols: int
    """The number of symbols that were measured."""
    reference_receiver: ReferenceReceiver
    """The filter and equalizer through which TDECQ was measured."""
    _eyes: Eyes = field(compare=False)
    tdecq_db: float | None = None
    """The transmitter and dispersion eye closure. With no test fibre in the path, this is TECQ."""
    ceq_db: float | None = None
    """The equalizer's noise enhancement, 10·log10(Ceq)."""
    taps: tuple[float, ...] | None = None
    """The taps of the reference equalizer."""
    precursors: int | None = None
    """The number of those taps that are ahead of the main one."""
    oma: float | None = None
    """The outer optical modulation amplitude, P3 − P0."""
    extinction_ratio_db: float | None = None
    """The outer extinction ratio, 10·log10(P3/P0)."""
    rlm: float | None = None
    """The ratio of level mismatch, which is 1 for equally spaced levels."""
    mean_power: float | None = None
    """The mean of the waveform."""
    transition_time: float | None = None
    """The slower of rise and fall, from 20 to 80 % of the OMA, in seconds."""
    overshoot: float | None = None
    """The overshoot as a share of the OMA, at a hit ratio of 1 %."""
    undershoot: float | None = None
    """The undershoot as a share of the OMA, at a hit ratio of 1 %."""
    pattern: str | None = None
    """The test pattern's name, "reference", or "decided" for any other data."""
    clock_offset_ppm: float | None = None
    """The offset of the clock that was recovered from a real-time capture."""
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the command line's JSON."""
        document = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "_eyes"}
        lists = {"taps": self.taps and list(self.taps), "warnings": list(self.warnings)}
        return document | lists | {"reference_receiver": self.reference_receiver.to_dict()}

    def __repr__(self) -> str:
        parts = [
            "no TDECQ" if self.tdecq_db is None else f"TDECQ {self.tdecq_db:z.2f} dB",
            self.oma and f"OMA {self.oma:.4g}",
            self.extinction_ratio_db and f"extinction ratio {self.extinction_ratio_db:.2f} dB",
            self.rlm and f"RLM {self.rlm:.3f}",
        ]
        return ", ".join(part for part in parts if part)

    def _with(self, *warnings: str, **figures: Any) -> Measurement:
        return replace(self, warnings=(*self.warnings, *warnings), **figures)


def measure_waveform(
    signal: Signal,
    symbol_rate: float,
    receiver: ReferenceReceiver,
    reference: Mapping[str, Array] | None = None,
) -> Measurement:
    """Measure one row of power. `reference` names the patterns that it may hold."""
    row = signal.samples[0]
    if not signal.is_finite:
        raise InputError("the samples hold NaN or infinite values")
    if not (scale := float(row.max()) - float(row.min())):
        raise InputError("the samples are all the same")
    offset = float(row.mean(dtype=float))
    row = (row - np.float32(offset)) / np.float32(scale)
    eye = clocked_eye(row, signal.sample_rate, symbol_rate, receiver)
    pattern = find_pattern(eye, reference)
    eye = pattern.eye if pattern else eye
    found = Measurement(symbol_rate, len(eye.rows()), receiver, Eyes(eye, offset, scale))
    found = found._with(clock_offset_ppm=eye.clock_offset_ppm)
    rlm = levels.level_mismatch(eye, pattern.levels) if pattern else 0.0
    if pattern is None or not rlm > 0:
        return found._with(
            "The eye is closed, or this is not PAM4 data at this symbol rate: no four levels were "
            "found, so nothing was measured. Check the rates, or give the symbols as the reference."
        )
    found = found._with(pattern=pattern.name, rlm=rlm)
    high, low = (levels.outer_level(eye, pattern.levels, level) for level in (3, 0))
    runs = f"The pattern's longest runs have {high.run} threes and {low.run} zeros"
    if min(high.run, low.run) < levels.SHORTEST_RUN or high.value <= low.value:
        return found._with(
            f"{runs}, in which the outer levels don't settle. So there is no OMA, extinction "
            "ratio or TDECQ. Send PRBS13Q or SSPRQ."
        )
    if (high.run, low.run) != tuple(levels.STANDARD_RUNS.values()):
        found = found._with(
            f"The outer levels are from runs of {high.run} threes and {low.run} zeros, as the "
            "pattern lacks the standard's 7 and 6. On a slow transmitter the OMA, the extinction "
            "ratio and TDECQ then differ from the standard's. Send PRBS13Q or SSPRQ."
        )
    found = _with_levels(found, pattern, low.value, high.value)
    return _with_closure(found, pattern, high.value - low.value)


def _with_levels(found: Measurement, pattern: Pattern, low: float, high: float) -> Measurement:
    eye, offset, scale, _ = found._eyes
    edge = levels.transition_time(eye, pattern.levels, low, high)
    overshoot, undershoot = levels.excursions(eye, low, high)
    mean = offset + scale * float(eye.samples[eye.kept].mean(dtype=float))
    low, high = offset + scale * low, offset + scale * high
    found = found._with(oma=high - low, overshoot=overshoot, undershoot=undershoot)
    if edge is None:
        found = found._with(
            "There is no transition time: no edge between runs of the outer levels spans 20 to "
            "80 % of the OMA."
        )
    else:
        found = found._with(transition_time=edge / found.symbol_rate)
    if mean < (high - low) / 4:
        return found._with(
            "The capture is AC-coupled or has lost its dark level, so it has no extinction ratio "
            "and no mean power. The other figures hold."
        )
    if low <= 0:
        return found._with(
            "The lowest level is not above zero, so there is no extinction ratio. Calibrate the "
            "scope's dark level.",
            mean_power=mean,
        )
    return found._with(mean_power=mean, extinction_ratio_db=to_db(high / low))


def _with_closure(found: Measurement, pattern: Pattern, oma: float) -> Measurement:
    (eye, offset, scale, _), receiver = found._eyes, found.reference_receiver
    mean = float(eye.samples[eye.kept].mean(dtype=float))
    eye = replace(eye, samples=(eye.samples - np.float32(mean)) / np.float32(oma))
    ideal, scope_noise = ideal_noise(receiver.target_ser), receiver.scope_noise / (scale * oma)
    if scope_noise > ideal:
        problem = f"is {scope_noise:.3g} of the OMA, which alone would close the eye"
        raise InputError(f"{problem}; give it in the waveform's own unit", "scope_noise")
    bandwidth = receiver.bandwidth / found.symbol_rate if receiver.bandwidth else 0.5
    closure = least_closure(eye, pattern.levels, receiver, bandwidth)
    found = found._with(_eyes=Eyes(eye, offset + scale * mean, scale * oma, closure))
    is_faint = closure.noise * closure.enhancement < _LEAST_BLIND_NOISE * ideal
    if closure.error_ratio > receiver.target_ser or (is_faint and pattern.name == DECIDED):
        return found._with(
            f"The eye is closed behind the {receiver.taps}-tap reference equalizer: it misses the "
            f"target SER of {receiver.target_ser:g} with no noise added, so there is no TDECQ."
        )
    return found._with(
        tdecq_db=to_db(ideal / math.hypot(closure.noise, scope_noise)),
        ceq_db=to_db(closure.enhancement),
        taps=tuple(closure.setting.taps.tolist()),
        precursors=closure.setting.precursors,
    )
