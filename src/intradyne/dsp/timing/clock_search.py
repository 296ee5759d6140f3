"""The symbol rate of a capture, before anything else is known of it.

A spectrum's edges at ±rate/2 carry the same data, and dispersion delays one against the other. So
their distance and that delay are searched together, in every pair of modes.
"""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.constants import DEFAULT_WAVELENGTH, SPEED_OF_LIGHT
from intradyne.core.signal import Array, Signal
from intradyne.dsp.front_end.survey import OccupiedBand
from intradyne.operators.spectra import peak_position, power_spectrum, running_median, taper

_MOST_DISPERSION = 110.0  # s/m
_CLOCK_OFFSET = 300e-6
_FALSE_ALARM = 1e-4
_RATES_AT_ONCE = 64
_LEAST_DELAY = 8  # symbols between the edges that are searched, however slow the signal
_MOST_LINES, _FEWEST_LINES = 400, 5
_LOOP_RATES = 6
_SHARP_EDGE = 1.25  # The band with 99 % of the power over that with 90 %; filtered NRZ has 1.4.


class Clock(NamedTuple):
    symbol_rate: float
    dispersion: float


def refine_clock(signal: Signal, band: OccupiedBand) -> Clock | None:
    """Search a clock offset around the band's rate. Return None if the edges reveal nothing."""
    widths = min(max(band.roll_off, 0.04), 0.3) * 0.4
    return _search(signal, band, (-_CLOCK_OFFSET, _CLOCK_OFFSET), 2**16, widths)


def find_clock(signal: Signal, band: OccupiedBand) -> Clock | None:
    """Search from the band's rate outwards, as far as a narrow channel may have misled it."""
    half_width = min(0.4 * band.roll_off + 0.025, 0.07)
    found = _search(signal, band, (-0.12, 0.3), 2**15, half_width)
    found = found or _search(signal, band, (-0.005, 0.005), 2**17, min(half_width, 0.015))
    if not found and (widest := min(0.99 * signal.sample_rate / band.symbol_rate - 1, 0.6)) > 0.3:
        found = _search(signal, band, (0.3, widest), 2**15, half_width)
    return found and (refine_clock(signal, band._replace(symbol_rate=found.symbol_rate)) or found)


