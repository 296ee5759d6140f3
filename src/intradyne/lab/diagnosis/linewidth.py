"""The lasers' combined linewidth, from the phase between the symbols and their decisions."""

import math

import numpy as np

from intradyne.core.dispersion import DispersionCurve
from intradyne.core.signal import Array, as_complex
from intradyne.lab.diagnosis.transfer import Recovery
from intradyne.modulation.constellation import Constellation
from intradyne.operators.filtering import FftFilter

_BLOCK = 16
_LEAST_GAIN = 0.1
_SLOWEST = 4  # bins, which a drifting frequency would fill


def estimate_linewidth(recovery: Recovery, constellation: Constellation) -> tuple[float, float]:
    """Return the linewidth and its standard error, by Whittle's likelihood of the phase's steps.

    Behind the dispersion filter the oscillator's phase is smeared over the spread, and ahead of it
    the transmitter's is. The mean of the two spectra therefore holds both lasers alike.
    """
    rate, curve = recovery.symbol_rate, DispersionCurve(recovery.dispersion)
    spread, symmetry = 2 * curve.reach(rate) * rate, constellation.geometry.symmetry
    # Wrong decisions follow the symbols, and so hide a share of every small error.
    errors = (recovery.final - recovery.decided) / _detector_gain(recovery.final, constellation)
    rows = as_complex([recovery.equalized, recovery.final - errors])
    fibre, edge = FftFilter(curve.response, rows.shape[2], rate), 128 + math.ceil(spread)
    views = rows, np.array([fibre.periodic(each) for each in rows])
    steps = [_phase_steps(view[:, :, edge:-edge], symmetry) for view in views]
    power = np.mean(np.abs(np.fft.rfft(steps)) ** 2, axis=0)[_SLOWEST:] / len(steps[0])
    cycles = np.fft.rfftfreq(len(steps[0]))[_SLOWEST:]
    kept = (1 + np.sinc(cycles * spread / _BLOCK) ** 2) / 2
    cosine = np.cos(2 * np.pi * cycles)
    terms = np.array([2 * np.pi / rate * _BLOCK * (2 + cosine) / 3 * kept, 2 - 2 * cosine])
    model = np.full(len(power), power.mean() + 1e-20)
    for _ in range(12):
        weighted = terms / model**2
        inverse = np.linalg.inv(weighted @ terms.T)
        levels = np.maximum(inverse @ (weighted @ power), [1e-9 * rate, 1e-12])
        model = levels @ terms
    return float(levels[0]), math.sqrt(inverse[0, 0])


def _detector_gain(symbols: Array, constellation: Constellation) -> float:
    """Return how much of a small rotation shows in the angle from symbols to their decisions."""
    rotation = constellation.geometry.spacing / 20
    ahead, behind = (
        constellation.nearest(symbols * np.complex64(np.exp(1j * angle)))
        for angle in (rotation, -rotation)
    )
    followed = np.vdot(symbols, ahead - behind).imag / (2 * rotation * symbols.size)
    return max(1 - float(followed), _LEAST_GAIN)


def _phase_steps(view: Array, symmetry: int) -> Array:
    symbols, decided = view
    whole = symbols.shape[1] // _BLOCK * _BLOCK
    blocks = (symbols * decided.conj())[:, :whole].reshape(len(symbols), -1, _BLOCK).sum(axis=2)
    # A slip of the decisions is not the lasers' doing.
    steps = np.angle((blocks[:, 1:] / (blocks[:, :-1] + 1e-20)).astype(complex) ** symmetry)
    mean: Array = (steps - steps.mean()).mean(axis=0) / symmetry
    return mean
