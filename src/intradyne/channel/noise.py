"""Noise loading."""

from typing import Self

from pydantic import model_validator

from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import OSNR_BANDWIDTH
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Decibels, SymbolRate
from intradyne.core.random import RandomStream
from intradyne.core.signal import Signal, as_complex
from intradyne.core.stream import Context, Step, indexed
from intradyne.core.units import from_db


class NoiseLoading(Block):
    """Noise loading: additive white Gaussian noise (AWGN) at a given OSNR or SNR.

    For a signal of power P over all modes, the noise density in each mode is N0 = P/(modes·symbol
    rate·SNR), or N0 = P/(max(modes, 2)·12.5 GHz·OSNR). The noise is circular on a complex signal,
    and real on a real one. Input and output have the same modes and sample rate.

    Noise from earlier amplifiers and `noise` blocks stays, and is no part of P. So the stated ratio
    is that of this block's noise alone, and the inverses of the ratios add.

    >>> import numpy as np
    >>> sent = np.ones(100_000, complex)
    >>> received = NoiseLoading(snr_db=10)(sent, seed=1)
    >>> round(float(np.var(received - sent)), 2)
    0.1
    """

    kind = "noise"

    osnr_db: Decibels | None = None
    """Optical signal-to-noise ratio (OSNR): the signal power over the noise of both polarizations
    in 12.5 GHz. Give either this or `snr_db`."""
    snr_db: Decibels | None = None
    """Signal-to-noise ratio Es/N0 in each mode. Give either this or `osnr_db`."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate, which is the noise bandwidth that `snr_db` refers to. Without it, the sample
    rate is used."""
    carrier_count: Count | None = from_link(None)
    """Number of carriers that share the signal's power. The OSNR or SNR is then that of a carrier
    with their mean power."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.osnr_db is None) == (self.snr_db is None):
            raise InputError("give either osnr_db or snr_db, and not both")
        return self

    def needs_sample_rate(self) -> bool:
        return self.osnr_db is not None or super().needs_sample_rate()

    def acquire(self, signal: Signal, context: Context) -> Step:
        bandwidth = self.symbol_rate or signal.sample_rate
        density = self._density(signal.signal_power, signal.modes, bandwidth)
        context.noise_floor = signal.noise_floor.amplified(1, density)
        variance = density * signal.sample_rate
        return indexed(lambda samples, first: context.random.add_noise(samples, variance, first))

    def budget(self, before: Budget) -> Budget:
        return before.amplified(1, self._density(before.power, before.modes, self.symbol_rate or 1))

    def _density(self, power: float, modes: int, symbol_rate: float) -> float:
        power /= self.carrier_count or 1
        if self.osnr_db is not None:
            return power / (max(modes, 2) * OSNR_BANDWIDTH * from_db(self.osnr_db))
        return power / (modes * symbol_rate * from_db(self.snr_db or 0.0))


def with_white_noise(field: Signal, density: float, random: RandomStream) -> Signal:
    """Return a field with more circular noise, of that density in each mode."""
    samples = random.add_noise(as_complex(field.samples), density * field.sample_rate)
    return field.with_samples(samples).with_noise_floor(field.noise_floor.amplified(1, density))
