"""What every decoder first requires of a capture."""

import numpy as np

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Recording, Signal, floats
from intradyne.core.units import engineering
from intradyne.metrics.result import Result

FEWEST_SYMBOLS = 2200
"""What timing recovery needs, and a little for the filters."""

_UNRELATED_BER = 0.4
_USELESS_BER = 0.25  # which even the best lane must pass, since the others may just be dark


def check_rates(capture: Recording, symbol_rate: float, warm_up: int = 0) -> None:
    per_symbol = capture.sample_rate / symbol_rate
    rates = f"{engineering(capture.sample_rate, 'S/s')} at {engineering(symbol_rate, 'Bd')}"
    if not 1 <= per_symbol <= 1000:
        raise InputError(f"{rates} is {per_symbol:.3g} samples per symbol; 1 to 1000 would work")
    check_length(capture, symbol_rate, warm_up)


def check_length(capture: Recording, symbol_rate: float, warm_up: int) -> None:
    per_symbol = capture.sample_rate / symbol_rate
    rates = f"{engineering(capture.sample_rate, 'S/s')} at {engineering(symbol_rate, 'Bd')}"
    if capture.length < (FEWEST_SYMBOLS + warm_up) * per_symbol:
        count = f"{capture.length} samples of {rates} are {capture.length / per_symbol:.0f} symbols"
        after = f" after the study's warm_up of {warm_up}" if warm_up else ""
        raise InputError(f"{count}, but the receiver needs {FEWEST_SYMBOLS}{after}")


def warm_up_notes(warm_up: int) -> list[str]:
    return [f"The study's warm_up of {warm_up} symbols is not scored."] if warm_up else []


def usable(capture: Signal) -> Signal:
    """Refuse samples that hold no signal, and bring any unit near 1."""
    samples = capture.samples
    if bad := samples.size - np.count_nonzero(np.isfinite(samples)):
        raise LockError("input", f"{bad} of the capture's samples are NaN or infinite")
    if np.all(samples == samples[:, :1]):
        raise LockError("input", "the capture is constant, so it holds no signal")
    peak = float(np.abs(floats(samples)).max())
    return capture if 1e-6 < peak < 1e6 else capture.with_samples(samples / np.float64(peak))


def check_related(known: str, result: Result) -> None:
    """Refuse a capture whose frame locked, but which carries other data."""
    best = min(lane.ber or 0 for lane in result.lanes)
    if best > _USELESS_BER and (result.ber or 0) > _UNRELATED_BER:
        cause = "Is this the study, and the seed, that the waveform was generated from?"
        raise LockError("scoring", f"{known} found, but the data don't match. {cause}")


def is_real_valued(capture: Signal) -> bool:
    return not (capture.is_complex and capture.samples.imag.any())


def one_current(capture: Signal) -> Signal:
    """Return the one real row that direct detection gives."""
    if capture.modes > 1 or not is_real_valued(capture):
        advice = "pick one channel, as in FILE:NAME or FILE:NAME[0]"
        raise InputError(f"direct detection gives one real row, but this is {capture!r}; {advice}")
    return usable(capture.with_samples(capture.samples.real))
