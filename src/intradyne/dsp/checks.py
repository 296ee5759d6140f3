"""What receiver blocks require of their input."""

import math

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Layout, Signal


def samples_per_symbol(layout: Layout, symbol_rate: float, allowed: range) -> int:
    ratio = layout.sample_rate / symbol_rate
    if round(ratio) not in allowed or abs(ratio - round(ratio)) > 1e-9:
        several = f"a whole number from {allowed[0]} to {allowed[-1]}"
        needed = several if len(allowed) > 1 else allowed[0]
        advice = "an equalizer" if allowed[-1] == 1 else "a resample block"
        raise InputError(
            f"got {ratio:.6g} samples per symbol, but needs {needed}; put {advice} first"
        )
    return round(ratio)


def require_length(signal: Signal, samples: int, purpose: str) -> None:
    if signal.length < samples:
        raise InputError(
            f"the record has {signal.length} samples, but {purpose} needs {samples}; "
            "give a longer record"
        )


def unit_gain(signal: Signal, stage: str) -> float:
    """Return the gain that brings the mean power per mode to 1."""
    if signal.power < 1e-36:
        raise LockError(stage, "the signal is all zeros")
    return math.sqrt(signal.modes / signal.power)


def real_row(signal: Signal) -> Array:
    if signal.is_complex or signal.modes != 1:
        raise InputError(f"it takes one real row, as a photodiode gives, but got {signal!r}")
    row: Array = signal.samples[0]
    return row
