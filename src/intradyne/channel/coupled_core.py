"""The mixing of modes in coupled-core fibre."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.quantities import AngularRate, Count, Decibels, Length, Quantity
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.operators.filtering import FftFilter, mix_modes
from intradyne.operators.rotation import rotate

_ANGLE_STEP = 5e-3  # between the matrices that a drifting coupling is interpolated from
_MOST_ENTRIES = 2**24


class CoupledCore(Block):
    """Coupled-core multicore fibre: random mode coupling, modal dispersion, loss and drift.

    This is the strong-coupling model for space-division multiplexing (SDM). The channel is a
    product of sections, each a random unitary coupling followed by mode-dependent loss (MDL) and a
    delay for each mode. Each trial draws new sections. Loss, amplifiers and chromatic dispersion
    are equal in all modes, so a `fibre` block gives them.

    Input and output have the same two or more modes and sample rate. The record is taken as one
    period of a periodic signal.
    Reference: Ho and Kahn, J. Lightw. Technol. 32, 614 (2014).

    >>> field = np.zeros((4, 256), complex)
    >>> field[0, 128] = 1  # a pulse in one mode
    >>> coupled = CoupledCore(length="100 km")(field, sample_rate="64 GS/s")
    >>> energies = np.sum(abs(coupled) ** 2, axis=1)
    >>> bool(energies.min() > 0.05), round(float(energies.sum()), 3)
    (True, 1.0)
    """

    kind = "coupled_core"

    length: Length
    """Length of the fibre."""
    modal_dispersion: Annotated[
        float, Quantity("s/m^0.5", "ps/sqrt(km)", (0, 1e-10)), Field(ge=0)
    ] = 3e-12 / math.sqrt(1e3)
    """Spatial mode dispersion: the RMS width of the intensity impulse response, per square root of
    length."""
    mdl_db: Annotated[Decibels, Field(ge=0, le=20)] = 0.0
    """Mode-dependent loss (MDL) of the whole length, as the RMS spread of the modes' gains. The
    sections add up to it while it is small. The mean gain is 1."""
    drift_rate: Annotated[AngularRate, Field(ge=0)] = 0.0
    """RMS angular speed at which the output field rotates away from its earlier state."""
    sections: Annotated[Count, Field(le=1000)] = 12
    """Number of independent sections that model the whole length."""

    def apply(self, signal: Signal, context: Context) -> Array:
        from scipy import fft

        context.noise_floor = signal.noise_floor
        sections, last = self.drawn(signal.modes, context.random.generator())
        delays = self.section_delays(signal.modes)
        frequencies = fft.fftfreq(signal.length, 1 / signal.sample_rate)
        phasors = rotate(np.ones_like(signal.samples), np.outer(delays, frequencies), -2 * math.pi)
        drifts = bool(self.drift_rate)
        lines = [_delay_line(row, signal.sample_rate) for row in phasors] if drifts else []
        samples = as_complex(signal.samples) if drifts else fft.fft(as_complex(signal.samples))
        for coupling, drift_axes in sections:
            if drifts:
                paces = self.section_rates(signal.modes) / signal.sample_rate
                samples = _drift(samples, coupling, drift_axes, paces)
                for mode, line in enumerate(lines):
                    samples[mode] = line.periodic(samples[mode : mode + 1])[0]
            else:
                samples = mix_modes(samples, coupling) * phasors
        return mix_modes(samples if drifts else fft.ifft(samples), last)

    def drawn(
        self, modes: int, generator: np.random.Generator
    ) -> tuple[list[tuple[Array, Array]], Array]:
        """Return each section's coupling and the axes of its drift, and the coupling at the end."""
        gains, sections = 10 ** (_spread(modes) * self.mdl_db * self._share / 20), []
        for _ in range(self.sections):
            coupling, loss_axes, axes = (_unitary(modes, generator) for _ in range(3))
            sections.append((loss_axes * (gains / np.sqrt(np.mean(gains**2))) @ coupling, axes))
        return sections, _unitary(modes, generator)

    def section_delays(self, modes: int) -> Array:
        """Return the delay of each mode in one section, in seconds."""
        return _spread(modes) * self.modal_dispersion * math.sqrt(self.length) * self._share

    def section_rates(self, modes: int) -> Array:
        """Return how fast the phase along each axis of one section drifts, in rad/s."""
        return _spread(modes) * self.drift_rate * self._share

    @property
    def _share(self) -> float:
        return 1 / math.sqrt(self.sections)

    def output_layout(self, layout: Layout) -> Layout:
        if layout.modes < 2:
            raise InputError("needs two modes or more; set the link's modes")
        if self.drift_rate > 1e-3 * layout.sample_rate:
            raise InputError("must stay below 0.001 rad per sample", "drift_rate")
        return layout


def _spread(modes: int) -> Array:
    spread = np.linspace(-1, 1, modes)
    return np.asarray(spread / spread.std())


def _delay_line(phasors: Array, sample_rate: float) -> FftFilter:
    return FftFilter(lambda frequencies: phasors, len(phasors), sample_rate)


def _unitary(size: int, generator: np.random.Generator) -> Array:
    """Return a matrix that is uniform over all unitary ones."""
    basis, triangle = np.linalg.qr(generator.normal(size=(size, 2 * size)).view(complex))
    result: Array = basis * np.exp(1j * np.angle(np.diagonal(triangle)))
    return result


def _drift(samples: Array, coupling: Array, axes: Array, paces: Array) -> Array:
    """Couple the modes, and rotate the part along each of the axes by its pace per sample."""
    step, parts = float(np.abs(paces).max()) / _ANGLE_STEP, []
    stretch = max(int(_MOST_ENTRIES / coupling.size / step), 1)
    for first in range(0, samples.shape[1], stretch):
        part = samples[:, first : first + stretch]
        times = first + np.arange(int(part.shape[1] * step) + 2) / step
        turns = axes * np.exp(1j * np.outer(times, paces))[:, None]
        parts.append(mix_modes(part, turns @ (axes.conj().T @ coupling), 0.0, step))
    return np.concatenate(parts, axis=1)
