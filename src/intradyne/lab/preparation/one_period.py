"""A capture of just one period of a pattern, as sampling oscilloscopes and simulators export it."""

import math
from dataclasses import replace

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.units import engineering, to_db
from intradyne.metrics.lanes import AlignedLane, blind_lane, framed_lane
from intradyne.metrics.record import AlignedRecord
from intradyne.operators.spectra import running_median
from intradyne.systems.base.capture_checks import FEWEST_SYMBOLS
from intradyne.systems.base.decoded import Decoded

_SHORTEST, _LONGEST = 7, 2**14  # symbols
_MOST_SAMPLES = 2**19
_TONE_BINS, _TONE_SHARE = 4, 0.85
_REPEATED_SYMBOLS = 2**15
_WHOLE = 0.02  # symbols by which a period may miss a whole number
_CLEAR_LINE = 16.0  # over the median of the bins around it
_FLATTERING_DB = 0.2
_SEAM = 3  # symbols on either side


def symbols_in_period(capture: Recording, symbol_rate: float | None) -> int | None:
    """Return how many symbols a short capture holds, if that is a whole number."""
    if capture.length > _MOST_SAMPLES:
        return None
    if symbol_rate and capture.length / capture.sample_rate * symbol_rate > _LONGEST + 1:
        return None
    period = _without_closing_sample(capture.section(0))
    if period.length < 2 * _SHORTEST or not (period.is_finite and period.power):
        return None
    if not _may_be_short_data(period, is_rate_known=bool(symbol_rate)):
        return None
    exact = period.length / period.sample_rate * symbol_rate if symbol_rate else _clock_bin(period)
    is_whole = abs(exact - round(exact)) < _WHOLE
    return round(exact) if is_whole and _SHORTEST <= exact <= _LONGEST else None


def duration_of(capture: Recording) -> float:
    return _without_closing_sample(capture.section(0)).length / capture.sample_rate


def repeated(capture: Recording, symbol_rate: float) -> Signal:
    """Return enough periods for a receiver to settle."""
    symbols = symbols_in_period(capture, symbol_rate)
    if symbols is None:
        held = (
            f"{duration_of(capture) * symbol_rate:.2f} symbols of {engineering(symbol_rate, 'Bd')}"
        )
        needed = f"a whole number from {_SHORTEST} to {_LONGEST}"
        raise InputError(f"the capture holds {held}, but one period has {needed}", "periodic")
    period = _without_closing_sample(capture.section(0))
    return period.with_samples(np.tile(period.samples, math.ceil(_REPEATED_SYMBOLS / symbols)))


def scored_once(decoded: Decoded, symbols: int) -> Decoded:
    """Keep one period from the middle. The others repeat its noise, and so add nothing."""
    lanes = {name: _middle(lane, symbols) for name, lane in decoded.aligned.lanes.items()}
    record = AlignedRecord(lanes, is_one_carrier=True)
    weights = sum(
        np.size(stage.traces.get("taps", ()))
        for stage in decoded.stages
        if stage.role == "equalizer"
    ) / len(lanes)
    flattery_db = -to_db(max(1 - weights / symbols, 1e-3))
    fitted = (
        f"The equalizer is fitted to those same symbols, which adds about {flattery_db:.2f} dB."
    )
    notes = [f"The capture is taken as one period of {symbols} symbols, and scored once. {fitted}"]
    notes += [note for note in decoded.notes if "were training" not in note]
    result = record.result.warned(decoded.result.warnings)
    if flattery_db > _FLATTERING_DB:
        problem = f"{weights:.0f} taps are fitted to only {symbols} symbols"
        advice = "Use fewer taps, or a longer pattern."
        result = result.warned(
            [f"{problem}, so the SNR is about {flattery_db:.1f} dB high. {advice}"]
        )
    if any(map(_has_seam, lanes.values())):
        problem = "The symbols at the capture's two ends are far off, so it may not be one period"
        result = result.warned([f"{problem}, and their errors are counted. Capture more."])
    estimates = decoded.estimates | {"period_symbols": symbols}
    estimates.pop("training_symbols", None)
    return replace(decoded, result=result, aligned=record, notes=notes, estimates=estimates)


