"""What the counters hold at chosen times, and the metrics in that."""

from collections.abc import Mapping

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.core.spread import SEGMENTS
from intradyne.core.tally import Counts, LaneScore, Tally
from intradyne.core.timeline import Timeline
from intradyne.hardware.foc.counters import COUNTERS, Counters, window_words
from intradyne.hardware.foc.emulator import Counting
from intradyne.metrics.scoring import lane_names

_READINGS = 16 * SEGMENTS
_LEAST_SYMBOLS = 512  # in a window of the timeline


class Readings:
    """Reads the counters at even steps through a trial, however long it is."""

    def __init__(self, counters: Counters, schedule: Counting, steps: int = _READINGS) -> None:
        self._counters, self._line = counters, counters.line
        self._words = window_words(self._line.lanes)
        windows = (schedule.length - schedule.warm_up) // self._words
        self.edges = schedule.warm_up + np.arange(steps + 1) * windows // steps * self._words
        """The words after which each row of `values` is read."""
        shape = steps + 1, self._line.modes
        self.values = {name: np.zeros(shape, np.int64) for name in counters.design.outputs}
        self._seen = 0

    def add(self, counts: Mapping[str, Array]) -> None:
        start, self._seen = self._seen, self._seen + len(counts["done"])
        first, stop = np.searchsorted(self.edges, [start, self._seen], "right")
        if first < stop:
            for name, rows in counts.items():
                self.values[name][first:stop] = rows[self.edges[first:stop] - start - 1]

    def tally(self) -> Tally:
        names, bits = lane_names(self._line.modes), self._line.constellation.bits
        last = {name: rows[-1].tolist() for name, rows in self.values.items()}
        windows = max(last["symbols"]) / (self._words * self._line.lanes)
        windows /= 1 - self._line.frame.overhead if self._line.frame else 1
        if 2 * max(last["lost_windows"]) > windows:
            cause = "The circuit did not converge, or it needs a larger warm_up or max_delay."
            raise LockError("counters", f"most symbols are unlike those that were sent. {cause}")
        sources = {self._counters.candidates(k)[c][0] for k, c in enumerate(last["candidate"])}
        if len(sources) < len(names):
            raise LockError("counters", "two outputs carry the same source")
        parts = {
            n: np.diff(self.values[n][:: len(self.edges) // SEGMENTS], axis=0) for n in COUNTERS
        }
        scores = {}
        for mode, name in enumerate(names):
            own = {counter: last[counter][mode] for counter in COUNTERS}
            signal, error = self._energies(own)
            counted = {key: own[key] for key in Counts._fields if key in own}
            counted |= {"signal_energy": signal, "error_energy": error}
            counts = Counts(**counted, bits=own["symbols"] * bits)
            segments = parts["bit_errors"][:, mode], parts["symbols"][:, mode] * bits
            scores[name] = LaneScore(counts, *segments)
        return Tally.of_record(scores)

    def timeline(self) -> Timeline:
        """Return the error against time, after the warm-up."""
        line, stride = self._line, 1
        while (
            stride < SEGMENTS and (self.edges[stride] - self.edges[0]) * line.lanes < _LEAST_SYMBOLS
        ):
            stride *= 2
        parts = {name: np.diff(self.values[name][::stride], axis=0) for name in COUNTERS}
        kept = np.flatnonzero(parts["symbols"].min(axis=1))
        energies = [
            [
                self._energies({n: int(parts[n][k, mode]) for n in parts})
                for mode in range(line.modes)
            ]
            for k in kept
        ]
        signal, error = np.sum(energies, axis=1).T
        edges = self.edges[::stride] / line.clock_rate
        errors, symbols = (
            parts[n][kept].sum(axis=1) for n in ("bit_errors_without_slips", "symbols")
        )
        snr_db = 10 * np.log10(np.clip(signal / np.maximum(error, 1e-30), 1e-3, 1e7))
        times = ((edges[1:] + edges[:-1]) / 2)[kept]
        return Timeline(times, snr_db, errors / (symbols * line.constellation.bits))

    def _energies(self, sums: Mapping[str, int]) -> tuple[float, float]:
        """Return the signal's and the error's, once the least-squares gain is taken out."""
        one, sent = 1 << self._counters.slicer.fraction, sums["sent_energy"]
        real, imag = sums["correlation_i"], sums["correlation_q"]
        power, explained = sums["error_energy"] + (2 * real - sent * one) * one, real**2 + imag**2
        signal = sent * (self._line.lattice.spacing / 2) ** 2
        return signal, signal * (power * sent - explained) / max(explained, 1)
