"""The channel's blocks as wires."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from intradyne.channel import jones
from intradyne.channel.laser import Laser
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.hardware.foc.controls import Control, Controls, ends
from intradyne.hardware.foc.generators import GAUSSIAN_FRACTION, Seed
from intradyne.hardware.foc.line import TAP_FRACTION, LineFormat, fitted
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.filters import fir
from intradyne.hardware.parts.polar import phasor
from intradyne.hardware.parts.rounding import rounded

_DEVIATION = Format(24, 10, signed=False)
_PHASE, ANGLE = Format(30, 30), Format(48, 48)  # in turns
_ANGLE_BITS, PHASOR_BITS = 12, 15
COEFFICIENT = Format(TAP_FRACTION + 2, TAP_FRACTION)
_MOST_DGD = 16  # symbols
_MOST_TURN = 0.05  # radians in a clock


class Impairment(ABC):
    """Its wires suit both ends of a varying block; only its controls differ between them."""

    late = 0
    """Samples by which its output trails its input."""

    def __init__(self, label: str, block: Block, line: LineFormat, before: Budget) -> None:
        self.label, self.block, self.line = label, block, line
        self.before = before
        """The budget at its input, which gives the samples' power in watts."""
        self.ends: list[Any] = ends(block)

    @abstractmethod
    def controls(self, block: Any, random: RandomStream) -> Controls:
        """Return the words for one state of the block, in the trial that `random` belongs to."""

    @abstractmethod
    def apply(
        self, modes: list[Complex], controls: Mapping[str, Wire], seed: Seed
    ) -> list[Complex]: ...


class Noise(Impairment):
    def variance(self, block: NoiseLoading) -> float:
        """Return it for a sample, over the signal's power."""
        budget = block.budget(Budget(self.line.modes, self.line.modes))
        return budget.noise_density * self.line.sample_rate

    def controls(self, block: NoiseLoading, random: RandomStream) -> Controls:
        deviation = self.line.unit * math.sqrt(self.variance(block) / 2)
        parameter = "osnr_db" if block.snr_db is None else "snr_db"
        return {"deviation": Control.of(_DEVIATION, deviation, parameter)}

    def apply(
        self, modes: list[Complex], controls: Mapping[str, Wire], seed: Seed
    ) -> list[Complex]:
        noisy, drop = [], GAUSSIAN_FRACTION + _DEVIATION.fraction
        for index, z in enumerate(modes):
            noise = Complex(*seed.gaussian(f"{self.label}.{index}", self.line.width, 2))
            scaled = noise.scaled(controls["deviation"]).map(lambda rail: rounded(rail, drop))
            noisy.append(fitted(z + scaled, 0).named("noisy"))
        return noisy


class PhaseNoise(Impairment):
    def controls(self, block: Laser, random: RandomStream) -> Controls:
        if block.rin_db_per_hz is not None:
            raise InputError(
                "Fiber-on-Chip has no intensity noise; leave this key out", "rin_db_per_hz"
            )
        rate, form = self.line.sample_rate, unsigned(26)._replace(fraction=_PHASE.fraction)
        deviation = math.sqrt(block.linewidth / (2 * math.pi * rate))
        return {
            "deviation": Control.of(form, deviation, "linewidth"),
            "frequency": Control.of(_PHASE, block.frequency_offset / rate, "frequency_offset"),
        }

    def apply(
        self, modes: list[Complex], controls: Mapping[str, Wire], seed: Seed
    ) -> list[Complex]:
        width = self.line.width
        (draws,) = seed.gaussian(self.label, width, 1)
        steps = rounded(draws * controls["deviation"], GAUSSIAN_FRACTION).wrapped(_PHASE)
        steps = (steps + controls["frequency"]).wrapped(_PHASE)
        for reach in (1 << k for k in range((width - 1).bit_length())):
            steps = (steps + join([wire([0] * reach), steps[:-reach]])).wrapped(_PHASE)
        before = Register(_PHASE).named("phase")
        before.drive(before + steps[-1])
        turn = phasor_of((before + steps).wrapped(_PHASE))
        return [fitted(z * turn, PHASOR_BITS - 1).named("turned") for z in modes]


