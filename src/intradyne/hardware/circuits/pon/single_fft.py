"""The whole single-FFT OLT of a DFMA network in hardware."""

import math
from typing import Literal

import numpy as np

from intradyne.core.signal import Layout
from intradyne.dsp.dmt.demodulators import SingleFftOlt
from intradyne.hardware.circuits.pon.estimation import averaged, observed_gain, step_shift
from intradyne.hardware.circuits.pon.framing import Marker
from intradyne.hardware.circuits.pon.receiver import OltReceiver, Position
from intradyne.hardware.language.wires import Wire, part, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.fourier import streamed_fft
from intradyne.hardware.parts.sums import counter, tree
from intradyne.modulation.frames.dmt import band_of


class SingleFftOltCircuit(OltReceiver):
    """The single-FFT optical line terminal (OLT) of a DFMA network as one circuit, up to the bits.

    From reset it finds the gain, the symbol timing from the cyclic prefix, and the frames and the
    channel responses H from the pilots. One FFT gives both sidebands A and B of every subcarrier,
    and the symbol is (A/H_a + B/H_b)/2. Where a band holds both I and Q, a 2×2 solve separates
    them.

    The input is one real row at the frame's sample rate. The output has a row of data symbols for
    each channel, which are 0 until the circuit has acquired. Its floating-point counterpart is
    `single_fft_olt`.
    Reference: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106 (2022).

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=1, frame_symbols=64, pilot_spacing=4, repeats=4)
    >>> dy.Result.of(link.replace(receiver=[SingleFftOltCircuit(lanes=2)]).trial()).ber
    0.0
    """

    kind = "single_fft_olt_circuit"

    sidebands: Literal["lower", "upper", "joint"] = "joint"
    """Which sidebands give the symbol: the `lower`, the `upper`, or the mean of both after each is
    equalized (`joint`)."""

    def output_layout(self, layout: Layout) -> Layout:
        twin = SingleFftOlt(frame=self.frame, sidebands=self.sidebands, name=self.label)
        twin.output_layout(layout)
        return super().output_layout(layout)

    def _marker(self) -> Marker:
        bands = [rows for rows in self._bands for _ in self._sides]
        is_on = np.array([self._is_on[rows].any(axis=0) for rows in bands])
        return Marker(self._slots, [rows[0] for rows in bands], is_on)

    def _bins(self, samples: Wire, age: Wire, fed_back: Wire) -> tuple[list[Complex], int]:
        frame, slots = self.frame, self._slots
        with part("fft"):
            count = counter(slots.clocks)
            spectrum = streamed_fft(
                samples, slots.size, count, self.twiddle_bits, self.rounding, radix=4
            )
        rms = self._rms * slots.size / math.sqrt(2 * len(np.unique(frame.bins)))
        with part("reorder"):
            # The upper sideband is at a negative frequency, where it needs no conjugation.
            wanted = [frame.bins[rows[0], side] for rows in self._bands for side in self._sides]
            late = slots.window_words - 1
            streams = [self._in_slots(spectrum, bins % slots.size, rms, late) for bins in wanted]
        return [z for z, _ in streams], streams[0][1]

    def _equalized(self, bins: list[Complex], at: Position) -> tuple[list[Complex], Wire]:
        slots, sides, symbols = self._slots, len(self._sides), list[Complex]()
        number = self._pilots_since(self.timetable.training, at.age)
        is_pilot = slots.is_pilot(at.symbol)
        for band, rows in enumerate(self._bands):
            own, pilot = bins[band * sides :][:sides], slots.pilot(rows[0], at.symbol, at.word)
            seen = [observed_gain(z, pilot) for z in own]
            if len(rows) > 1:
                symbols += self._separated(own, seen, number, at)
                continue
            shift, divisor = step_shift(number, self.averaging), self._divisor(1 / sides)
            gains = [averaged(each, is_pilot, shift, slots.clocks) for each in seen]
            symbols.append(
                tree([divisor.quotients(h, [z])[0] for h, z in zip(gains, own, strict=True)])
            )
        return symbols, wire(0)

    def _separated(
        self, bins: list[Complex], seen: list[Complex], number: Wire, at: Position
    ) -> list[Complex]:
        """Solve for a band's I and Q. Even pilots show the gain of I + Q, and odd ones of I − Q."""
        slots, shift = self._slots, step_shift(number >> 1, self.averaging)
        is_pilot, is_odd = slots.is_pilot(at.symbol), at.symbol.field(slots.spacing_bits, 1)
        (even_lower, even_upper), (odd_lower, odd_upper) = (
            [averaged(each, is_pilot & turn, shift, slots.clocks) for each in seen]
            for turn in (is_odd ^ 1, is_odd)
        )
        lower, upper = bins
        # By Cramer's rule these are (I + Q)/2 and (I − Q)/2.
        half_sum, half_difference = self._divisor().quotients(
            even_lower * odd_upper - even_upper * odd_lower,
            [lower * odd_upper - upper * odd_lower, upper * even_lower - lower * even_upper],
        )
        return [half_sum + half_difference, half_sum - half_difference]

    @property
    def _sides(self) -> list[int]:
        return {"lower": [0], "upper": [1], "joint": [0, 1]}[self.sidebands]

    @property
    def _bands(self) -> list[list[int]]:
        """The rows of each band's channels."""
        bands = np.array([band_of(name) for name in self.frame.channels])
        return [np.flatnonzero(bands == band).tolist() for band in np.unique(bands)]
