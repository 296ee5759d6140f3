"""Amplifier noise and OSNR."""

from intradyne.core.arrays import Numbers, elementwise
from intradyne.core.constants import OSNR_BANDWIDTH, PLANCK
from intradyne.core.quantities import Quantity
from intradyne.core.units import from_db, to_db

_SYMBOL_RATE = Quantity("Bd")


def ase_density(gain_db: float, noise_figure_db: float, frequency: float) -> float:
    """Return one amplifier's ASE in W/Hz for each polarization: (G·F − 1)·hν/2."""
    return max(from_db(gain_db + noise_figure_db) - 1, 0.0) * PLANCK * frequency / 2


def osnr_to_snr_db(osnr_db: Numbers, symbol_rate: float | str, modes: int = 2) -> Numbers:
    """Return Es/N0 per lane in dB: SNR = OSNR · (2/modes) · 12.5 GHz / symbol rate.

    `osnr_db`: the optical signal-to-noise ratio (OSNR) in 12.5 GHz, as a number or an array.
    `symbol_rate`: in baud, or as text with a unit.
    `modes`: the number of modes that carry the signal. The OSNR counts the ASE of both
        polarizations, used or not. With more than two modes it counts that of all, and the factor
        2/modes becomes 1.

    Reference: Essiambre et al., J. Lightw. Technol. 28, 662 (2010).

    >>> round(osnr_to_snr_db(20, 32e9), 2)
    15.92
    """
    gain_db = to_db(max(modes, 2) / modes * OSNR_BANDWIDTH / _SYMBOL_RATE.read(symbol_rate))
    return elementwise(lambda each: each + gain_db, osnr_db, "osnr_db")


def snr_to_osnr_db(snr_db: Numbers, symbol_rate: float | str, modes: int = 2) -> Numbers:
    """Return the OSNR in 12.5 GHz, in dB, that gives the Es/N0 `snr_db` in each lane.

    OSNR = SNR · (modes/2) · symbol rate / 12.5 GHz. It is the inverse of `osnr_to_snr_db`, and
    takes the same `symbol_rate` and `modes`. `snr_db` is a number or an array.

    >>> snr_to_osnr_db([10, 15], "32 GBd").round(2)
    array([14.08, 19.08])
    """
    gain_db = osnr_to_snr_db(0.0, symbol_rate, modes)
    return elementwise(lambda each: each - gain_db, snr_db, "snr_db")
