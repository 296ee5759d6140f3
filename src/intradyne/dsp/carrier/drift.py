"""Following a carrier frequency that drifts."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_MULTIPLY, Cost, fft_cost, storage
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.carrier.frequency import without_modulation
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import rotate
from intradyne.operators.spectra import peak_position

_PADDING = 2
_REACH = 6  # bins by which the line may move from one block to the next
_FIRST_REACH = 0.05  # cycles per symbol, in the raised symbols
_LEAST_CONTRAST = 7.0


class FrequencyTracking(Block):
    """Tracking of a drifting carrier frequency offset (CFO), by the Mth power in each block.

    In each block, Δf = argmax |FFT(x^M)|/M, searched near the estimate of the block before, where M
    is the order of the constellation's rotational symmetry. The offset is removed with a continuous
    phase. A block with no clear spectral line keeps the previous offset.

    It follows `fine_frequency`. Input and output have the same shape, at one sample per symbol. The
    trace `frequency_drift` holds the offsets in Hz, and `frequency_offset` their mean.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> chirp = np.exp(1e-6j * np.pi * np.arange(2048) ** 2)
    >>> stage = dy.FrequencyTracking(constellation="qpsk").run(chirp, sample_rate="1 GS/s")
    >>> (stage.traces["frequency_drift"] / 1e6).round(1).tolist()
    [0.3, 0.8, 1.3, 1.8]
    """

    kind = "frequency_tracking"
    role = "frequency"

    constellation: Constellation = from_link()
    """Modulation format. The order M of its rotational symmetry (4 for QAM) is the power to which
    the symbols are raised."""
    window: Annotated[Count, Field(ge=64, le=2**16)] | None = None
    """Number of symbols in a block, which share one estimate. By default it is 512 for formats of
    up to 4 points, 1024 for up to 16, and otherwise 2048."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, self._window, "a block")
        gain, window = np.float32(unit_gain(signal, self.label)), self._window
        backlog, phase, cycles, total, has_line = Backlog(), 0.0, 0.0, 0.0, False

        def step(samples: Array, last: bool) -> Array:
            nonlocal phase, cycles, total, has_line
            backlog.extend(as_complex(samples))
            waiting = backlog.samples
            count = waiting.shape[1] if last else waiting.shape[1] // window * window
            if not count:
                backlog.drop_before(0)
                return np.empty((len(samples), 0), np.complex64)
            offsets = []
            for start in range(0, count, window):
                block = waiting[:, start : start + window] * gain
                found = self._line(block, cycles if has_line else None)
                cycles, has_line = (cycles, has_line) if found is None else (found, True)
                offsets.append(cycles)
            total += sum(offsets)
            blocks = math.ceil((backlog.start + count) / window)
            context.trace("frequency_offset", total / blocks * signal.sample_rate)
            context.extend_trace("frequency_drift", np.array(offsets) * signal.sample_rate)
            phases = phase + 2 * math.pi * np.cumsum(np.repeat(offsets, window)[:count])
            phase = float(phases[-1]) % (2 * math.pi)
            backlog.drop_before(backlog.start + count)
            return rotate(waiting[:, :count], phases, -1.0)

        return step

    def cost(self, layout: Layout) -> Cost:
        powers = math.log2(self.constellation.geometry.symmetry) + 1
        spectrum = fft_cost(_PADDING * self._window) * (1 / self._window)
        each = layout.modes * (powers * COMPLEX_MULTIPLY + spectrum) + ADD
        memory = storage(2 * layout.modes * self._window, self._window / layout.sample_rate)
        return each * layout.sample_rate + memory

    @property
    def _window(self) -> int:
        order = self.constellation.order
        return self.window or (512 if order <= 4 else 1024 if order <= 16 else 2048)

    def _line(self, block: Array, previous: float | None) -> float | None:
        """Return a block's offset in cycles per symbol, or None if its line is unclear."""
        from scipy import fft

        symmetry, size = self.constellation.geometry.symmetry, _PADDING * self._window
        power = (np.abs(fft.fft(without_modulation(block, symmetry), size)) ** 2).sum(axis=0)
        reach = round(_FIRST_REACH * size) if previous is None else _REACH * _PADDING
        near = round((previous or 0) * symmetry * size) + np.arange(-reach, reach + 1)
        best = int(near[np.argmax(power[near % size])])
        if not power[best % size] > _LEAST_CONTRAST * power.mean():
            return None
        fraction = (peak_position(np.sqrt(power), best % size) - best + 1) % size - 1
        return (best + fraction) / size / symmetry
