"""The delay and the frequency response between a known input and an output."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Signal
from intradyne.operators.spectra import block_spectra

_FEWEST_BLOCKS = 8
_CLEAR_PEAK = 30.0  # times the mean square of the correlation, which noise alone doesn't reach


class DelayEstimate(NamedTuple):
    delay: float
    """How much later the output is: in seconds, or in samples if no rate was given."""
    samples: float
    correlation: float
    """From 0 to 1: the share of the output's amplitude that the delayed input explains."""


class ResponseEstimate(NamedTuple):
    frequencies: Array
    """Rising, in hertz, or in cycles per sample if no rate was given."""
    response: Array
    """Complex gains: (frequencies,) for single rows, and else (frequencies, outputs, inputs)."""
    coherence: Array
    """The share of the output's power that the response explains, at each frequency. Where it is
    low, as outside the input's band, the response is noise."""
    delay: float
    """The whole samples of delay that were taken out first, in the unit of 1 / `frequencies`."""


def estimate_delay(
    received: Signal | ArrayLike, sent: Signal | ArrayLike, sample_rate: float | str | None = None
) -> DelayEstimate:
    """Estimate how much later `received` is than `sent`, to a fraction of a sample.

    It is the τ that maximises |Σ y(t)·x*(t − τ)|², summed over all pairs of modes, so the gain, the
    phase and the polarization don't matter. Both are Signals or arrays of shape (n,) or (modes, n),
    at one `sample_rate`, of any lengths. It raises LockError if they have nothing in common.
    Reference: Knapp and Carter, IEEE Trans. Acoust. Speech Signal Process. 24, 320 (1976).

    >>> sent = np.random.default_rng(1).normal(size=1000)
    >>> round(estimate_delay(-2 * np.roll(sent, 7), sent).samples, 1)
    7.0
    """
    from scipy import fft, optimize

    output, source = _pair(received, sent, sample_rate)
    y, x = (_without_mean(each.samples) for each in (output, source))
    size = fft.next_fast_len(output.length + source.length)
    cross = fft.fft(y, size)[:, None] * fft.fft(x, size).conj()
    strengths = np.sum(np.abs(fft.ifft(cross)) ** 2, axis=(0, 1))
    place = int(strengths.argmax())
    if not strengths[place] > min(_CLEAR_PEAK, size / 8) * strengths.mean():
        cause = "A frequency offset or dispersion must be taken out first."
        raise LockError("delay", f"no delay makes the two records alike. {cause}")
    whole, cycles = place if place < output.length else place - size, fft.fftfreq(size)

    def strength(lag: float) -> float:
        return float(np.sum(np.abs(cross @ np.exp(2j * np.pi * cycles * lag) / size) ** 2))

    best = optimize.minimize_scalar(lambda part: -strength(whole + part), bounds=(-1, 1))
    lag, (y, x) = whole + float(best.x), _overlap(y, x, whole)
    share = -best.fun * len(x) / (np.vdot(y, y).real * np.vdot(x, x).real)
    return DelayEstimate(lag / output.sample_rate, lag, float(np.sqrt(min(share, 1))))


def estimate_response(
    received: Signal | ArrayLike,
    sent: Signal | ArrayLike,
    sample_rate: float | str | None = None,
    *,
    fft_size: int = 256,
) -> ResponseEstimate:
    """Estimate the frequency response of the linear channel from `sent` to `received`.

    It is the H1 estimator, H(f) = S_yx(f)·S_xx(f)⁻¹, from Hann-windowed blocks of `fft_size`
    samples, which must be several times as long as the impulse response. Both are Signals or arrays
    of shape (n,) or (modes, n), at one `sample_rate`. The channel must be constant, so remove any
    frequency offset and phase noise first. Real signals give only the frequencies from 0 up.
    Reference: Bendat and Piersol, Random Data, chapters 6 and 7.

    >>> sent = np.random.default_rng(1).normal(size=20000)
    >>> found = estimate_response(np.convolve(sent, [1, 0.5]), sent)
    >>> abs(found.response[[1, -1]]).round(1).tolist()
    [1.5, 0.5]
    """
    if not isinstance(fft_size, int | np.integer) or fft_size < 4:
        raise InputError(f"expected a whole number from 4 up, but found {fft_size!r}", "fft_size")
    output, source = _pair(received, sent, sample_rate)
    lag = round(estimate_delay(output, source).samples)
    records = _overlap(_without_mean(output.samples), _without_mean(source.samples), lag)
    if (common := records[0].shape[1]) < _FEWEST_BLOCKS * source.modes * fft_size:
        problem = f"the records share {common} samples, too few for blocks of {fft_size}"
        raise InputError(problem, "fft_size")
    # The blocks overlap by half, as their window wastes the ends.
    y, x = (
        np.concatenate([block_spectra(r[:, k:], fft_size) for k in (0, fft_size // 2)], axis=1)
        .transpose(2, 0, 1)
        .astype(complex)
        for r in records
    )
    cross = y @ x.conj().mT
    response = cross @ np.linalg.pinv(x @ x.conj().mT, hermitian=True)
    explained = np.sum(response * cross.conj(), axis=(1, 2)).real
    coherence = explained / np.maximum(np.sum(np.abs(y) ** 2, axis=(1, 2)), 1e-300)
    frequencies = np.fft.fftfreq(fft_size, 1 / output.sample_rate)
    order = np.argsort(frequencies)
    if not (output.is_complex or source.is_complex):
        order = order[frequencies[order] >= 0]
    response = response[order, 0, 0] if response[0].size == 1 else response[order]
    return ResponseEstimate(
        frequencies[order], response, coherence[order], lag / output.sample_rate
    )


def _pair(
    received: Signal | ArrayLike, sent: Signal | ArrayLike, sample_rate: float | str | None
) -> tuple[Signal, Signal]:
    """An array takes the rate of the other record, if that is a Signal."""
    rates = [each.sample_rate for each in (received, sent) if isinstance(each, Signal)]
    if len(set(rates)) > 1:
        raise InputError("the two signals have different sample rates; resample one of them")
    if rates and sample_rate is not None:
        raise InputError("a Signal has its own rate; give this only with arrays", "sample_rate")
    rate = rates[0] if rates else sample_rate
    first, second = (x if isinstance(x, Signal) else as_signal(x, rate) for x in (received, sent))
    if not (first.is_finite and second.is_finite):
        raise InputError("the samples hold NaN or infinite values")
    return first, second


def _without_mean(rows: Array) -> Array:
    return np.asarray(rows - rows.mean(axis=1, keepdims=True, dtype=complex))


def _overlap(late: Array, early: Array, lag: int) -> tuple[Array, Array]:
    late, early = late[:, max(lag, 0) :], early[:, max(-lag, 0) :]
    count = min(late.shape[1], early.shape[1])
    return late[:, :count], early[:, :count]