def _middle(lane: AlignedLane, symbols: int) -> AlignedLane:
    start, constellation = (len(lane.received) - symbols) // 2, lane.groups[0].constellation
    start -= (
        start + lane.first
    ) % symbols  # With a reference, the period then starts where that does.
    received = lane.received[start : start + symbols]
    if lane.labels is None:
        return blind_lane(received, constellation, lane.differential)
    once = framed_lane(received, lane.labels[start : start + symbols], lane.formats)
    return replace(once, alignment=lane.alignment, differential=lane.differential)


def _has_seam(lane: AlignedLane) -> bool:
    if lane.labels is None or lane.alignment is None:
        return False
    errors = np.roll(np.abs(lane.symbols - lane.sent) ** 2, lane.alignment.delay + _SEAM)
    return (
        bool(errors[: 2 * _SEAM].max() > 16 * errors[2 * _SEAM :].mean())
        if len(errors) > 8 * _SEAM
        else False
    )


def _without_closing_sample(signal: Signal) -> Signal:
    """Some programs end a period with its first sample again."""
    is_closed = signal.length % 2 and np.array_equal(signal.samples[:, 0], signal.samples[:, -1])
    return signal.section(0, -1) if is_closed else signal


def _may_be_short_data(period: Signal, *, is_rate_known: bool) -> bool:
    """Rule out tones, and cheaply a record of many symbols, whose spectrum is still flat there."""
    from scipy import fft

    power = np.sum(np.abs(fft.fft(period.samples)[:, 1:]).astype(float) ** 2, axis=0)
    if np.sort(power)[-_TONE_BINS:].sum() >= _TONE_SHARE * power.sum():
        return False
    beyond = power[FEWEST_SYMBOLS : min(2 * FEWEST_SYMBOLS, len(power) // 2)]
    return (
        is_rate_known or not len(beyond) or power[: FEWEST_SYMBOLS // 2].mean() > 3 * beyond.mean()
    )


def _clock_bin(period: Signal) -> float:
    """Return the cycles of the symbol clock in the record, or 0 if it shows none.

    A whole number of them puts the clock's line into a single bin, with no leakage.
    """
    rows = period.samples - period.samples.mean(axis=1, keepdims=True)
    rows = rows / np.float32(math.sqrt(period.power))
    best, found = _CLEAR_LINE, 0.0
    for feature in (rows, rows - np.roll(rows, 1, axis=1)):
        spectrum = np.fft.rfft(np.sum(np.abs(feature) ** 2, axis=0, dtype=float))
        power = np.abs(spectrum) ** 2
        ratios = power / (running_median(power, 31) + 1e-9 * power[1:].max() + 1e-30)
        ratios[:_SHORTEST] = 0
        lines = np.flatnonzero(ratios > _CLEAR_LINE)
        if len(lines) and ratios.max() > best:
            strongest = lines[power[lines].argmax()]
            # Sharp edges give the clock's harmonics too.
            line = int(
                min(k for k in lines if strongest % k == 0 and power[k] > power[strongest] / 30)
            )
            best, found = float(ratios.max()), line + _fraction(spectrum, line)
    return found


def _fraction(spectrum: Array, line: int) -> float:
    """Return how far a line is off its bin, or 0 where its neighbours hold only noise."""
    near = spectrum[line - 1 : line + 2]
    if len(near) < 3:
        return 0.0
    noise = math.sqrt(np.median(np.abs(spectrum[max(line - 16, 1) : line + 17]) ** 2))
    offset = float(((near[0] - near[2]) / (2 * near[1] - near[0] - near[2])).real)
    return offset if abs(offset) > 2.5 * noise / abs(near[1]) else 0.0
