"""An adaptive filter's errors, and the taps that follow them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.dsp.equalizers.error_rules import ErrorRule
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, look_up, minimum, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import short_factor, times
from intradyne.hardware.parts.known_symbols import KnownSymbols
from intradyne.hardware.parts.polar import phasor
from intradyne.hardware.parts.rounding import Arithmetic, rounded
from intradyne.hardware.parts.sums import total, tree

_LARGEST_ERROR = 1.25  # of a rail, that its word holds at least
_LARGEST_PULL = 2.0
_RING_INDEX_BITS = 7
_PHASE_BITS, _ANGLE_BITS = 16, 8  # of a whole turn: as it is kept, and as it is used
_PHASE_LOOP_CLOCKS = 4
_LOOP_SYMBOLS = 32


class Error(NamedTuple):
    value: Complex
    worth: float
    """Of its lowest bit."""


def ring_power(power: Wire, unit: float, rule: ErrorRule) -> Wire:
    """Return the R² that a radius-directed rule steers toward, from a table of |y|²."""
    drop = max(math.ceil(math.log2(len(rule.radii) / rule.scale * unit**2)) - _RING_INDEX_BITS, 0)
    powers = (np.arange(1 << _RING_INDEX_BITS) + 0.5) * 2**drop / unit**2
    targets = np.interp(powers, (np.arange(len(rule.radii)) + 0.5) / rule.scale, rule.radii)
    index = minimum(power >> drop, len(powers) - 1)
    return look_up(np.rint(targets * unit**2 / 2**drop), index).named("ring") << drop


def modulus_error(
    symbols: Complex, unit: float, target: Callable[[Wire], Wire], bits: int, arithmetic: Arithmetic
) -> Error:
    """Return (R² − |y|²)·y, where `target` gives R² for |y|², both in words."""
    power = symbols.i * symbols.i + symbols.q * symbols.q
    pull = target(power) - power
    drop = math.ceil(math.log2(_LARGEST_PULL * unit**2)) + 1 - bits
    short = arithmetic.fit(pull, drop, Format(bits), "pull")
    return Error(symbols.scaled(short), 2.0**drop / unit**3)


def pilot_error(
    symbols: Complex, unit: float, pilots: Complex, flags: Wire, known: KnownSymbols, lanes: int
) -> Error:
    """Return what the symbols lack of the pilots, once a first-order loop has aligned them."""
    phase = Register(unsigned(_PHASE_BITS)).named("phase")
    # The phasor also brings the pilots to the symbols' scale.
    ratio = unit / known.unit
    drop = known.bits - 2 - math.floor(math.log2(ratio))
    turn = phasor(phase >> _PHASE_BITS - _ANGLE_BITS, _ANGLE_BITS, known.bits, size=ratio * 2**drop)
    target = (pilots * turn).map(lambda rail: rounded(rail, drop)).named("target")
    found, target = symbols.gated(flags), target.gated(flags)
    lead = total(found.q * target.i - found.i * target.q)
    # The phase wanders further between rare pilots, but a late loop must not overshoot.
    clocks = max(_PHASE_LOOP_CLOCKS, known.spacing // lanes - 1)
    gain = min(math.sqrt(known.spacing) / _LOOP_SYMBOLS, 0.5, 0.5 * known.spacing / lanes / clocks)
    factor, shift = short_factor(gain / unit**2 * 2**_PHASE_BITS / (2 * math.pi))
    change = Register(Format(_PHASE_BITS), clocks=clocks).named("phase_step")
    change.drive(rounded(times(lead, factor), shift))
    phase.drive(phase + change)
    return Error(target - found, 1 / unit)


class UpdateControls(NamedTuple):
    freeze: Wire
    """While it is set, the taps hold."""
    step_shift: Wire
    """How many times the step is halved."""


class Preset(NamedTuple):
    """Values that the taps take in place of their update, while `is_loaded` is set."""

    is_loaded: Wire
    taps: Complex


def times_conjugate_sign(z: Complex, i_negative: Wire, q_negative: Wire) -> Complex:
    """Return z·conj(±1 ± j), the update of sign-data LMS, which takes no multiplier."""
    i, q = z.i + z.q, z.q - z.i
    return Complex(i, q).turned(-(q_negative << 1 | i_negative ^ q_negative) & 3)


class TapRegisters:
    """One output's taps, from −2 to 2. An error reaches them `clocks` late."""

    def __init__(
        self, start: Array, bits: int, error_bits: int, clocks: int, arithmetic: Arithmetic
    ) -> None:
        self._format, self._error_format = Format(bits, bits - 2), Format(error_bits)
        self._clocks, self._arithmetic = clocks, arithmetic
        starts = self._format.quantize(start), 0
        self._registers = [Register(self._format, len(start), each) for each in starts]
        self.value = Complex(*self._registers).named("tap")

    def adapt(
        self,
        error: Error,
        windows: Sequence[Complex],
        step: float,
        enable: Wire | None,
        controls: UpdateControls | None = None,
        preset: Preset | None = None,
    ) -> None:
        """Add step × error × conj(window), for each lane of the error.

        The windows come `clocks` late. With `enable`, which comes a clock sooner, nothing moves
        between the clocks that have it.
        """
        # Only the few errors are multiplied; what is left of the step is a shift.
        factor, shift = short_factor(step * error.worth * 2**self._format.fraction)
        largest = factor * _LARGEST_ERROR / error.worth
        drop = math.ceil(math.log2(largest)) + 1 - self._error_format.bits
        scaled = error.value.map(lambda rail: times(rail, factor))
        late = scaled.fit(self._arithmetic, drop, self._error_format, "error")
        late = late.map(lambda rail: self._late(rail, self._clocks - (enable is not None)))
        late = late if enable is None else late.held(enable)
        gradient = tree([late.take(k).times_conjugate(each) for k, each in enumerate(windows)])
        is_due = None if enable is None else enable.delayed()
        if controls:
            # The shift loses no bits, so that the change is still rounded only once.
            spare, is_free = controls.step_shift.high, controls.freeze ^ 1
            gradient = gradient.map(lambda rail: rail << spare >> controls.step_shift)
            shift, is_due = shift + spare, is_free if is_due is None else is_due & is_free
        change = gradient.map(lambda rail: rounded(rail, shift - drop, self._arithmetic.rounding))
        moved = (self.value + change).fit(self._arithmetic, 0, self._format, "taps")
        for k, (register, rail) in enumerate(zip(self._registers, moved.rails, strict=True)):
            rail = rail if is_due is None else select(is_due, rail, register)
            register.drive(select(preset.is_loaded, preset.taps.rails[k], rail) if preset else rail)

    def _late(self, rail: Wire, clocks: int) -> Wire:
        """The loop is cut at the errors, where it is narrowest."""
        register = Register(self._error_format, rail.lanes, clocks=clocks).named("late_error")
        register.drive(rail)
        return register


def addressed(taps: Wire, address: Wire) -> Wire:
    """Return the lane with that number, or 0 beyond the last, by a tree of multiplexers."""
    for bit in range(address.bits):
        taps = join([taps, wire(0)]) if taps.lanes % 2 else taps
        taps = select(address.field(bit, 1), taps[1::2], taps[0::2])
    return taps
