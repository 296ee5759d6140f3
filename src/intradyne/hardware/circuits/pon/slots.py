"""Where the subcarriers of a symbol lie among a circuit's clocks and lanes."""

import math
from dataclasses import dataclass

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.wires import Wire, join, look_up, select, wire
from intradyne.hardware.parts.fourier import bit_reversed
from intradyne.hardware.parts.sums import held
from intradyne.modulation.frames.dmt import ToneFrame

_MOST_PILOTS = 4096
_MOST_LANES = 256


@dataclass(frozen=True)
class Slots:
    """A symbol takes `clocks` words. Its subcarriers fill the first ones in order, `width` each."""

    frame: ToneFrame
    lanes: int
    """Samples of the converter in each clock."""

    def check_fft(self) -> None:
        frame, size = self.frame, self.size
        if not frame.bands:
            raise InputError("the signal is plain DMT; use a dmt_demodulator")
        if size & (size - 1):
            problem = f"the FFT's size must be a power of two, but is {size}"
            raise InputError(f"{problem}; change the link's bands or fft_size")
        most = min(math.gcd(frame.period, size // 2), _MOST_LANES)
        if not frame.upsampling <= self.lanes <= most:
            raise InputError(f"must be from {frame.upsampling} to {most} for this link", "lanes")

    def check(self) -> None:
        """Also refuse a frame whose pilots a circuit can't make by itself."""
        self.check_fft()
        if len(self.frame.schedule) > 1:
            raise InputError("its channels are fixed, but an ONU has a schedule; give it channels")
        if (spacing := self.frame.pilot_spacing) & (spacing - 1):
            raise InputError(f"the link's pilot_spacing must be a power of two, but is {spacing}")
        if (pilots := self.frame.frame_symbols // spacing) > _MOST_PILOTS:
            problem = f"its table holds at most {_MOST_PILOTS} pilots, but a frame has {pilots}"
            raise InputError(f"{problem}; lower the link's frame_symbols")

    @property
    def size(self) -> int:
        """Samples of the converter in an FFT window."""
        return self.frame.fft_size * self.frame.upsampling

    @property
    def window_words(self) -> int:
        return self.size // self.lanes

    @property
    def clocks(self) -> int:
        return self.frame.period // self.lanes

    @property
    def width(self) -> int:
        return -(-len(self.frame.subcarriers) // self.clocks)

    @property
    def used_words(self) -> int:
        return -(-len(self.frame.subcarriers) // self.width)

    @property
    def spacing_bits(self) -> int:
        return self.frame.pilot_spacing.bit_length() - 1

    def spread(self, values: Array, unused: int = 0) -> Array:
        """Turn (..., subcarriers) into (..., clocks, width)."""
        slots = np.full((*values.shape[:-1], self.clocks * self.width), unused, values.dtype)
        slots[..., : values.shape[-1]] = values
        return slots.reshape(*values.shape[:-1], self.clocks, self.width)

    def fft_places(self, bins: Array, lanes: int) -> Array:
        """Return where a streamed FFT with so many lanes has these bins, as word · lanes + lane."""
        lane, rest = np.divmod(bins, self.window_words)
        places: Array = bit_reversed(self.window_words)[rest] * lanes + lane
        return places

    def pilot_quadrants(self, row: int) -> Array:
        """Return a channel's (pilots, subcarriers), each as the k of exp(j·(2k + 1)·π/4)."""
        quarters = np.floor(np.angle(self.frame.pilots[0, :, row]) / (np.pi / 2))
        return np.asarray(quarters % 4, int)

    def pilot(self, row: int, symbol: Wire, count: Wire) -> Wire:
        """Return the quadrants of the pilot that is nearest to a symbol of the frame."""
        bits = (self.used_words - 1).bit_length()
        words = np.arange(1 << bits) % self.clocks
        table = self.spread(self.pilot_quadrants(row))[:, words].reshape(-1, self.width)
        number = symbol >> self.spacing_bits
        index = (number << bits | count.field(0, bits)) if bits else number
        return by_lane(table, index.within(0, len(table) - 1)).named("pilot")

    def is_pilot(self, symbol: Wire) -> Wire:
        place = symbol.field(0, self.spacing_bits)
        return place.equals(self.frame.pilot_spacing // 2).named("is_pilot")


def by_lane(table: Array, index: Wire) -> Wire:
    """Look up a row of a table, which has a column for each lane."""
    return join([look_up(column, index) for column in table.T])


def rearranged(value: Wire, places: Array, count: Wire) -> tuple[Wire, int]:
    """Return each symbol's values in another order, and the clocks by which they then lag.

    `places` is (clocks, lanes out). It holds word · lanes + lane of the input, or −1 for a zero.
    `count` is the input's word within its symbol. A value waits in a register of its own.
    """
    clocks, is_used = len(places), places >= 0
    kept, which = np.unique(np.where(is_used, places, places.max()), return_inverse=True)
    which, (written, lanes) = which.reshape(places.shape), np.divmod(kept, value.lanes)
    waits = np.arange(clocks)[:, None] - written[which]
    lag = max(-int(waits[is_used].min()), 0)
    # A value that must wait for longer than a symbol moves on to a second register.
    levels = -(-(waits + lag) // clocks)
    pool, arrives = [value[lanes]], count.equals(written)
    while len(pool) <= levels[is_used].max():
        pool.append(held(pool[-1], arrives).named("waiting"))
    stored = join([*pool, wire(0)])
    sources = np.where(is_used, levels * len(kept) + which, -1)
    words = [stored[row] for row in np.roll(sources, lag, axis=0)]
    for bit in range((clocks - 1).bit_length()):
        is_odd, pairs = count.field(bit, 1), [words[k : k + 2] for k in range(0, len(words), 2)]
        words = [select(is_odd, pair[1], pair[0]) if pair[1:] else pair[0] for pair in pairs]
    return words[0].named("rearranged"), lag
