"""Amplifier noise and OSNR."""

from intradyne.core.constants import OSNR_BANDWIDTH, PLANCK
from intradyne.core.units import from_db, to_db


def ase_density(gain_db: float, noise_figure_db: float, frequency: float) -> float:
    """Return one amplifier's ASE in W/Hz for each polarization: (G·F − 1)·hν/2."""
    return max(from_db(gain_db + noise_figure_db) - 1, 0.0) * PLANCK * frequency / 2


def osnr_to_snr_db(osnr_db: float, symbol_rate: float, modes: int = 2) -> float:
    """Return Es/N0 per lane. OSNR counts the ASE of both polarizations, used or not.

    >>> round(osnr_to_snr_db(20, 32e9), 2)
    15.92
    """
    return osnr_db + to_db(max(modes, 2) / modes * OSNR_BANDWIDTH / symbol_rate)


def snr_to_osnr_db(snr_db: float, symbol_rate: float, modes: int = 2) -> float:
    """Return the OSNR that gives this Es/N0 per lane."""
    return snr_db - osnr_to_snr_db(0.0, symbol_rate, modes)