class Waveplate(Impairment):
    def __init__(self, label: str, block: Block, line: LineFormat, before: Budget) -> None:
        super().__init__(label, block, line, before)
        dgd = max(end.dgd for end in self.ends)
        if dgd and line.samples_per_symbol == 1:
            raise InputError('needs a waveform: give the link a pulse, as in pulse = "rrc"', "dgd")
        if dgd * line.symbol_rate > _MOST_DGD:
            raise InputError(f"may be {_MOST_DGD} symbols at most in Fiber-on-Chip", "dgd")
        self.late = math.ceil(dgd * line.sample_rate / 2) + 3 if dgd else 0

    def controls(self, block: Polarization, random: RandomStream) -> Controls:
        if block.angle is None:
            start = jones.random_rotation(random.generator())
        else:
            start = jones.rotation(block.angle, block.phase)
        found = {"jones": Control.of(COEFFICIENT, start[0].copy().view(float), "angle")}
        if any(end.rotation_rate for end in self.ends):
            found["rate"] = turn_control(block.rotation_rate, self.line, "rotation_rate")
        if self.late or any(end.pdl_db for end in self.ends):
            taps = self._delay(block.dgd * self.line.sample_rate / 2)
            taps = jones.dependent_loss(block.pdl_db) @ [taps, taps[::-1]]
            found["taps"] = Control.of(COEFFICIENT, taps.ravel(), "dgd")
        return found

    def apply(
        self, modes: list[Complex], controls: Mapping[str, Wire], seed: Seed
    ) -> list[Complex]:
        a, b = (Complex(controls["jones"][k], controls["jones"][k + 1]) for k in (0, 2))
        if "rate" in controls:
            angle = Register(ANGLE).named("angle")
            angle.drive(angle + controls["rate"])
            cos, sin = phasor_of(angle).rails
            turned = (
                a.scaled(cos) - Complex(b.i, -b.q).scaled(sin),
                b.scaled(cos) + Complex(a.i, -a.q).scaled(sin),
            )
            a, b = (fitted(each, PHASOR_BITS - 1, COEFFICIENT) for each in turned)
        x, y = modes
        mixed = x * a + y * b, y.times_conjugate(a) - x.times_conjugate(b)
        modes = [fitted(z, TAP_FRACTION).named("rotated") for z in mixed]
        if "taps" not in controls:
            return modes
        count = 2 * self.late + 1
        rows = [[controls["taps"][axis * count + k] for k in range(count)] for axis in (0, 1)]
        return [
            fitted(Complex(fir(z.i, taps), fir(z.q, taps)), TAP_FRACTION).named("delayed")
            for z, taps in zip(modes, rows, strict=True)
        ]

    def _delay(self, samples: float) -> Array:
        def wanted(cycles: Array) -> Array:
            return np.exp(-2j * np.pi * cycles * samples)[:, None]

        return np.asarray(self.line.nearest_taps(wanted, self.late, 3e-3)[0][:, 0].real)


def turn_control(rates: ArrayLike, line: LineFormat, parameter: str) -> Control:
    """Return what angles gain in each clock, given their rates in rad/s."""
    steps = np.asarray(rates) / line.clock_rate
    if np.abs(steps).max() > _MOST_TURN:
        problem = f"must stay below {_MOST_TURN} rad in a clock; use fewer lanes"
        raise InputError(problem, parameter)
    return Control.of(ANGLE, steps / (2 * math.pi), parameter)


def phasor_of(turns: Wire, fraction: int | None = None) -> Complex:
    """Take an angle with so many bits below a whole turn; by default all its bits."""
    angle = turns.field((fraction or turns.bits) - _ANGLE_BITS, _ANGLE_BITS)
    return phasor(angle, _ANGLE_BITS, PHASOR_BITS)
