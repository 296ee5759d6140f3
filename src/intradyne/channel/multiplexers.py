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
    """How far each carrier sits above the field's centre. They snap to the record's own lines."""
    sample_rate: SampleRate
    """Of the output."""
    delays: tuple[Duration, ...] | None = None
    """Of each carrier."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.delays is not None and len(self.delays) != len(self.offsets):
            counts = f"{len(self.delays)} values for {len(self.offsets)} offsets"
            raise InputError(f"has {counts}", "delays")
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
    """A lossless coupler that puts carriers on their frequencies, and adds their fields.

    Its input has the modes of the first carrier, then those of the second, and so on, each at its
    own baseband. What lies beyond the output's band is cut off, and doesn't fold back.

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
            raise InputError(problem, "offsets")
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
    """Brings carriers to baseband, one after the other in the rows of its output.

    Each gets all that lies within half the output's sample rate of it, its neighbours included.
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
