"""Keeps the samples around slips and bursts, as a logic analyser on the chip would."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.foc.emulator import Chunk, Emulator
from intradyne.metrics.incident import Incident
from intradyne.metrics.scoring import lane_names

_MARGIN = 256  # symbols on either side


def as_samples(rails: Sequence[Array], step: float) -> Array:
    """Return a row for each pair of rails."""
    values = np.array([rail.ravel() for rail in rails], np.float32) * np.float32(step)
    return np.asarray(values[0::2] + 1j * values[1::2])


class _History:
    """The latest words of some rails, by their numbers."""

    def __init__(self) -> None:
        self._parts, self.end = list[tuple[int, list[Array]]](), 0

    def add(self, rails: list[Array]) -> None:
        self._parts.append((self.end, rails))
        self.end += len(rails[0])

    def keep_from(self, first: int) -> None:
        """Copy them, before the arrays that were added are used again."""
        self._parts = [(first, self.cut(first, self.end))]

    def cut(self, first: int, stop: int) -> list[Array]:
        pieces = [
            [rail[max(first - start, 0) : max(stop - start, 0)] for rail in rails]
            for start, rails in self._parts
        ]
        return list(map(np.concatenate, zip(*pieces, strict=True)))


class Recorder:
    """Takes a trial's chunks in order. What happens inside a kept stretch isn't kept again."""

    def __init__(self, emulator: Emulator, trial: int, most: int) -> None:
        self.incidents: list[Incident] = []
        self._emulator, self._trial, self._room = emulator, trial, most
        self._line = line = emulator.source.line
        self._margin, self._spare = -(-_MARGIN // line.lanes), emulator.max_delay // line.lanes + 1
        self._input, self._output, self._sent = (_History() for _ in range(3))
        self._seen, self._totals = 0, np.zeros((2, 1, line.modes), np.int64)
        self._free = [0] * line.modes
        self._waiting = deque[tuple[int, int, str, int]]()

    def add(self, chunk: Chunk) -> None:
        if not (self._room or self._waiting):
            return
        self._input.add(chunk.input)
        self._output.add(chunk.output)
        self._sent.add(chunk.sent)
        slips, bursts = chunk.counts["slips"], chunk.counts["bursts"]
        if len(slips) and np.any((totals := np.array([slips[-1:], bursts[-1:]])) != self._totals):
            steps = np.diff([slips, bursts], axis=1, prepend=self._totals)
            self._note(steps, chunk.counts["candidate"])
            self._totals = totals
        self._seen += len(slips)
        self.flush(self._seen - self._margin - self._spare)
        for history in (self._input, self._output, self._sent):
            history.keep_from(max(self._seen - 2 * (self._margin + self._spare), 0))

    def flush(self, until: float = np.inf) -> None:
        """Cut out the stretches around the words up to this one."""
        while self._waiting and self._waiting[0][0] <= until:
            self.incidents.append(self._cut(*self._waiting.popleft()))

    def _note(self, steps: Array, candidates: Array) -> None:
        # A slip inside a window spoils a part of it first, and is seen as one in the next.
        near = max(self._margin // 4, 1)
        for clock, mode in np.argwhere(steps.any(axis=0)).tolist():
            if not self._room:
                return
            if (word := self._seen + clock) >= self._free[mode]:
                kind = "slip" if steps[0, clock : clock + near + 1, mode].any() else "burst"
                self._waiting.append((word, mode, kind, int(candidates[clock, mode])))
                self._free[mode], self._room = word + self._margin, self._room - 1

    def _cut(self, word: int, mode: int, kind: str, candidate: int) -> Incident:
        line, circuits = self._line, list(self._emulator.circuits.values())
        first, stop = max(word - self._margin, self._spare), word + self._margin
        stop = max(min(stop, self._output.end - self._spare), first)
        source, delay = self._emulator.counters.candidates(mode)[candidate]
        labels = self._sent.cut(first - self._spare, stop + self._spare)[source].ravel()
        labels = labels[self._spare * line.lanes - delay :][: (stop - first) * line.lanes]
        return Incident(
            kind,
            lane_names(line.modes)[mode],
            self._trial,
            word * line.lanes,
            first * line.lanes,
            as_samples(self._input.cut(first, stop), 1 / circuits[0].unit),
            as_samples(self._output.cut(first, stop), circuits[-1].output_step(1))[mode],
            line.constellation.map(labels % line.constellation.order),
        )
