"""Measuring a PAM4 transmitter, from an array or a file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal, numeric
from intradyne.core.cautions import warn
from intradyne.core.errors import InputError
from intradyne.core.quantities import Quantity
from intradyne.core.signal import Array, Signal
from intradyne.io.captures import Capture, list_channels, open_capture, read_reference
from intradyne.metrics.transmitter.measurement import Measurement, measure_waveform
from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
from intradyne.modulation.pam4_patterns import PAM4_PERIODS, gray_levels, pam4_pattern

_MOST_SYMBOLS = 4 * 65535
_FEW_VALUES = 4


def measure(
    capture: Signal | Capture | ArrayLike | str | Path,
    symbol_rate: float | str,
    *,
    sample_rate: float | str | None = None,
    reference: ArrayLike | str | Path | None = None,
    reference_receiver: ReferenceReceiver | str | dict[str, Any] = "5-tap",
    **settings: Any,
) -> Measurement:
    """Measure TDECQ, the outer OMA, the extinction ratio, RLM and the edges of a PAM4 waveform.

    `capture` is a file, a Signal, or an array with its `sample_rate`. It holds one period from a
    sampling scope, or a real-time record whose clock is then recovered. Of an optical field, the
    power is measured. The symbols are found, unless `reference` gives them as levels, bits, a file
    or a pattern's name. `settings` change fields of the `reference_receiver`, as in
    `apply_filter=False` or `scope_noise=2e-5`.

    >>> power = np.repeat(1e-3 * (1 + pam4_pattern("prbs13q")), 16)
    >>> measure(power, "50 GBd", sample_rate="800 GS/s", apply_filter=False)
    TDECQ 0.00 dB, OMA 0.003, extinction ratio 6.02 dB, RLM 1.000
    """
    with InputError.within("symbol_rate"):
        if (rate := Quantity("Bd", "GBd", (1e3, np.inf)).read(symbol_rate)) <= 0:
            raise InputError(f"must be positive, but is {rate:g}")
    with InputError.within("reference_receiver"):
        receiver = ReferenceReceiver.of(reference_receiver)
    receiver = receiver.replace(**settings)
    with InputError.within("reference", ": "):
        patterns = _patterns(reference)
    if isinstance(capture, str | Path):
        capture = open_waveform(capture, sample_rate)
    elif not isinstance(capture, Capture):
        if sample_rate is None and not isinstance(capture, Signal):
            raise InputError('an array needs one, such as "160 GS/s"', "sample_rate")
        capture = as_signal(capture, sample_rate)
    notes = list(capture.notes) if isinstance(capture, Capture) else []
    most = round(_MOST_SYMBOLS * capture.sample_rate / rate)
    if capture.length > most + 1:
        notes.append(f"Only the capture's first {_MOST_SYMBOLS} symbols were measured.")
    found = measure_waveform(_power(capture.section(0, max(most, 2))), rate, receiver, patterns)
    found = replace(found, warnings=(*found.warnings, *notes))
    warn(*found.warnings)
    return found


def open_waveform(file: str | Path, rate: float | str | None, raw: str | None = None) -> Capture:
    """Open a file's waveform. A list of symbols or bits beside it is passed over."""
    channels = list_channels(file, raw)
    rich = [c for c in channels if len(np.unique(c.values(0, 4096))) > _FEW_VALUES]
    if len(rich) == 1 < len(channels) and Path(file).exists():
        file = f"{file}:{rich[0].name}"
    return open_capture(file, sample_rate=rate, raw=raw)


def _power(signal: Signal) -> Signal:
    if signal.is_complex and signal.centre_frequency:
        return Signal(np.sum(np.abs(signal.samples) ** 2, axis=0), signal.sample_rate)
    if signal.is_complex or signal.modes > 1:
        advice = "Pick one, as in FILE:NAME, or square the magnitude of a field"
        raise InputError(f"expected one real trace of power, but there are several. {advice}")
    return signal


def _patterns(reference: ArrayLike | str | Path | None) -> dict[str, Array] | None:
    if reference is None:
        return None
    if isinstance(reference, str) and reference.lower() in PAM4_PERIODS:
        if reference.lower() == "prbs31q":
            return None  # It is too long to search, and its symbols are decided like any data.
        return {reference.upper(): pam4_pattern(reference)}
    if isinstance(reference, str | Path):
        reference = read_reference(reference)
    given = numeric(reference, "reference")
    values, levels = np.unique(given.real.round(9), return_inverse=True)
    if np.squeeze(given).ndim != 1 or len(values) not in (2, 4):
        raise InputError("expected one row of bits, or of symbols with four levels")
    levels = levels.ravel().astype(np.uint8)
    if len(values) == 2:  # An odd number of bits takes two periods to pair up.
        return {"reference": gray_levels(np.tile(levels, 1 + len(levels) % 2))}
    return {"reference": levels, "reference, as Gray labels": levels ^ (levels >> 1)}
