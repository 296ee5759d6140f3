"""The copies of a circuit that one signal takes, at work."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.model.machine import start
from intradyne.hardware.model.monitor import Monitor


class Framing(NamedTuple):
    """What a frame synchroniser ahead of one copy has found."""

    lead: int = 0
    """Zeros ahead of the first sample, which put the frame on a word's edge."""
    side_words: Callable[[Array], Sequence[Array]] = lambda clocks: ()
    """Gives the side ports their words, for a column of clocks' numbers."""

    def words(self, rails: Array, width: int, first: int = 0) -> list[Array]:
        """Return the whole words at each input, for rails that start at that clock."""
        clocks = rails.shape[1] // width
        samples = rails[:, : clocks * width].reshape(len(rails), clocks, width)
        return [*samples, *self.side_words(np.arange(first, first + clocks)[:, None])]


class Copy:
    """One design from reset on, whose nodes the monitor watches. By default all outputs show."""

    def __init__(self, design: Design, monitor: Monitor, shown: Sequence[str] = ()) -> None:
        self._outputs = [design.outputs[name] for name in shown or design.outputs]
        self._monitor = monitor
        self._machine = start(design, [*self._outputs, *monitor.wires])

    def run(self, inputs: Sequence[Array]) -> Array:
        """Return a row for each output."""
        made, count = self._machine.run(inputs), len(self._outputs)
        self._monitor.add(made[count:])
        return np.array([words.ravel() for words in made[:count]], np.float32)


class StreamedCopy(Copy):
    """Cuts samples into words, and takes the lead and the lag off the output again."""

    def __init__(
        self,
        design: Design,
        monitor: Monitor,
        rails: int,
        framing: Framing,
        shown: Sequence[str] = (),
    ) -> None:
        super().__init__(design, monitor, shown)
        self._framing, self._width, self._lag = framing, design.inputs[0].lanes, design.lag
        self._waiting = np.zeros((rails, framing.lead), np.int32)
        self._skip = self._outputs_for(self._lag * self._width + framing.lead)
        self.ready = np.empty((len(self._outputs), 0), np.float32)

    def feed(self, rails: Array, last: bool) -> None:
        rails, padding = np.concatenate([self._waiting, rails], axis=1), 0
        if last:
            padding = -rails.shape[1] % self._width
            rails = np.pad(rails, ((0, 0), (0, padding + self._lag * self._width)))
        rows = self.run(self._framing.words(rails, self._width, self._machine.time))
        self._waiting = rails[:, rails.shape[1] // self._width * self._width :]
        stop = rows.shape[1] - self._outputs_for(padding)
        self.ready = np.concatenate([self.ready, rows[:, self._skip : stop]], axis=1)
        self._skip = max(self._skip - stop, 0)

    def take(self, count: int) -> Array:
        taken, self.ready = self.ready[:, :count], self.ready[:, count:]
        return taken

    def _outputs_for(self, samples: int) -> int:
        return samples * self._outputs[0].lanes // self._width
