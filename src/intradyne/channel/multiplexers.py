"""Carriers onto one field, and off it again. Both take the record as one period."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.laser import check_offset
from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES
from intradyne.core.quantities import Duration, Frequency, SampleRate
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.operators.rotation import rotate

MOST_CARRIERS = 400

_NEIGHBOURS_EDGE = 0.7  # of the spacing: where a neighbour's spectrum begins, at the latest
_FAINT_NOISE = 1e-3  # of a carrier's power


class _Grid(Block):
    offsets: Annotated[tuple[Frequency, ...], Field(min_length=1, max_length=MOST_CARRIERS)]
    """Frequency of each carrier above the centre of the whole field. Each is rounded to a whole
    number of cycles in the record."""
    sample_rate: SampleRate
    """Sample rate of the output."""
    delays: tuple[Duration, ...] | None = None
    """Delay that is applied to each carrier. Without it there is none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.delays is not None and len(self.delays) != len(self.offsets):
            counts = f"{len(self.delays)} values for {len(self.offsets)} offsets"
            raise InputError(f"has {counts}; give one for each carrier", "delays")
        return self

    def _silence(self, signal: Signal) -> Array:
        """Return the output's shape, filled with zeros."""
        modes = self.output_layout(signal.layout).modes
        length = max(round(signal.length * self.sample_rate / signal.sample_rate), 1)
        if modes * length > MOST_SAMPLES:
            raise InputError(f"gives more than the limit of {MOST_SAMPLES} samples", "sample_rate")
        return np.zeros((modes, length), np.complex64)

    def _add(self, source: Array, target: Array, index: int, sign: int, duration: float) -> None:
        """Add to a spectrum the lines of another that land in it, moved by a carrier's offset."""
        shift = sign * round(self.offsets[index] * duration)
        sizes = source.shape[1], target.shape[1]
        first = max(-(sizes[0] // 2), -(sizes[1] // 2) - shift)
        stop = min((sizes[0] + 1) // 2, (sizes[1] + 1) // 2 - shift)
        # Either spectrum wraps where its frequency passes 0.
        cuts = sorted({first, stop, *(cut for cut in (0, -shift) if first < cut < stop)})
        for start, end in zip(cuts, cuts[1:] if first < stop else (), strict=False):
            lines = source[:, start % sizes[0] :][:, : end - start]
            if self.delays and self.delays[index]:
                own = np.arange(start, end) + (shift if sign < 0 else 0)
                lines = rotate(lines, own * (-2 * np.pi * self.delays[index] / duration))
            target[:, (start + shift) % sizes[1] :][:, : end - start] += lines


class Multiplexer(_Grid):
    """Wavelength-division multiplexer (WDM): a lossless coupler that adds carriers' fields.

    The output is Σ x_k(t − τ_k)·exp(j2π·f_k·t), for the `offsets` f_k and `delays` τ_k. The input,
    of shape (carriers × modes, n), has the modes of the first carrier, then those of the second,
    and so on, each at its own baseband. The output has the modes of one carrier, at `sample_rate`.
    What lies beyond its band is cut off, and does not alias. The record is taken as one period of a
    periodic signal.

    >>> Multiplexer(offsets=[-25e9, 25e9], sample_rate=128e9)(Signal(np.ones((4, 64)), 32e9))
    Signal(2 x 256 complex, 128 GS/s)
    """

    kind = "multiplexer"

    def apply(self, signal: Signal, context: Context) -> Array:
        from scipy import fft

        self._check_noise(signal, context)
        centres = (-offset for offset in self.offsets)
        context.noise_floor = signal.noise_floor.window(self.sample_rate, *centres)
        field, duration = self._silence(signal), signal.length / signal.sample_rate
        for index, rows in enumerate(np.split(signal.samples, len(self.offsets))):
            self._add(fft.fft(as_complex(rows), norm="forward"), field, index, 1, duration)
        return as_complex(fft.ifft(field, norm="forward", overwrite_x=True))

    def output_layout(self, layout: Layout) -> Layout:
        modes, odd = divmod(layout.modes, len(self.offsets))
        if odd:
            problem = f"{len(self.offsets)} carriers can't share the signal's {layout.modes} rows"
            raise InputError(f"{problem}; give each carrier the same number of modes", "offsets")
        check_offset(max(self.offsets, key=abs), Layout(modes, self.sample_rate), "offsets")
        return Layout(modes, self.sample_rate)

    def budget(self, before: Budget) -> Budget:
        count = len(self.offsets)
        return before._replace(modes=before.modes // count, carriers=count)

    def _check_noise(self, signal: Signal, context: Context) -> None:
        floor, gap = signal.noise_floor, np.diff(np.sort(self.offsets)).min(initial=np.inf)
        if signal.sample_rate / 2 < _NEIGHBOURS_EDGE * gap or not floor.is_unlimited:
            return
        in_a_slot = signal.modes * floor.power * gap / signal.sample_rate
        if in_a_slot > _FAINT_NOISE * signal.signal_power:
            context.warn(
                "Each carrier's own white noise is as wide as its simulated band, and falls on its "
                "neighbours, so their SNR depends on the oversampling. Put an optical_filter "
                "behind that noise, or add the noise in the channel."
            )


class Demultiplexer(_Grid):
    """Wavelength demultiplexer, which brings each carrier of a field to baseband.

    Carrier k is x(t)·exp(−j2π·f_k·t), limited to half the output's sample rate on either side, so
    it includes any neighbours within that band. The output, of shape (carriers × modes, n) at
    `sample_rate`, has the modes of the first carrier, then those of the second, and so on. The
    record is taken as one period of a periodic signal.

    >>> field = np.exp(2j * np.pi * np.arange(256) / 4)  # 32 GHz above the centre
    >>> split = Demultiplexer(offsets=["-32 GHz", "32 GHz"], sample_rate="32 GS/s")
    >>> carriers = split(field, sample_rate="128 GS/s")
    >>> carriers.shape, abs(carriers[:, 0]).round(3).tolist()
    ((2, 64), [0.0, 1.0])
    """

    kind = "demultiplexer"

    def apply(self, signal: Signal, context: Context) -> Array:
        from scipy import fft

        together = signal.noise_floor.window(self.sample_rate, *self.offsets)
        context.noise_floor = together.amplified(1 / len(self.offsets))
        rows, duration = self._silence(signal), signal.length / signal.sample_rate
        spectrum = fft.fft(as_complex(signal.samples), norm="forward")
        for index, own in enumerate(np.split(rows, len(self.offsets))):
            self._add(spectrum, own, index, -1, duration)
        return as_complex(fft.ifft(rows, norm="forward", overwrite_x=True))

    def output_layout(self, layout: Layout) -> Layout:
        check_offset(max(self.offsets, key=abs), layout, "offsets")
        return Layout(layout.modes * len(self.offsets), self.sample_rate)

    def budget(self, before: Budget) -> Budget:
        # The carriers are taken as equally strong.
        share = len(self.offsets) / before.carriers
        modes = before.modes * len(self.offsets)
        return before._replace(modes=modes, power=before.power * share, carriers=len(self.offsets))
