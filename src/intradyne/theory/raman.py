"""Distributed Raman gain along a span, and its noise.

Reference: Bromage, J. Lightw. Technol. 22, 79 (2004).
"""

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.spans import Span, effective_length

_POINTS = 129


def pumped_gains_db(
    length: float, gain_db_per_metre: float, forward_share: float, pump_attenuation: float
) -> Array:
    """Return the on-off gain up to each of equally spaced places, for undepleted pumps.

    `gain_db_per_metre` is the local gain that all the pump power gives where it enters.
    """
    places = np.linspace(0, length, _POINTS)
    forward = np.array([effective_length(place, pump_attenuation) for place in places])
    backward = forward[-1] - forward[::-1]
    return np.asarray(gain_db_per_metre * (backward + forward_share * (forward - backward)))


def spontaneous_photons(span: Span) -> float:
    """Return ∫ g(z)/P(z) dz, with P(0) = 1: the ASE over n_sp·hν, referred to the span's input."""
    edges = np.linspace(0, span.length, 1025)
    gains = np.maximum(np.diff(span.gain_db(edges)), 0) * np.log(10) / 10
    return float(np.sum(gains / span.profile((edges[1:] + edges[:-1]) / 2)))
