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
    """A link's digital waveform, fitted to a generator."""

    signal: Signal
    """The samples: whole periods, which loop without a seam."""
    periods: int
    """The number of periods in `signal`."""
    clock_offset_ppm: float
    """How much faster than nominal it runs, so that the periods are a whole number of samples."""
    clipped_fraction: float
    """The fraction of the samples that were clipped."""
    symbols: Array | None
    """The symbols of one period, if they are one row for each mode."""
    bits: int | None
    notes: Sequence[str] = ()
    """How the response's table was read, and the warnings of the transmitter's DSP."""

    def save(self, path: str | Path, *, split: bool = False) -> list[Path]:
        """Write the format that the name's ending says; with `split`, a file for each trace."""
        return write_waveform(Path(path), self.signal, self.symbols, self.bits, split=split)


def generate(study: Study, sample_rate: float | str | None = None, **options: Any) -> Waveform:
    """Return the digital waveform of a study's link, for an arbitrary waveform generator (AWG).

    The link is taken as it is written, whatever the sweep. The result's `signal` loops without a
    seam, and `save` writes it to a file. `sample_rate` is the generator's, by default the link's
    own. The options are:

    `granularity`: the number of samples that the length must be a multiple of.
    `response`: a file with a table of frequency, gain in dB and perhaps phase in degrees, which is
        compensated by pre-emphasis.
    `max_boost_db`: the limit of that pre-emphasis, over its least gain; 15 dB by default.
    `skew`: the delay with which each trace comes out, which is compensated.
    `clip_db`: the peak over the RMS, beyond which each trace is clipped.
    `bits`: the resolution of the generator. With it, the samples are integer codes.

    >>> import intradyne as dy
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate="32 GBd", symbols=4096)
    >>> dy.generate(dy.Study(link=link), "80 GS/s").signal
    Signal(2 x 10240 complex, 80 GS/s)
    """
    settings: dict[str, Any] = {"sample_rate": sample_rate, **options}
    link, generator = decodable(study.link), Generator(**settings)
    with collecting() as warnings:
        signal, payload = link.transmission(study.seed)
    fitted = generator.fit(link.playable(signal))
    return Waveform(
        *fitted[:4], link.sent_symbols(payload), generator.bits, [*fitted.notes, *warnings]
    )
