"""Dispersion, the Kerr effect and coupled cores as wires.

Here one wire holds all modes, sample by sample, so a filter or a rotation is written once.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from intradyne.channel.coupled_core import CoupledCore
from intradyne.channel.fibre import Fibre
from intradyne.channel.varying import Varying
from intradyne.core.block import Block, budget_after
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.core.spans import MANAKOV_FACTOR
from intradyne.hardware.foc.controls import Control, Controls
from intradyne.hardware.foc.generators import Seed
from intradyne.hardware.foc.impairments import (
    ANGLE,
    COEFFICIENT,
    PHASOR_BITS,
    Impairment,
    phasor_of,
    turn_control,
)
from intradyne.hardware.foc.line import TAP_FRACTION, LineFormat, fitted
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, interleaved, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.filters import complex_fir, fir
from intradyne.hardware.parts.sums import tree
from intradyne.operators.split_step import Steps, plan_steps, steps_for

_ERROR, _ERROR_LIMITS = 3e-5, (1e-7, 3e-6)  # of all filters and of each, over the signal's power
# The weight of a filter's error outside the signal's band, where the Kerr effect puts some power.
_OUT_OF_BAND = {"dispersion": 0.02, "modal_dispersion": 0.003}
_MOST_REACH, _MOST_TAPS = 192, 1024  # either way in one filter, and in all of a block's
_POWER_DROP, _KERR = 10, Format(32, 42)  # turns for each step of the power's word
_MOST_KERR = 1.0  # radians in a step, at the mean power
_MOST_PRODUCTS = 2**13  # complex ones in a clock, at which the model takes minutes to compile


class Propagation(Impairment):
    """The split-step method: FIR filters for the dispersion, and a Kerr rotation between each two.

    The level stays the same. The loss and the launch power only weight the rotations.
    """

    def __init__(self, label: str, block: Block, line: LineFormat, before: Budget) -> None:
        super().__init__(label, block, line, before)
        fibre: Fibre = max(self.ends, key=lambda end: abs(end.nonlinearity))
        for key, instead in (
            ("pmd", "polarization blocks with a dgd"),
            ("pdl_db", "a polarization block"),
            ("noise_figure_db", "a noise block"),
            ("gain_tilt_db_per_thz", "a replay"),
        ):
            if getattr(fibre, key) != Fibre.model_fields[key].default:
                raise InputError(f"Fiber-on-Chip's fibre doesn't model this; use {instead}", key)
        _only_varies(block, "nonlinearity")
        self._counts = self._step_counts(fibre)
        self._filters, known = list[Array](), dict[float, Array]()
        for length in self._steps(fibre).lengths.round(3).tolist():
            if length not in known:
                curve = fibre.curve(before.wavelength, length)
                known[length] = _shortest(
                    line, [curve.response], sum(self._counts) + 1, "dispersion"
                )
            self._filters.append(known[length])
            if sum(map(len, self._filters)) > _MOST_TAPS:
                advice = 'shorten it, or take fewer steps, as with step = "40 km"'
                raise InputError(f"would take more than {_MOST_TAPS} taps in all; {advice}")
        self.late = sum(len(taps) // 2 for taps in self._filters)

    def controls(self, block: Fibre, random: RandomStream) -> Controls:
        if not self._counts:
            return {}
        line = self.line
        kerr = self._steps(block).kerr * (MANAKOV_FACTOR if line.modes > 1 else 1)
        if (most := np.abs(kerr).max() * self.before.power) > _MOST_KERR:
            found = f"rotates by {most:.3g} rad in one step at {self.before.power:.3g} W"
            raise InputError(
                f"{found}; is the power, which a laser block sets, right?", "nonlinearity"
            )
        watts = self.before.power / line.modes / line.unit**2 * 2**_POWER_DROP
        return {"kerr": Control.of(_KERR, -kerr * watts / (2 * math.pi), "nonlinearity")}

    def apply(
        self, modes: list[Complex], controls: Mapping[str, Wire], seed: Seed
    ) -> list[Complex]:
        count = len(modes)
        z = _filtered(_stacked(modes), self._filters[0], count)
        for step, taps in enumerate(self._filters[1:]):
            powers = z.i * z.i + z.q * z.q >> _POWER_DROP
            power = tree([powers[mode::count] for mode in range(count)]).named("power")
            turns = (power * controls["kerr"][step]).wrapped(unsigned(_KERR.fraction))
            turn = phasor_of(turns, _KERR.fraction).take(np.arange(z.i.lanes) // count)
            z = _filtered(fitted(z * turn, PHASOR_BITS - 1).named("kerr"), taps, count)
        return _apart(z, count)

    def _step_counts(self, fibre: Fibre) -> list[int]:
        """Return the steps in each span, by the rule of the floating-point block."""
        line, spans = self.line, budget_after([fibre], self.before._replace(spans=())).spans
        edge = line.symbol_rate * (1 + getattr(line.pulse, "roll_off", 0)) / 2
        return [
            max(math.ceil(span.length / fibre.step - 1e-9), 1)
            if fibre.step
            else steps_for(span, (-edge, edge), fibre.step_error_db)
            for span in (spans if fibre.nonlinearity else ())
        ]

    def _steps(self, fibre: Fibre) -> Steps:
        if not self._counts:
            return Steps(np.array([fibre.length]), np.zeros(0))
        steps = Steps(np.zeros(1), np.zeros(0))
        spans = budget_after([fibre], self.before._replace(spans=())).spans
        for span, count in zip(spans, self._counts, strict=True):
            steps = steps.then(plan_steps(span, count, graded=not fibre.step))
        return steps


class Coupling(Impairment):
    """The sections of a coupled-core fibre. Its matrices are settings, drawn for each trial."""

    def __init__(self, label: str, block: Block, line: LineFormat, before: Budget) -> None:
        super().__init__(label, block, line, before)
        _only_varies(block, "drift_rate")
        fibre: CoupledCore = self.ends[0]
        self._drifts = any(end.drift_rate for end in self.ends)
        matrices = fibre.sections * (2 if self._drifts else 1) + 1
        if (products := matrices * line.modes**2 * line.width) > _MOST_PRODUCTS:
            found = f"would take {products} complex multipliers, and {_MOST_PRODUCTS} is the most"
            raise InputError(f"{found}; use fewer sections or lanes", "sections")
        responses = [_delay(seconds) for seconds in fibre.section_delays(line.modes)]
        self._taps = _shortest(line, responses, fibre.sections, "modal_dispersion").real
        self.late = fibre.sections * (len(self._taps) // 2)

    def controls(self, block: CoupledCore, random: RandomStream) -> Controls:
        sections, last = block.drawn(self.line.modes, random.generator())
        matrices = []
        for coupling, axes in sections:
            matrices += [axes.conj().T @ coupling, axes] if self._drifts else [coupling]
        found = {
            f"matrix{index}": Control.of(COEFFICIENT, matrix.ravel().view(float), "mdl_db")
            for index, matrix in enumerate([*matrices, last])
        }
        if self._drifts:
            found["rates"] = turn_control(
                block.section_rates(self.line.modes), self.line, "drift_rate"
            )
        return found

    def apply(
        self, modes: list[Complex], controls: Mapping[str, Wire], seed: Seed
    ) -> list[Complex]:
        z, count = _stacked(modes), len(modes)
        matrices = (words for name, words in controls.items() if name.startswith("matrix"))
        if self._drifts:
            angles = Register(ANGLE, count).named("angle")
            angles.drive(angles + controls["rates"])
            turn = phasor_of(angles).take(np.arange(z.i.lanes) % count)
        for _ in range(self.ends[0].sections):
            z = _mixed(z, next(matrices), count)
            if self._drifts:
                z = _mixed(fitted(z * turn, PHASOR_BITS - 1), next(matrices), count)
            z = _filtered(z, self._taps, count)
        return _apart(_mixed(z, next(matrices), count), count)


def _only_varies(block: Block, parameter: str) -> None:
    if isinstance(block, Varying) and block.parameter != parameter:
        problem = f"in Fiber-on-Chip, only the {parameter} of a {block.block.kind} can vary"
        raise InputError(problem, "parameter")


def _delay(seconds: float) -> Callable[[Array], Array]:
    return lambda frequencies: np.exp(-2j * np.pi * frequencies * seconds)


def _shortest(
    line: LineFormat, responses: Sequence[Callable[[Array], Array]], count: int, key: str
) -> Array:
    """Return the fewest taps that give these responses, with a column for each.

    The errors of `count` such filters in a row may add up in amplitude.
    """

    def wanted(cycles: Array) -> Array:
        return np.array([response(cycles * line.sample_rate) for response in responses]).T

    if np.allclose(wanted(np.array([0.1, 0.31])), 1):
        return np.ones((1, 1))
    if line.samples_per_symbol == 1:
        advice = f'give the link a pulse, as in pulse = "rrc", or set {key} to 0'
        raise InputError(f"needs a waveform: {advice}", key)
    reach = 1
    while reach <= _MOST_REACH:
        taps, error = line.nearest_taps(wanted, reach, _OUT_OF_BAND[key])
        if error < np.clip(_ERROR / count**2, *_ERROR_LIMITS):
            return taps
        reach += reach // 8 + 1
    problem = f"would take a filter of more than {2 * _MOST_REACH} taps; shorten the fibre"
    raise InputError(problem, key)


def _stacked(modes: Sequence[Complex]) -> Complex:
    return Complex(interleaved([z.i for z in modes]), interleaved([z.q for z in modes]))


def _apart(z: Complex, modes: int) -> list[Complex]:
    return [z.take(slice(mode, None, modes)) for mode in range(modes)]


def _filtered(z: Complex, taps: Array, modes: int) -> Complex:
    """Take a column of real taps for each mode, or one of complex taps for all."""
    if len(taps) == 1:
        return z
    # A mode's next sample lies `modes` lanes further on, so zeros stand between the taps.
    words = np.zeros(((len(taps) - 1) * modes + 1, taps.shape[1]), taps.dtype)
    words[::modes] = np.rint(taps * 2**TAP_FRACTION)
    if taps.shape[1] == 1:
        summed = complex_fir(z, words[:, 0])
    else:
        rows = [wire(np.resize(row, z.i.lanes)) if row.any() else 0 for row in words]
        summed = z.map(lambda rail: fir(rail, rows))
    return fitted(summed, TAP_FRACTION).named("filtered")


def _mixed(z: Complex, matrix: Wire, modes: int) -> Complex:
    """Multiply each sample's modes by a matrix, given row by row as I and Q in turn."""
    samples, rows = np.divmod(np.arange(z.i.lanes), modes)
    terms = []
    for column in range(modes):
        places = 2 * (rows * modes + column)
        terms.append(z.take(samples * modes + column) * Complex(matrix[places], matrix[places + 1]))
    return fitted(tree(terms), TAP_FRACTION).named("mixed")
