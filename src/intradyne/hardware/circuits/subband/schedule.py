"""What the bands share: the clock's place in the frame, and the tables of the training."""

from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.wires import Wire, look_up
from intradyne.hardware.parts.fourier import bit_reversed
from intradyne.hardware.parts.sums import counter, held
from intradyne.modulation.frames.subband import BandFrame
from intradyne.modulation.ofdm import despread, training_values

TRAINING_SYMBOLS = 4
LAST_TRAINING = TRAINING_SYMBOLS - 1
_SYMBOLS_TO_SETTLE = 12  # of a frame that the search for the frequency offset doesn't fill


def check_frame(frame: BandFrame) -> None:
    """Refuse the formats that the circuit has no stage for."""
    width, bands = frame.band_subcarriers, frame.bank_size
    fewest = _SYMBOLS_TO_SETTLE + width // 16
    needs = {
        "no pilot tone (pilot_db)": frame.pilot_db is None,
        "DFT spreading (spread)": frame.spread,
        "one constellation in all bands": len(frame.groups) == 1,
        f"training_symbols = {TRAINING_SYMBOLS}": frame.training_symbols == TRAINING_SYMBOLS,
        "band_subcarriers of 64 or 256": width in (64, 256),
        "an fft_size of 4, 8, 16, 32 or 64 bands": bands in (4, 8, 16, 32, 64),
        # The frequency search takes a shift of one tone as one cycle in each symbol.
        f"a prefix of {bands} or {2 * bands}": frame.prefix in (bands, 2 * bands),
        f"frame_symbols of {fewest} or more": frame.frame_symbols >= fewest,
        f"bands that are centred on multiples of {width} tones, as an odd number of them are": (
            not ((frame.tones[:, 0] + width // 2) % width).any()
        ),
    }
    if missing := [need for need, is_met in needs.items() if not is_met]:
        raise InputError(f"the circuit needs a link with {', and '.join(missing)}")


class Schedule(NamedTuple):
    """The time as one stage sees it. A symbol's window fills its first 2W clocks, for W tones."""

    frame: BandFrame
    place: Wire
    """Clocks into the OFDM symbol."""
    symbol: Wire
    """OFDM symbols into the frame."""
    late: int = 0
    """Clocks by which it trails the FIFO's output."""

    @property
    def period(self) -> int:
        return self.place.high + 1

    @property
    def width(self) -> int:
        return self.frame.band_subcarriers

    @property
    def in_window(self) -> Wire:
        return self.place < 2 * self.width

    @property
    def is_last(self) -> Wire:
        return self.place.equals(self.period - 1)

    @property
    def is_y(self) -> Wire:
        """After the FFT, the polarizations take turns."""
        return self.place.field(0, 1)

    @property
    def tone(self) -> Wire:
        """Counted from the lowest of the band. They leave the FFT in bit-reversed order."""
        pair = self.place.field(1, self.width.bit_length() - 1)
        return look_up(bit_reversed(self.width), pair).named("tone")

    def during(self, first: int, count: int = 1) -> Wire:
        """Flag the windows of so many symbols."""
        return (self.symbol > first - 1) & (self.symbol < first + count) & self.in_window

    def later(self, clocks: int) -> "Schedule":
        """Return the schedule of a stage that is up to a symbol further on."""
        place = counter(self.period, -self.late - clocks)
        symbol = held(self.symbol, place.equals(self.period - 1)).named("symbol")
        return Schedule(self.frame, place, symbol, self.late + clocks)


def training_quarters(frame: BandFrame) -> Array:
    """Return the quarter turns of X's two training symbols, as (2, filters of the bank, tones)."""
    values = np.roll(training_values(2, frame.fft_size), frame.band_subcarriers // 2, axis=1)
    quarters: Array = np.floor(np.angle(values) / (np.pi / 2)).astype(int) % 4
    return quarters.reshape(2, frame.bank_size, -1)


def last_training(frame: BandFrame) -> Array:
    """Return the last training symbol as it is despread: (filters, clocks), X and Y in turn."""
    x = np.exp(0.5j * np.pi * (training_quarters(frame)[1] + 0.5))
    both = despread(np.stack([x, x * np.resize([1, -1], frame.band_subcarriers)], axis=1))
    return both.swapaxes(1, 2).reshape(frame.bank_size, -1)
