"""The recirculating loop."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from intradyne.channel.amplifier import NoiseFigure
from intradyne.channel.noise import with_white_noise
from intradyne.channel.optical_filters import Loss
from intradyne.core.block import Block, budget_after
from intradyne.core.budget import Budget, wavelength_of
from intradyne.core.chain import Chain
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.quantities import Whole
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.theory.amplifiers import ase_density


class Loop(Block):
    """Recirculating loop, which sends the light through the same blocks many times.

    Each lap draws its own noise and birefringence, as in a loop with a polarization scrambler.
    Input and output have the same modes and sample rate. The trace `power` holds the power after
    each lap.

    >>> lap = [{"kind": "fibre", "length": "50 km"}]
    >>> round(Loop(laps=3, blocks=lap)(Signal([1.0] * 64, 64e9)).power, 6)
    0.001
    """

    kind = "loop"

    laps: Annotated[Whole, Field(ge=0, le=10_000)]
    """Number of round trips through the loop."""
    blocks: Annotated[tuple[Block, ...], Field(min_length=1)]
    """Blocks of one round trip, such as a `fibre` of several spans and an `optical_filter`."""
    loss_db: Loss = 0.0
    """Loss of the loop's switch and coupler, at the end of each lap. One more amplifier compensates
    it."""
    noise_figure_db: NoiseFigure | None = None
    """Noise figure of the amplifier that compensates `loss_db`. Without it, that amplifier adds no
    noise."""

    def apply(self, signal: Signal, context: Context) -> Array:
        lap, density = Chain(self.blocks), self._density(wavelength_of(signal))
        for index in range(self.laps):
            random = context.random.child(index)
            signal = lap(signal, random.child("blocks"))
            if density:
                signal = with_white_noise(signal, density, random)
            context.extend_trace("power", np.array([signal.power]))
        context.noise_floor = signal.noise_floor
        return signal.samples

    def output_layout(self, layout: Layout) -> Layout:
        if Chain(self.blocks).layouts(layout)[-1] != layout:
            raise InputError("a lap must keep the sample rate and the modes", "blocks")
        return layout

    def filled(self, settings: Mapping[str, Any]) -> Self:
        blocks = tuple(block.filled(settings) for block in self.blocks)
        return self.model_copy(update={"blocks": blocks})

    def budget(self, before: Budget) -> Budget:
        for _ in range(self.laps):
            before = budget_after(self.blocks, before).amplified(
                1, self._density(before.wavelength)
            )
        return before

    def _density(self, wavelength: float) -> float:
        if self.noise_figure_db is None:
            return 0.0
        return ase_density(self.loss_db, self.noise_figure_db, SPEED_OF_LIGHT / wavelength)