def _search(
    signal: Signal, band: OccupiedBand, span: tuple[float, float], symbols: int, half_width: float
) -> Clock | None:
    from scipy import fft, special

    per_symbol = signal.sample_rate / band.symbol_rate
    delay_per_dispersion = DEFAULT_WAVELENGTH**2 * band.symbol_rate / SPEED_OF_LIGHT
    longest_delay = _MOST_DISPERSION * delay_per_dispersion
    count = int(max(symbols * per_symbol, 4 * longest_delay * signal.sample_rate))
    samples = signal.samples[:4, :count] / np.float32(math.sqrt(signal.power))
    size = fft.next_fast_len(samples.shape[1])
    spectra, rate_bins = _without_tones(fft.fft(samples, size)), size / per_symbol
    half = max(int(half_width * rate_bins), 8)
    lags = fft.next_fast_len(3 * half)
    lag_time = size / signal.sample_rate / lags
    reach = min(max(math.ceil(longest_delay / lag_time), 64), (lags - 1) // 2)
    wanted = np.arange(-reach, reach + 1)
    # Lags beyond any fibre's serve only to measure the noise.
    is_possible = np.abs(wanted) * lag_time <= max(longest_delay, _LEAST_DELAY / band.symbol_rate)
    is_possible[reach - 1 : reach + 2] = True
    weights = np.cos(np.linspace(-1.2, 1.2, 2 * half), dtype=np.float32)
    shifts = np.arange(int(rate_bins * (1 + span[0])) - 1, int(rate_bins * (1 + span[1])) + 3)
    # Two modes may carry one source, so noise is given half the degrees of freedom.
    freedom = max(len(samples) ** 2 // 2, 1)
    threshold = special.gammainccinv(freedom, _FALSE_ALARM / (len(shifts) * len(wanted))) / freedom

    def surface(near: Array) -> Array:
        upper = round(band.centre / signal.sample_rate * size + near.mean() / 2) - half
        uppers = spectra.take(np.arange(2 * half) + upper, axis=1, mode="wrap") * weights
        below = np.arange(upper - near[-1], upper - near[0] + 2 * half)
        lowers = spectra.take(below, axis=1, mode="wrap").conj()
        windows = np.lib.stride_tricks.sliding_window_view(lowers, 2 * half, axis=1)[:, ::-1]
        power = np.zeros((len(near), len(wanted)), np.float32)
        for row in uppers:
            correlations = fft.ifft(row * windows, lags, overwrite_x=True)[:, :, wanted]
            power += (correlations.real**2 + correlations.imag**2).sum(axis=0)
        return power

    batches = np.array_split(shifts, math.ceil(len(shifts) / _RATES_AT_ONCE))
    highest, best, maxima = threshold, None, []
    for near in sorted(batches, key=lambda each: abs(each.mean() - rate_bins)):
        power = surface(near)
        contrast = power[:, is_possible].max(axis=1) / (power.mean(axis=1) + np.float32(1e-30))
        if contrast.max() > highest:
            highest, best = contrast.max(), near[np.argmax(contrast)]
        # A looped pattern has false lines in every batch, and the true one stands out of those.
        maxima.append(contrast.max())
        if highest > max(2 * threshold, 3 * np.median(maxima)) or highest > 20 * threshold:
            break
    if best is None:
        return None
    # A strong line has sidelobes that may reach in from the next batch.
    near = best + np.arange(-16, 17)
    power = np.sqrt(surface(near)) * (1 - 0.05 * np.abs(wanted) / reach)
    row, column = map(int, np.unravel_index(np.argmax(power * is_possible), power.shape))
    shift = near[0] + peak_position(power[:, column], row) % len(near)
    delay = (peak_position(power[row], column) % len(wanted) - reach) * lag_time
    dispersion = -delay / delay_per_dispersion * rate_bins / shift
    if abs(dispersion) > 1.1 * _MOST_DISPERSION:  # Such a delay is a filter's, not a fibre's.
        dispersion = 0.0
    return Clock(float(shift * signal.sample_rate / size), float(dispersion))


def _without_tones(spectra: Array) -> Array:
    """Limit each bin to a few times the typical one in the band."""
    magnitudes = np.abs(spectra)
    limit = 4 * np.sqrt(np.mean(magnitudes**2, dtype=np.float64)).astype(np.float32)
    limited: Array = spectra * (limit / np.maximum(magnitudes, limit))
    return limited


def real_symbol_rates(current: Signal) -> list[float]:
    """Return the likeliest rates of a real signal, the likeliest first."""
    rates: list[float] = []
    shaped = _nyquist_rates(current)
    for rate in _loop_rates(current, shaped) + _random_data_rates(current, shaped):
        if all(abs(rate / other - 1) > _CLOCK_OFFSET for other in rates):
            rates.append(rate)
    return rates


def _nyquist_rates(current: Signal) -> tuple[float, float]:
    """Return the range of rates that a sharp edge of the spectrum implies, or an empty one.

    Such a signal's clock line is weak, and a loop has many stronger ones elsewhere.
    """
    size = min(512, 1 << current.length.bit_length() - 3)
    row = current.samples[:, : 2**18].real / np.float32(math.sqrt(current.power))
    power = power_spectrum(row - row.mean(), size)[: size // 2]
    floor = np.quantile(power, 0.1)
    shares = np.cumsum(np.where(power > 2 * floor, power - floor, 0))
    most, edge = np.searchsorted(shares, shares[-1] * np.array([0.9, 0.99])) + 0.5
    edge_rate = 2 * float(edge) * current.sample_rate / size
    return (0.85 * edge_rate, 1.1 * edge_rate) if edge < _SHARP_EDGE * most else (0.0, 0.0)


def _loop_rates(current: Signal, shaped: tuple[float, float]) -> list[float]:
    """Return those of a looped word, whose spectrum is a comb, or none if it is not.

    The lines at f and at the rate less f are conjugates, so all such pairs have one phase.
    """
    from scipy import fft

    size = fft.prev_fast_len(min(current.length, 2**18) // 2, real=True) * 2
    row = current.samples[0, :size].real / np.float32(math.sqrt(current.power))
    # Seen from the window's middle, a line has its own phase in the nearest bin too.
    spectrum = fft.rfft(fft.fftshift((row - row.mean()) * taper(size, 1.0)))
    power = np.abs(spectrum).astype(float) ** 2 + 1e-20
    floor = np.repeat(np.median(power[: len(power) // 64 * 64].reshape(-1, 64), axis=1), 64)
    inner = power[1 : len(floor) - 1]
    is_line = (inner > power[: len(inner)]) & (inner >= power[2 : len(floor)])
    is_line &= inner > np.maximum(30 * floor[1:-1], 1e-5 * power.max())
    bins = 1 + np.flatnonzero(is_line)
    if not _FEWEST_LINES <= len(bins) <= _MOST_LINES or power[bins].sum() < 0.1 * power.sum():
        return []
    logarithms = np.log(power)
    places = np.array([peak_position(logarithms, index) % len(power) for index in bins.tolist()])
    phasors = spectrum[bins] / np.abs(spectrum[bins])
    first, second = np.triu_indices(len(bins))
    order = np.argsort(sums := places[first] + places[second])
    starts = np.flatnonzero(np.diff(sums[order], prepend=-1) > 0.5)
    counts = np.diff(starts, append=len(order))
    totals = np.abs(np.add.reduceat((phasors[first] * phasors[second])[order], starts))
    scores = totals**2 / counts
    rates = np.add.reduceat(sums[order], starts) / counts * current.sample_rate / size
    ranked, is_coherent = np.argsort(-scores), totals > 0.7 * counts
    best = ranked[scores[ranked] > scores.max() / 3][:_LOOP_RATES]
    at_edge = ranked[(is_coherent & (rates > shaped[0]) & (rates < shaped[1]))[ranked]][:2]
    fundamentals = rates[best[is_coherent[best]]].tolist()
    return [*rates[at_edge].tolist(), *_fundamentals_first(rates[best].tolist(), fundamentals)]


def _fundamentals_first(rates: list[float], fundamentals: list[float]) -> list[float]:
    """Move each rate that is a harmonic behind its fundamental."""
    ordered = []
    for rate in rates:
        lower = [f for f in fundamentals for k in range(2, 9) if abs(rate / f - k) < 1e-3]
        ordered += [*sorted(lower), rate]
    return list(dict.fromkeys(ordered))


def _random_data_rates(current: Signal, shaped: tuple[float, float]) -> list[float]:
    """Return the lines in the square of the signal's analytic form."""
    from scipy import fft, special

    size = min(2**18, 1 << current.length.bit_length() - 1)
    spectrum = fft.rfft(current.samples[0, :size].real / np.float32(math.sqrt(current.power)))[:-1]
    magnitudes, group = np.abs(spectrum), max(size // 1024, 16)
    levels = np.repeat(magnitudes.reshape(-1, group).mean(axis=1), group)
    # Flattening brings out the edges, where the line comes from, and holds tones down.
    flat = spectrum / np.maximum(levels + 0.1 * np.quantile(levels, 0.98), magnitudes / 3)
    lines = np.abs(fft.fft(fft.ifft(flat, size) ** 2)) ** 2
    floor = running_median(np.median(lines.reshape(-1, group), axis=1), 5) / math.log(2)
    contrast = lines / (np.repeat(floor, group) + 1e-6 * lines.mean())
    contrast[: size // 1000 + 2] = 0
    peaks: list[float] = []
    remaining, threshold = contrast.copy(), 2 * special.gammainccinv(1, _FALSE_ALARM / size)
    while len(peaks) < 8 and remaining.max() > max(threshold, contrast.max() / 30):
        index = int(np.argmax(remaining))
        peaks.append(peak_position(contrast, index) % size)
        remaining[int(0.995 * index) - 4 : int(1.005 * index) + 4] = 0
    rates = [peak * current.sample_rate / size for peak in peaks]
    rates = _fundamentals_first(rates, rates)[:4]
    low, high = (min(int(rate / current.sample_rate * size), size) for rate in shaped)
    if contrast[low:high].max(initial=0) > threshold:
        place = peak_position(contrast, low + int(np.argmax(contrast[low:high]))) % size
        rates.insert(0, place * current.sample_rate / size)
    return rates
