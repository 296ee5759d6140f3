"""From the PRBS or a waveform memory, through the channel, to the circuit's input words."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from intradyne.channel.coupled_core import CoupledCore
from intradyne.channel.fibre import Fibre
from intradyne.channel.laser import Laser
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.block import Block, budget_after
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.foc.controls import ends, steer
from intradyne.hardware.foc.fibres import Coupling, Propagation
from intradyne.hardware.foc.generators import WORD, Seed
from intradyne.hardware.foc.impairments import Impairment, Noise, PhaseNoise, Waveplate
from intradyne.hardware.foc.line import (
    SAMPLE,
    STAGE_DEPTH,
    TAP_FRACTION,
    LineFormat,
    fitted,
    tap_words,
    upsampled,
)
from intradyne.hardware.foc.pilots import with_known_symbols
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import unsigned
from intradyne.hardware.language.wires import Wire, part, port, setting
from intradyne.hardware.parts.complex import Complex, rail_names
from intradyne.hardware.parts.filters import fir
from intradyne.hardware.parts.sums import earlier

_GAIN = unsigned(15)
_KINDS: dict[type[Block], type[Impairment]] = {
    NoiseLoading: Noise,
    Laser: PhaseNoise,
    Polarization: Waveplate,
    Fibre: Propagation,
    CoupledCore: Coupling,
}


def sent_ports(prefix: str, line: LineFormat) -> list[Wire]:
    """Return a port for each mode's labels."""
    return [port(f"{prefix}{mode}", line.label_format, line.lanes) for mode in range(line.modes)]


@dataclass(frozen=True, eq=False)
class SourceCircuit:
    """Its outputs are the rails of each mode, and then what each was sent, in step with them."""

    line: LineFormat
    channel: Mapping[str, Block]
    circuit: Circuit
    """The one that it feeds."""
    pulse_span: int = 0
    """In symbols. Without it, there is no pulse shaping."""
    matched_filter: bool = False
    is_replayed: bool = False
    """Whether samples and labels come in from a memory."""

    @cached_property
    def design(self) -> Design:
        line, seed, inputs = self.line, Seed(), list[Wire]()
        if self.is_replayed:
            rails = [port(name, SAMPLE, line.width) for name in rail_names("in", line.modes)]
            modes, sent = Complex.pairs(rails), sent_ports("label", line)
            inputs, late = rails + sent, 0
        else:
            sent = [self._labels(seed, mode) for mode in range(line.modes)]
            modes, late = list(map(self._waveform, sent)), self.pulse_span
        for each in self._impairments:
            with part(identifier(each.label)), InputError.within(f"channel.{each.label}"):
                controls = partial(each.controls, random=RandomStream())
                wires = steer(each.block, controls, line.clock_rate, late // line.width)
                modes, late = each.apply(modes, wires, seed), late + each.late
        # What the filters leave of a whole word is made up, so that the labels need only wait.
        late += self.pulse_span * self.matched_filter
        padding = -late % line.width
        lag = (late + padding) // line.width
        modes = [z.map(lambda rail: earlier(rail, padding)) for z in modes]
        rails = [rail for z in self._received(modes) for rail in z.rails]
        outputs = dict(zip(rail_names("out", line.modes), rails, strict=True))
        outputs |= {f"sent{mode}": labels.delayed(lag) for mode, labels in enumerate(sent)}
        return Design(inputs, outputs, lag, STAGE_DEPTH)

    def settings(self, random: RandomStream) -> dict[str, Array]:
        """Return those that differ from trial to trial."""
        found = {"seed": random.child("seed").generator().integers(WORD.low, WORD.high, 2)}
        for each in self._impairments:
            controls = each.controls(each.ends[0], random.child(each.label))
            found |= {f"{identifier(each.label)}_{k}": c.words for k, c in controls.items()}
        return {w.name: found[w.name] for w in self.design.settings if w.name in found}

    @cached_property
    def _impairments(self) -> list[Impairment]:
        found, budget = [], Budget(self.line.modes, self.line.modes)
        for label, block in self.channel.items():
            with InputError.within(f"channel.{label}"):
                if type(inner := ends(block)[0]) not in _KINDS:
                    known = f"{', '.join(each.kind for each in _KINDS)}, and varying around one"
                    raise InputError(f"Fiber-on-Chip has no {inner.kind}; it has {known}")
                found.append(_KINDS[type(inner)](label, block, self.line, budget))
            budget = budget_after([block], budget)
        return found

    @cached_property
    def _taps(self) -> Array:
        """Those of the pulse, which keep the symbols' power."""
        assert self.line.pulse is not None
        taps = self.line.pulse.taps(2, self.pulse_span)
        return np.asarray(taps * math.sqrt(2 / (taps @ taps)))

    def _labels(self, seed: Seed, mode: int) -> Wire:
        line, bits = self.line, self.line.constellation.bits
        with part("data"):
            return with_known_symbols(seed.prbs31(f"data.{mode}", line.lanes, bits), mode, line)

    def _waveform(self, sent: Wire) -> Complex:
        with part("mapper"):
            levels = self.line.levels(sent)
        if not self.pulse_span:
            return levels.map(lambda rail: rail << self.line.level_shift)
        with part("pulse"):
            shaped = levels.map(lambda rail: upsampled(rail, self._taps))
            return fitted(shaped, TAP_FRACTION - self.line.level_shift).named("shaped")

    def _received(self, modes: list[Complex]) -> list[Complex]:
        """Filter, and convert at the gain that brings the nominal power to the circuit's unit."""
        circuit, step = self.circuit, self.line.width // self.circuit.samples_per_clock
        noise = sum(n.variance(n.ends[0]) for n in self._impairments if isinstance(n, Noise))
        response = self._taps if self.pulse_span else np.ones(1)
        if self.matched_filter:
            response, noise = np.convolve(response, response / 2), noise / 2
            with part("matched"):
                taps = tap_words(self._taps / 2)
                sums = (z.map(lambda rail: fir(rail, taps, step)) for z in modes)
                modes = [fitted(z, TAP_FRACTION).named("filtered") for z in sums]
        else:
            modes = [z.take(slice(None, None, step)) for z in modes]
        power = noise + np.sum(response[::step] ** 2) / (2 // step if self.pulse_span else 1)
        with part("converter"):
            ratio = circuit.unit / self.line.unit
            drop = _GAIN.bits - 1 - math.ceil(math.log2(ratio))
            gain = setting("gain", _GAIN, round(ratio / math.sqrt(power) * 2.0**drop))
            return [fitted(z.scaled(gain), drop, circuit.input_format) for z in modes]


def identifier(label: str) -> str:
    """Return a label as Verilog can spell it."""
    return re.sub(r"\W|^(?=\d)", "_", label, flags=re.ASCII)
