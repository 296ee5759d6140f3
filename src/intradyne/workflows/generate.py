"""The waveform of a study, for a generator in the lab."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from intradyne.core.cautions import collecting
from intradyne.core.signal import Array, Signal
from intradyne.io.waveforms import write_waveform
from intradyne.lab.generator import Generator
from intradyne.study.study import Study
from intradyne.systems.base.decodable import decodable


class Waveform(NamedTuple):
    signal: Signal
    """Whole periods, which loop without a seam."""
    periods: int
    clock_offset_ppm: float
    """How much faster than nominal it runs, so that the periods are a whole number of samples."""
    clipped_fraction: float
    symbols: Array | None
    """What a period carries, if that is one row of symbols for each mode."""
    bits: int | None
    notes: Sequence[str] = ()
    """How the response's table was read, and the warnings of the transmitter's DSP."""

    def save(self, path: str | Path, *, split: bool = False) -> list[Path]:
        """Write the format that the name's ending says; with `split`, a file for each trace."""
        return write_waveform(Path(path), self.signal, self.symbols, self.bits, split=split)


def generate(study: Study, sample_rate: float | str | None = None, **options: Any) -> Waveform:
    """Return the digital waveform of a study's link as it is written, whatever the sweep.

    The options are `granularity`, `response`, `max_boost_db`, `skew`, `clip_db` and `bits`, as for
    the command.
    """
    settings: dict[str, Any] = {"sample_rate": sample_rate, **options}
    link, generator = decodable(study.link), Generator(**settings)
    with collecting() as warnings:
        signal, payload = link.transmission(study.seed)
    fitted = generator.fit(link.playable(signal))
    return Waveform(
        *fitted[:4], link.sent_symbols(payload), generator.bits, [*fitted.notes, *warnings]
    )
