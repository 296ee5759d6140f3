"""The N×N adaptive equalizer in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED, Model
from intradyne.core.quantities import Count, Number, OddCount, SymbolRate, Whole
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.dsp.carrier.frame_sync import find_frame
from intradyne.dsp.checks import samples_per_symbol
from intradyne.dsp.equalizers.error_rules import radius_directed
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Wire, part, port, select, wire
from intradyne.hardware.model.copies import Framing
from intradyne.hardware.parts.adaptation import (
    Error,
    Preset,
    TapRegisters,
    UpdateControls,
    addressed,
    modulus_error,
    pilot_error,
    ring_power,
)
from intradyne.hardware.parts.complex import Complex, rail_names
from intradyne.hardware.parts.known_symbols import KnownSymbols
from intradyne.hardware.parts.sums import has_run_for, total, tree, with_neighbours
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame

_MOST_PRODUCTS = 2**15  # complex ones in the filter, at which the model takes minutes to compile
_ACQUISITION_SYMBOLS, _ACQUISITION_LOOPS = 24576, 512
_Symbol = Annotated[Whole, Field(ge=0)]
_STEP_SHIFT = unsigned(3)
_CONTROL_MEANINGS = {
    "freeze": "while it is set, the taps hold",
    "step_shift": "the step is halved so many times",
    "tap_address": "(output x modes + input) x taps + place; place 0 takes the earliest sample",
}


class EqualizerControls(Model):
    """Control ports of an `equalizer_circuit`, and the schedule by which a link drives them.

    The ports freeze the taps, halve the step size and read the taps back. The link reads back one
    tap after the other.

    >>> import intradyne as dy
    >>> equalizer = dy.EqualizerCircuit(constellation="qpsk", controls={"freeze_at": 4096})
    >>> [port.name for port in equalizer.side_ports(2)]
    ['freeze', 'step_shift', 'tap_address']
    """

    halve_step_at: Annotated[tuple[_Symbol, ...], Field(max_length=_STEP_SHIFT.high)] = ()
    """Symbols, counted from the reset, at each of which the step size is halved."""
    freeze_at: _Symbol | None = None
    """Symbol, counted from the reset, from which the taps hold their values. By default they never
    do."""

    def words(self, clocks: Array, lanes: int, taps: int) -> list[Array]:
        """Return the words of `freeze`, `step_shift` and `tap_address` for a column of clocks."""
        symbols = clocks * lanes
        is_frozen = symbols >= (math.inf if self.freeze_at is None else self.freeze_at)
        halvings = np.searchsorted(sorted(self.halve_step_at), symbols, side="right")
        return [is_frozen.astype(np.int32), halvings, clocks % taps]


class EqualizerCircuit(Circuit):
    """N×N MIMO (butterfly) equalizer as a circuit, adapted blindly (CMA, RDE) or by LMS on pilots.

    y_o[k] = Σ w_oi[t]·x_i[s·k + t], and w ← w + μ·e·x*, `loop_clocks` late. The blind rules have
    e = (R² − |y|²)·y. With pilots, e is the error against the known symbol, and the taps hold
    between pilots. A phase loop then keeps the lasers' phase noise out of the taps. The frame is
    found, and any frequency offset removed, ahead of the circuit.

    The taps are not trained beforehand, so give the link a `warm_up`. An input of (N, n) samples at
    s samples per symbol gives (N, n/s) symbols, which still need phase recovery.
    Reference: Börjeson, thesis, Chalmers (2024), section 3.2 and the summaries of papers V and VI.

    >>> import intradyne as dy
    >>> design = dy.EqualizerCircuit(constellation="qpsk", taps=3, lanes=1).design(modes=2)
    >>> [(port.name, port.lanes) for port in design.inputs]
    [('in0_i', 2), ('in0_q', 2), ('in1_i', 2), ('in1_q', 2)]
    """

    kind = "equalizer_circuit"
    role = "equalizer"

    constellation: Constellation = from_link()
    """Modulation format, which gives the blind rules their radii, and the pilots their points."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal. If it is given, the block checks that its input has
    `samples_per_symbol`."""
    frame: PilotFrame | None = from_link(None)
    """Pilot frame of the signal. Only the rule "pilots" needs it."""
    rule: Literal["cma", "rde", "pilots"] = "cma"
    """Error rule of the adaptation. The constant modulus algorithm ("cma") and the radius-directed
    equalizer ("rde") start from a centre tap of 1, or from a low-pass if they have
    `acquisition_symbols`. LMS on the known symbols ("pilots") starts from taps of 0."""
    lanes: Annotated[Count, Field(le=256)] = 4
    """Number of symbols of each mode that come out in each clock cycle. It need not be a power of
    two."""
    samples_per_symbol: Annotated[Count, Field(le=4)] = 2
    """Number of input samples per symbol. Each clock cycle takes this many times `lanes`
    samples."""
    taps: Annotated[OddCount, Field(le=255)] = 9
    """Number of taps in each of the N² filters. They are one input sample apart."""
    step: Annotated[Number, Field(ge=1e-6, le=0.25)] | None = None
    """Step size μ for a signal of unit power, which the circuit realizes to within 7 %. By default
    it is 5e-4 for the blind rules, and 0.1/(N·taps) for pilots."""
    loop_clocks: Annotated[Count, Field(ge=2, le=256)] = 12
    """Clock cycles from an error to the tap update that it causes. They pipeline the feedback loop,
    so fewer of them make its stages deeper."""
    full_scale: FullScale = 2.5
    """Level at which I or Q of the input or the output clips, as a multiple of a mode's RMS
    amplitude."""
    coefficient_bits: Bits = 9
    """Word length of each of I and Q of a tap as the filter uses it, over the range from −2 to
    2."""
    accumulator_bits: Bits = 18
    """Word length of each of I and Q of the accumulator in which a tap sums its updates."""
    error_bits: Bits = 7
    """Word length of each of I and Q of the error."""
    gradient_bits: Bits = 5
    """Word length of each of I and Q of an input sample as the tap update uses it."""
    pilot_bits: Bits = 7
    """Word length of each of I and Q of a known symbol, and of the phase loop's phasor."""
    controls: Annotated[EqualizerControls | None, ADDED] = None
    """Optional control ports. A table, which may be empty, adds the ports `freeze`, `step_shift`,
    `tap_address`, `tap_i` and `tap_q`. Its keys `halve_step_at` and `freeze_at` give the symbols at
    which a link uses them."""
    acquisition_symbols: Annotated[_Symbol | None, ADDED] = None
    """Number of symbols after a reset in which a blind rule converges with a large step. By default
    there are none for "cma", and for "rde" 24576 or 512 loop delays, whichever is more. In the
    first third, the second of two outputs is held orthogonal to the first, so that they don't take
    the same source. From the last third on, the rings replace CMA in "rde", and the step falls
    toward `step`."""

    @property
    def acquisition_words(self) -> int:
        if self.rule != "pilots" and self.acquisition_symbols is not None:
            return self.acquisition_symbols // self.lanes
        if self.rule == "rde":
            return max(_ACQUISITION_SYMBOLS // self.lanes, _ACQUISITION_LOOPS * self.loop_clocks)
        return 0

    def input_ports(self, modes: int) -> list[str]:
        return rail_names("in", modes)

    def side_ports(self, modes: int) -> list[Wire]:
        forms = unsigned(1), _STEP_SHIFT, Format.holding(0, modes**2 * self.taps - 1)
        controls = map(port, _CONTROL_MEANINGS, forms) if self.controls else ()
        return [*self._pilot_ports(modes), *controls]

    def _pilot_ports(self, modes: int) -> list[Wire]:
        if self.rule != "pilots":
            return []
        lanes, form = len(self._pilot_lanes), self._known.format
        pilots = [Complex.port(f"pilot{mode}", form, lanes) for mode in range(modes)]
        return [port("is_pilot", unsigned(1), lanes), *(rail for z in pilots for rail in z.rails)]

    def port_meanings(self, modes: int) -> dict[str, str]:
        meanings = super().port_meanings(modes)
        for each in self._pilot_ports(modes):
            sent = f"what was sent there, in steps of {1 / self._known.unit:.6g}"
            flags = f"whether symbols {self._pilot_lanes} of the word are known"
            meanings[each.name] = flags if each.name == "is_pilot" else sent
        tap = f"the tap at that word's tap_address, in steps of 2^-{self.accumulator_bits - 2}"
        return meanings | _CONTROL_MEANINGS | {"tap_i": tap, "tap_q": tap}

    @property
    def samples_per_clock(self) -> int:
        return self.lanes * self.samples_per_symbol

    def output_step(self, gain: float) -> float:
        return 1 / self.unit

    def framings(self, signal: Signal, context: Context) -> list[Framing]:
        framing = self._pilot_framing(signal, context) if self.rule == "pilots" else Framing()
        if not (controls := self.controls):
            return [framing]

        def words(clocks: Array) -> list[Array]:
            own = controls.words(clocks, self.lanes, signal.modes**2 * self.taps)
            return [*framing.side_words(clocks), *own]

        return [framing._replace(side_words=words)]

    def _pilot_framing(self, signal: Signal, context: Context) -> Framing:
        known, stride = self._known, self.samples_per_symbol
        is_known = known.frame.is_known
        start = as_complex(signal.samples[:, : (2 * len(is_known) + 2**14) * stride : stride])
        pilots = known.frame.pilots(self.constellation, signal.modes)
        lock = find_frame(start, known.frame, pilots, self.label)
        context.trace("frame_start", lock.start)
        lead = -lock.start % self.lanes

        def words(clocks: Array) -> list[Array]:
            places = self.lanes * clocks - lead - lock.start + self._pilot_lanes
            rails = [rail for row in lock.known for rail in known.words(row, places)]
            return [is_known[places % len(is_known)].astype(np.int32), *rails]

        return Framing(lead * stride, words)

    def output_layout(self, layout: Layout) -> Layout:
        stride = self.samples_per_symbol
        if self.symbol_rate:
            found = samples_per_symbol(layout, self.symbol_rate, range(1, 5))
            if found != stride:
                raise InputError(f"is {stride}, but the input has {found}", "samples_per_symbol")
        if (products := layout.modes**2 * self.taps * self.lanes) > _MOST_PRODUCTS:
            problem = f"would take {products} complex multipliers, and {_MOST_PRODUCTS} is the most"
            raise InputError(f"{problem}; use fewer lanes or taps")
        return Layout(layout.modes, super().output_layout(layout).sample_rate / stride)

    def describe(self, inputs: Sequence[Wire]) -> Built:
        rails = [wire for wire in inputs if wire.name.startswith("in")]
        modes, side = len(rails) // 2, inputs[len(rails) :]
        side, ports = (side[:-3], side[-3:]) if self.controls else (side, ())
        with part("window"):
            windows, lag = self._windows(rails)
        flags = side[0].delayed(lag) if side else None
        with part("update"):
            seen, enable = self._seen_by_update(rails, flags)
            controls = UpdateControls(*(wire.delayed(lag) for wire in ports[:2])) if ports else None
            step = self.step or (0.1 / (modes * self.taps) if side else 5e-4)
            if self.acquisition_words:
                step, controls = self._geared(step, modes, controls)
            step *= 2.0**self._gradient_drop
        outputs, all_taps = list[Wire](), list[Complex]()
        for mode in range(modes):
            with part("update"):
                taps = self._taps(mode, modes)
            with part("filter"):
                symbols = self._filtered(windows, taps.value)
            with part("error"):
                pilots = [rail.delayed(lag) for rail in side[1 + 2 * mode : 3 + 2 * mode]]
                error = self._error(symbols, flags, pilots)
            with part("update"):
                is_tied = modes == 2 and mode == 1 and self.acquisition_words
                preset = self._orthogonal_to(all_taps[0]) if is_tied else None
                taps.adapt(error, seen, step / self.unit, enable, controls, preset)
            outputs += symbols.rails
            all_taps.append(taps.value)
        if not ports:
            return Built(outputs, lag)
        with part("read_back"):
            address = ports[2].delayed(lag)
            tap = Complex.join(all_taps).map(lambda rail: addressed(rail, address))
        return Built(outputs, lag, {"tap_i": tap.i, "tap_q": tap.q})

    def _geared(
        self, step: float, modes: int, controls: UpdateControls | None
    ) -> tuple[float, UpdateControls]:
        """Return the acquisition's step, and controls that bring it down to `step`."""
        # The noise of the updates limits the step, and so does their delay.
        largest = min(0.08 / (modes * self.taps), 0.3 / (self.loop_clocks * self.lanes))
        halvings = max(math.floor(math.log2(largest / step)), 0)
        # A step that falls as 1/t averages out the noise that the large one left in the taps.
        sixths = [4 + (1 << k) // 2 for k in range(halvings)]
        freeze, shift = controls or (wire(0), wire(0))
        return step * 2**halvings, UpdateControls(
            freeze, tree([shift, *map(self._is_past, sixths)])
        )

    def _is_past(self, sixths: int) -> Wire:
        """Tell whether so many sixths of the acquisition have passed."""
        return has_run_for(self.acquisition_words * sixths // 6)

    def _orthogonal_to(self, first: Complex) -> Preset:
        """The inverse of a unitary channel has the rows (a[n], b[n]) and (−b*[−n], a*[−n])."""
        a, b = (first.take(np.arange(start, start + self.taps)[::-1]) for start in (0, self.taps))
        # Inverting the bits negates to within the lowest one, and can't overflow.
        row = Complex.join([Complex(b.i ^ -1, b.q), Complex(a.i, a.q ^ -1)])
        return Preset(self._is_past(2) ^ 1, row)

    def _target_power(self, power: Wire) -> Wire:
        geometry = self.constellation.geometry
        modulus = wire(round(geometry.kurtosis * self.unit**2))
        if self.rule == "cma":
            return modulus
        # The rings blur as they do in the noise at which the format makes 0.5 % of bit errors.
        rings = radius_directed(self.constellation, geometry.spacing**2 / 14)
        return select(self._is_past(4), ring_power(power, self.unit, rings), modulus)

    def _windows(self, rails: Sequence[Wire]) -> tuple[list[Complex], int]:
        """Return the samples under the taps for each lane, mode after mode, and their lag."""
        half, stride = self.taps // 2, self.samples_per_symbol
        spans, lags = zip(
            *(with_neighbours(r, half, half + 1 - stride) for r in rails), strict=True
        )
        modes, starts = Complex.pairs(spans), range(0, self.samples_per_clock, stride)
        windows = [[z.take(slice(first, first + self.taps)) for z in modes] for first in starts]
        return [Complex.join(each).named("window") for each in windows], lags[0]

    def _seen_by_update(
        self, rails: Sequence[Wire], flags: Wire | None
    ) -> tuple[list[Complex], Wire | None]:
        """Return the windows that belong to the late errors, and the clocks that have any."""
        form, clocks = Format(self.gradient_bits), self.loop_clocks
        short = [self.arithmetic.fit(rail, self._gradient_drop, form, "sample") for rail in rails]
        rests = flags is not None and self._known.spacing > self.lanes
        windows = self._windows([rail.delayed(clocks - rests) for rail in short])[0]
        if flags is None:
            return windows, None
        enable = (total(flags) > 0).delayed(clocks - 1).named("has_pilot") if rests else None
        chosen = [windows[lane] for lane in self._pilot_lanes]
        return chosen if enable is None else [z.held(enable) for z in chosen], enable

    def _taps(self, mode: int, modes: int) -> TapRegisters:
        if self.accumulator_bits < self.coefficient_bits or self.coefficient_bits < 3:
            raise InputError("must be from 3 up to accumulator_bits", "coefficient_bits")
        start = np.zeros((modes, self.taps))
        start[mode, self.taps // 2] = self.rule != "pilots"
        if self.acquisition_words:
            # Taps adapt slowly where the signal has no power, so they start as a low-pass.
            stride, places = self.samples_per_symbol, np.arange(self.taps) - self.taps // 2
            low_pass = np.sinc(places / stride) * np.hanning(self.taps + 2)[1:-1]
            start[mode] = low_pass / low_pass.sum()
        lengths = self.accumulator_bits, self.error_bits
        return TapRegisters(start.ravel(), *lengths, self.loop_clocks, self.arithmetic)

    def _filtered(self, windows: Sequence[Complex], taps: Complex) -> Complex:
        # The loop makes up for the bias of truncation.
        short = taps.map(lambda rail: rail >> self.accumulator_bits - self.coefficient_bits)
        sums = Complex.join([(window * short).map(total) for window in windows])
        return sums.fit(self.arithmetic, self.coefficient_bits - 2, self.input_format, "output")

    def _error(self, symbols: Complex, flags: Wire | None, pilots: Sequence[Wire]) -> Error:
        if flags is None:
            target = self._target_power
            return modulus_error(symbols, self.unit, target, self.error_bits, self.arithmetic)
        chosen = symbols.take(self._pilot_lanes)
        return pilot_error(chosen, self.unit, Complex(*pilots), flags, self._known, self.lanes)

    @property
    def _gradient_drop(self) -> int:
        return self.input_bits - self.gradient_bits

    @property
    def _known(self) -> KnownSymbols:
        if self.frame is None:
            raise InputError('"pilots" needs a link with a frame', "rule")
        return KnownSymbols(self.frame, self.constellation, self.pilot_bits, with_preamble=True)

    @property
    def _pilot_lanes(self) -> list[int]:
        """Those in which a pilot can fall. Only they have the logic of an update."""
        known = self._known
        return [*range(0, self.lanes, math.gcd(self.lanes, known.spacing, known.frame.length or 1))]
