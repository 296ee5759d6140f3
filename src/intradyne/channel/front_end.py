"""The coherent front end."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.channel.frequency_noise import NoisyLaser
from intradyne.channel.laser import check_offset
from intradyne.channel.modulator import Imbalance, QuadratureError, Skew
from intradyne.core.budget import Budget
from intradyne.core.constants import ELEMENTARY_CHARGE
from intradyne.core.quantities import Frequency, PowerDbm, Quantity
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, in_series, indexed, scales_power
from intradyne.core.units import from_dbm
from intradyne.operators.rails import delay_quadrature, imbalance_gains, mix_rails


class CoherentFrontEnd(NoisyLaser):
    """Coherent receiver front end: local oscillator (LO), 90° hybrids and balanced photodiodes.

    Each mode's field E gives the current I + jQ = R·√P_LO·E·exp(−j2π·lo_offset·t + jφ(t)), where
    P_LO is the mode's share of the LO power and φ is the LO's phase noise. Shot noise alone leaves
    an Es/N0 of R·P/(q·symbol rate) for a mode of power P. The input is in √W and the output in
    amperes, with the same modes and sample rate.
    Reference: Kikuchi, J. Lightw. Technol. 34, 157 (2016).

    >>> field = np.full(4, 1e-3**0.5)  # 0 dBm
    >>> current = CoherentFrontEnd(lo_power_dbm=0, responsivity=0.8)(field)
    >>> round(float(abs(current[0])) * 1e3, 3)  # mA
    0.8
    """

    kind = "coherent_front_end"

    lo_offset: Frequency = 0.0
    """Frequency of the local oscillator above the carrier. The signal lands at minus this
    offset."""
    lo_power_dbm: PowerDbm = 13.0
    """Power of the local oscillator, which the modes share equally."""
    responsivity: Annotated[float, Quantity("A/W"), Field(gt=0, le=1e3)] = 0.8
    """Responsivity R of the photodiodes, including the hybrid's excess loss."""
    shot_noise: bool = False
    """Whether to add the shot noise of the local oscillator."""
    thermal_noise: Annotated[float, Quantity("A/Hz^0.5", "pA/sqrt(Hz)", (0, 1e-6)), Field(ge=0)] = 0
    """One-sided input noise current density of the transimpedance amplifier (TIA) on each of I and
    Q."""
    iq_imbalance_db: Imbalance = 0.0
    """IQ gain imbalance of the receiver. If positive, I is stronger than Q."""
    quadrature_error: QuadratureError = 0.0
    """IQ phase error of the receiver: the hybrid's angle minus 90°."""
    iq_skew: Skew = 0.0
    """IQ skew of the receiver. If positive, Q is later than I."""

    def needs_sample_rate(self) -> bool:
        return self.shot_noise or super().needs_sample_rate()

    def acquire(self, signal: Signal, context: Context) -> Step:
        rate, error = signal.sample_rate, self.quadrature_error
        i_gain, q_gain = imbalance_gains(self.iq_imbalance_db)
        rails = [[i_gain, 0, 0], [-q_gain * math.sin(error), q_gain * math.cos(error), 0]]
        gain, is_balanced = self._gain(signal.modes), not (self.iq_imbalance_db or error)
        density, floor = self._noise_density(signal.modes), signal.noise_floor
        context.noise_floor = floor.shifted(-self.lo_offset).amplified(gain, density)
        variance, random = density * rate, context.random
        if is_balanced and not (variance or self.iq_skew):
            scales_power(context, gain)

        def detect(samples: Array, first: int) -> Array:
            current = samples if is_balanced else mix_rails(samples, np.array(rails))
            return random.add_noise(current, variance, first) if variance else current

        lo_random = random.child("oscillator")
        return in_series(
            self._carrier(-self.lo_offset, signal.layout, lo_random, math.sqrt(gain)),
            indexed(detect),
            delay_quadrature(np.full(signal.modes, self.iq_skew * rate)),
        )

    def output_layout(self, layout: Layout) -> Layout:
        check_offset(self.lo_offset, layout, "lo_offset")
        return layout

    def output_centre_frequency(self, centre_frequency: float) -> float:
        return 0.0

    def budget(self, before: Budget) -> Budget:
        current = before.amplified(self._gain(before.modes), self._noise_density(before.modes))
        return current._replace(is_light=False)

    def _gain(self, modes: int) -> float:
        return self.responsivity**2 * from_dbm(self.lo_power_dbm) / modes

    def _noise_density(self, modes: int) -> float:
        shot = ELEMENTARY_CHARGE * self._gain(modes) / self.responsivity if self.shot_noise else 0
        return shot + self.thermal_noise**2
