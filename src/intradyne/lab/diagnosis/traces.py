"""What the oscilloscope's traces show by themselves: clipping, coarse steps, dead inputs, spurs."""

import math
from collections.abc import Iterator

import numpy as np

from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.units import engineering, to_db
from intradyne.operators.rails import to_rails
from intradyne.operators.spectra import power_spectrum, running_median
from intradyne.systems.base.decoded import Finding, trace_names

_PROBE = 2**18
_DEAD = 0.1  # of the strongest trace's RMS
_FEW_LEVELS = 64
_MOST_SPURS = 4
_COMB = 16


def check_traces(capture: Recording) -> list[Finding]:
    signal = capture.section(0, _PROBE)
    if not (signal.is_finite and signal.power and signal.length > 1000):
        return []
    rows = to_rails(signal.samples).astype(float)
    named = dict(zip(trace_names(signal), rows, strict=True))
    dead = list(_dead(named))
    live = {name: row for name, row in named.items() if name not in {f.where for f in dead}}
    return dead + _levels(live)


def _dead(named: dict[str, Array]) -> Iterator[Finding]:
    strongest, earlier = max(row.std() for row in named.values()), dict[str, Array]()
    for name, row in named.items():
        if row.std() <= _DEAD * strongest:
            level = max(2 * to_db(row.std() / (strongest or 1)), -300)
            shown = f"{-level:.0f} dB below the strongest" if row.std() else "constant"
            advice = "Check its cable, or name only the live channels, as in FILE:NAME."
            yield Finding("dead_channel", name, level, f"Trace {name} is {shown}. {advice}", True)
            continue
        for other, twin in earlier.items():
            if abs(np.corrcoef(row, twin)[0, 1]) > 0.99:
                text = f"Trace {name} repeats trace {other}. Was one channel saved twice?"
                yield Finding("repeated_channel", name, None, text, True)
        earlier[name] = row


def _levels(named: dict[str, Array]) -> list[Finding]:
    clipped, spans = {}, {}
    for name, row in named.items():
        levels, counts = np.unique(row, return_counts=True)
        if len(levels) >= 12:
            # A tail falls towards its end, unless what lay beyond it is piled up there.
            piles = [c[0] for c in (counts, counts[::-1]) if c[0] > c[1] + 4 * math.sqrt(c[1]) + 4]
            clipped[name] = float(sum(piles)) / len(row)
        if 2 < len(levels) < min(len(row) / 16, 4097):
            step = float(np.median(np.diff(levels)))
            spans[name] = round(np.ptp(levels) / step) + 1, to_db(12 * row.var() / step**2)
    return [_clipping(clipped), _converter_use(spans)] if named else []


def _clipping(fractions: dict[str, float]) -> Finding:
    worst = max(fractions, key=fractions.__getitem__, default="")
    if not fractions.get(worst):
        return Finding("clipping", "", 0.0, "No trace is clipped.")
    text = f"{100 * fractions[worst]:.2g} % of trace {worst} is clipped."
    is_problem = fractions[worst] > 2e-3
    advice = " Raise the oscilloscope's volts per division." if is_problem else ""
    return Finding("clipping", worst, fractions[worst], text + advice, is_problem)


def _converter_use(spans: dict[str, tuple[int, float]]) -> Finding:
    if not spans:
        text = "The use of the ADC is unknown: the samples are no longer its codes."
        return Finding("adc_levels", "", None, text)
    worst = min(spans, key=spans.__getitem__)
    levels, limit_db = spans[worst]
    text = f"Trace {worst} spans {levels} ADC levels, whose steps alone are {limit_db:.0f} dB down."
    advice = " Lower the volts per division, or raise the power." if levels < _FEW_LEVELS else ""
    return Finding("adc_levels", worst, levels, text + advice, levels < _FEW_LEVELS)


def find_spurs(signal: Signal, symbol_rate: float | None, pilot: float | None) -> list[Finding]:
    size = min(4096, 1 << signal.length.bit_length() - 5)
    samples = signal.samples[:, :_PROBE] / np.float32(math.sqrt(signal.power))
    spectrum = power_spectrum(samples - samples.mean(axis=1, keepdims=True), size)
    floor, blocks = running_median(spectrum, 21), samples.shape[1] // size
    is_peak = (spectrum > np.roll(spectrum, 1)) & (spectrum >= np.roll(spectrum, -1))
    shares = 1.5 * (spectrum - floor) / spectrum.sum()  # Hann's window is 1.5 bins wide.
    frequencies = np.fft.fftfreq(size, 1 / signal.sample_rate)
    excess = 0.2 + 9 / math.sqrt(blocks)
    is_peak &= (spectrum > floor * (1 + excess)) & (shares > 1e-5)
    peaks = np.flatnonzero(is_peak & (signal.is_complex | (np.arange(size) <= size // 2)))
    if len(peaks) > _COMB:
        text = "The spectrum is a comb of lines, as a short pattern makes it, which hides any spur."
        return [Finding("spur", "", None, text)]
    found = []
    for peak in peaks[np.argsort(-shares[peaks])][:_MOST_SPURS]:
        level, place = to_db(shares[peak]), engineering(frequencies[peak], "Hz", 4)
        if pilot is not None and abs(frequencies[peak] - pilot) < 2 * frequencies[1]:
            continue
        cause = ", where an interleaved ADC has its own" if peak % (size // 16) == 0 else ""
        if symbol_rate and abs(abs(frequencies[peak]) - symbol_rate) < frequencies[1]:
            cause = ", which is the symbol rate"
        text = f"There is a spur of {level:.0f} dBc at {place}{cause}."
        found.append(Finding("spur", "", float(frequencies[peak]), text, level > -30))
    least_db = to_db(max(1.5 * excess * floor.max() / spectrum.sum(), 1e-5))
    return found or [Finding("spur", "", None, f"There is no spur above {least_db:.0f} dBc.")]
