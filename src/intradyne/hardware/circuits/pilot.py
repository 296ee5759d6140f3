"""Pilot-aided phase recovery in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.quantities import OddCount
from intradyne.core.signal import Signal, as_complex
from intradyne.core.stream import Context
from intradyne.dsp.carrier.frame_sync import FrameLock, find_frame
from intradyne.hardware.circuit import Bits
from intradyne.hardware.circuits.phase import PhaseCircuit
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Wire, look_up, part
from intradyne.hardware.model.copies import Framing
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.known_symbols import KnownSymbols
from intradyne.hardware.parts.polar import cordic, phasor
from intradyne.hardware.parts.rounding import rounded
from intradyne.hardware.parts.sums import counter, held, tree
from intradyne.modulation.frames.pilots import PilotFrame

_FRACTION_BITS = 5  # of a word's place between two pilots


class PilotCircuit(PhaseCircuit):
    """Pilot-aided carrier phase estimation (CPE) as a circuit.

    φ = arg(Σ x·p*) over `window` pilots p, interpolated linearly from one pilot to the next. The
    first word after a reset starts with a pilot, and the ports `pilot_i` and `pilot_q` then give
    what was sent. The estimator holds its state until the next pilot. The frame is found ahead of
    the circuit. The output is x·exp(−jφ), with the input's shape at one sample per symbol. Its
    floating-point counterpart is `pilot_phase`.

    >>> import intradyne as dy
    >>> frame = {"length": 1024, "preamble": 128, "pilot_spacing": 16}
    >>> [port.name for port in dy.PilotCircuit(constellation="16qam", frame=frame).design().inputs]
    ['in_i', 'in_q', 'pilot_i', 'pilot_q']
    """

    kind = "pilot_circuit"

    frame: PilotFrame = from_link()
    """Pilot frame of the signal. Its `pilot_spacing` must be a multiple of `lanes`, and divide the
    frame's length."""
    window: Annotated[OddCount, Field(le=255)] = 5
    """Number of pilots that are averaged for each phase estimate. It must be odd."""
    pilot_bits: Bits = 5
    """Word length of each of I and Q of a known symbol."""
    product_bits: Bits = 7
    """Word length of each of I and Q of a received pilot times the conjugate of what was sent."""

    def side_ports(self, modes: int) -> list[Wire]:
        return list(Complex.port("pilot", self._known.format, 1).rails)

    def port_meanings(self, modes: int) -> dict[str, str]:
        meaning = f"what was sent in lane 0, in steps of {1 / self._known.unit:.6g}"
        return super().port_meanings(modes) | dict.fromkeys(("pilot_i", "pilot_q"), meaning)

    def framings(self, signal: Signal, context: Context) -> list[Framing]:
        pilots = self.frame.pilots(self.constellation, signal.modes)
        start = as_complex(signal.samples[:, : 2 * pilots.symbols.shape[1] + 2**14])
        locks = [find_frame(row[None], self.frame, pilots, self.label) for row in start]
        context.trace("frame_start", np.array([lock.start for lock in locks]))
        return list(map(self._framing, locks))

    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        words, bits = self._words, self.phase_bits + 2
        count = counter(words)
        is_pilot = count.equals(0).named("is_pilot")
        with part("product"):
            found, sent = (z.held(is_pilot) for z in (symbols.take(0), Complex(*side)))
            reach = 1.5 * self.unit * self._known.unit
            drop, form = math.ceil(math.log2(reach)) + 1 - self.product_bits, self.product_bits
            product = found.times_conjugate(sent)
            products = [product.fit(self.arithmetic, drop, Format(form), "product")]
        with part("average"):
            while len(products) < self.window:
                products.append(products[-1].held(is_pilot))
            mean = tree(products)
        with part("angle"):
            angle = cordic(mean, bits)[1]
        with part("interpolate"):
            before = held(angle, is_pilot).named("before")
            # The registers above put all this one word behind the counter.
            middles = (np.arange(words) - 1) % words * self.lanes + (self.lanes - 1) / 2
            shares = look_up(np.rint(middles / (words * self.lanes) * 2**_FRACTION_BITS), count)
            change = rounded((angle - before).wrapped(Format(bits)) * shares, _FRACTION_BITS)
            phase = (before + change).wrapped(unsigned(bits)).named("phase")
        lag = (self.window // 2 + 1) * words + 1
        with part("compensate"):
            turn = phasor(phase, bits, self.phasor_bits)
            return self.turned_back(symbols.delayed(lag), turn), lag

    def _framing(self, lock: FrameLock) -> Framing:
        known, sent = self._known, lock.known[lock.source]
        lead = -lock.start % known.spacing
        first = lead + lock.start
        return Framing(lead, lambda clocks: known.words(sent, self.lanes * clocks - first))

    @property
    def _known(self) -> KnownSymbols:
        return KnownSymbols(self.frame, self.constellation, self.pilot_bits)

    @property
    def _words(self) -> int:
        """From one pilot to the next."""
        spacing, length = self._known.spacing, len(self.frame.is_known)
        if spacing % self.lanes or length % spacing:
            needed = f"a multiple of the {self.lanes} lanes that divides the frame of {length}"
            raise InputError(f"must be {needed}, but is {spacing}", "frame.pilot_spacing")
        return spacing // self.lanes
