"""A laser's frequency-noise spectrum and linewidth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Signal
from intradyne.dsp.checks import require_length

_FEWEST_SAMPLES = 1024
_BLOCKS = 16
_MOST_WIDE_STEPS = 1e-3  # The share of steps over 90°, beyond which some wrap around.
_LOWEST_BIN = 2  # The window spreads the mean over those below.


class FrequencyNoiseEstimate(NamedTuple):
    frequencies: Array
    """In hertz, from the lowest that the record resolves."""
    density: Array
    """The one-sided power spectral density of the instantaneous frequency, in Hz²/Hz."""
    linewidth: float
    """The Lorentzian linewidth π·h₀ in hertz, of the fitted white part h₀."""
    flicker: float
    """The fitted h₋₁ in Hz², of the part h₋₁/f."""
    frequency_offset: float
    """The mean frequency, in hertz."""


def estimate_frequency_noise(
    beat: Signal | ArrayLike, sample_rate: float | str | None = None
) -> FrequencyNoiseEstimate:
    """Estimate a laser's frequency-noise (FM noise) spectrum, and its linewidth, from a beat note.

    `beat` is a Signal, or a complex array of shape (n,) or (modes, n) with its `sample_rate`: the
    unmodulated laser through a coherent receiver, or symbols times the conjugates of those sent.
    The result holds the noise of both lasers. The frequency is the phase's step from sample to
    sample, and its spectrum is fitted as h₋₁/f + h₀ + h₂·sin²(πf/f_s), where the last term is the
    receiver's additive noise. Reference: Kikuchi, Opt. Express 20, 5291 (2012).

    >>> import intradyne as dy
    >>> beat = dy.Laser(linewidth="100 kHz")(np.ones(2**16, complex), sample_rate="1 GS/s")
    >>> round(estimate_frequency_noise(beat, "1 GS/s").linewidth, -4)
    100000.0
    """
    from scipy import optimize
    from scipy import signal as spectra

    if sample_rate is None and not isinstance(beat, Signal):
        raise InputError("an array needs this for an estimate in physical units", "sample_rate")
    signal = as_signal(beat, sample_rate)
    require_length(signal, _FEWEST_SAMPLES, "a spectrum")
    if not (signal.is_complex and signal.is_finite and signal.power):
        raise InputError("expected a finite, complex beat note; for a phase φ, give exp(1j·φ)")
    field, rate = signal.samples.astype(complex), signal.sample_rate
    steps = np.sum(field[:, 1:] * field[:, :-1].conj(), axis=0)
    mean = np.angle(steps.sum())
    angles = np.angle(steps * np.exp(-1j * mean))
    if np.mean(np.abs(angles) > np.pi / 2) > _MOST_WIDE_STEPS:
        advice = "Take out any modulation, or filter and resample it to a lower rate."
        raise LockError("frequency noise", f"the phase jumps from sample to sample. {advice}")
    size = 1 << (signal.length // _BLOCKS).bit_length() - 1
    frequencies, density = spectra.welch(angles * rate / (2 * np.pi), rate, nperseg=size)
    frequencies, density = frequencies[_LOWEST_BIN:-1], density[_LOWEST_BIN:-1]
    shapes = [
        frequencies[0] / frequencies,
        np.ones(len(density)),
        np.sin(np.pi * frequencies / rate) ** 2,
    ]
    terms, model = np.array(shapes).T, np.full(len(density), density.mean() + 1e-30)
    # Each bin's error is in proportion to its level, so the weights follow the fit.
    for _ in range(8):
        levels = optimize.nnls(terms / model[:, None], density / model)[0]
        model = terms @ levels + 1e-30
    offset = (mean + angles.mean()) * rate / (2 * np.pi)
    fitted = np.pi * levels[1], levels[0] * frequencies[0], offset
    return FrequencyNoiseEstimate(frequencies, density, *map(float, fitted))
