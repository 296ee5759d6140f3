"""The waveform of a study, for a generator in the lab."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES
from intradyne.core.quantities import Quantity
from intradyne.core.signal import Array, Signal
from intradyne.core.units import engineering
from intradyne.io.writing import replacing
from intradyne.study.study import Study
from intradyne.systems.decoded import DecodingLink

_MOST_LOST = 0.01  # of the power, above the new rate's half


class Waveform(NamedTuple):
    signal: Signal
    """One period, which loops without a seam."""
    symbols: Array | None
    """What it carries, if that is one row of symbols for each mode."""
    clock_offset_ppm: float
    """How much faster than nominal it runs, so that the period is a whole number of samples."""

    def save(self, path: str | Path) -> None:
        if Path(path).suffix.lower() != ".npz":
            raise InputError("the name of a waveform's file ends in .npz", str(path))
        arrays = {"samples": self.signal.samples, "sample_rate": self.signal.sample_rate}
        arrays |= {} if self.symbols is None else {"symbols": self.symbols}
        with replacing(Path(path)) as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]


def lab_link(study: Study) -> DecodingLink:
    if not isinstance(study.link, DecodingLink):
        raise InputError(f"a link of the kind {study.link.kind!r} has no waveform", "link.kind")
    return study.link


def generate(study: Study, sample_rate: float | str | None = None) -> Waveform:
    """Return the digital waveform of a study's link as it is written, whatever the sweep."""
    link = lab_link(study)
    signal, payload = link.transmission(study.seed)
    if sample_rate is None:
        return Waveform(signal, link.sent_symbols(payload), 0.0)
    with InputError.within("sample_rate"):
        rate = Quantity("S/s", "GS/s", (1e3, 1e15)).read(sample_rate)
        exact = signal.length * rate / signal.sample_rate
        if not 2 <= exact <= MOST_SAMPLES / signal.modes:
            raise InputError(
                f"gives {exact:.3g} samples a mode; the limit is {MOST_SAMPLES} in all"
            )
        resampled = Signal(_resampled(signal.samples, round(exact)), rate)
        if (lost := 1 - resampled.power / signal.power) > _MOST_LOST:
            cut = f"{engineering(rate, 'S/s')} cuts off {100 * lost:.0f} % of the signal's power"
            raise InputError(f"{cut}; use a higher rate")
    return Waveform(resampled, link.sent_symbols(payload), 1e6 * (exact / round(exact) - 1))


def _resampled(samples: Array, length: int) -> Array:
    from scipy import signal

    result: Array = signal.resample(samples, length, axis=1)
    return result
