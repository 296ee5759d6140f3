"""Frequency offset estimation and correction in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.dsp.carrier.frequency import fourth_power_weights
from intradyne.hardware.circuit import Bits, Built, PowerOfTwo, SymbolCircuit
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, look_up, minimum, part
from intradyne.hardware.parts.complex import Complex, rail_names
from intradyne.hardware.parts.correlator import delay_and_correlate
from intradyne.hardware.parts.gain import running_mean
from intradyne.hardware.parts.oscillator import oscillator
from intradyne.hardware.parts.polar import cordic, normalized
from intradyne.hardware.parts.sums import tree

_LAG_BITS = 2  # Each lag is 4 times the one before; at 8 times, noise picks a wrong cycle.
_CELL_BITS = 4  # of a rail's size, as the table of fourth powers takes it
_POWER = Format(4)
_ANGLE_BITS = 9


class FrequencyCircuit(SymbolCircuit):
    """Frequency offset estimation (FOE) from the fourth power, and its correction, as a circuit.

    A table gives each symbol's fourth power u, weighted by what its radius says of the phase. The
    running mean of u[n]·conj(u[n − m]) has the angle 8π·m·Δf·T. The lag m = 1 sets the range, an
    eighth of the symbol rate to either side, and lags of 4, 16 and 64 refine the estimate in turn.
    One oscillator corrects all modes. Input and output have one sample per symbol.
    Reference for a single lag: Leven et al., IEEE Photon. Technol. Lett. 19, 366 (2007).

    >>> from intradyne import Signal
    >>> offset = Signal(np.exp(0.25j * np.pi + 0.2j * np.arange(4096)), 32e9)
    >>> steady = FrequencyCircuit(constellation="qpsk")(offset).samples[0, 3000:4000]
    >>> bool(abs(np.angle(steady[1:] / steady[:-1]).mean()) < 1e-3)
    True
    """

    kind = "frequency_circuit"
    role = "frequency"

    lags: Annotated[int, Field(ge=1, le=5)] = 4
    """Number of correlation lags that are used, out of 1, 4, 16, 64 and 256 symbols. Phase noise
    limits the longest."""
    memory: Annotated[PowerOfTwo, Field(ge=512, le=2**24)] = 16384
    """Time constant of the frequency estimate, in symbols. Formats above 16QAM need a longer
    one."""
    phasor_bits: Bits = 8
    """Word length of the oscillator's sine and cosine."""

    def input_ports(self, modes: int) -> list[str]:
        return rail_names("in", modes)

    @property
    def acquisition_words(self) -> int:
        return self.memory // 4 // self.lanes

    def describe(self, inputs: Sequence[Wire]) -> Built:
        modes = Complex.pairs(inputs)
        with part("fourth_power"):
            powers = [self._fourth_power(z) for z in modes]
        with part("correlate"):
            lags = [1 << _LAG_BITS * k for k in range(self.lags)]
            sums = Complex.join([self._correlated(powers, lag) for lag in lags])
            memory_bits = (self.memory // self.lanes).bit_length() - 1
            means = sums.map(lambda rail: running_mean(rail, memory_bits))
        with part("estimate"):
            angles = cordic(normalized(means, _ANGLE_BITS + 1), _ANGLE_BITS)[1]
            step = angles[0].wrapped(Format(_ANGLE_BITS))
            for k in range(1, self.lags):
                expected = step << _LAG_BITS
                step = expected + (angles[k] - expected).wrapped(Format(_ANGLE_BITS))
        with part("oscillator"):
            # The step is that of four times the phase, over the longest lag.
            phase_bits = _ANGLE_BITS + 2 + _LAG_BITS * (self.lags - 1)
            bits = self.phasor_bits
            phasor = oscillator(
                step.named("step"), phase_bits, samples=self.lanes, phasor_bits=bits
            )
        with part("compensate"):
            products = (z.times_conjugate(phasor) for z in modes)
            fitted = [
                z.fit(self.arithmetic, bits - 1, self.input_format, "output") for z in products
            ]
        return Built([rail for z in fitted for rail in z.rails])

    def _correlated(self, powers: Sequence[Complex], lag: int) -> Complex:
        return tree([delay_and_correlate(u, lag, self.lanes, stride=self.lanes) for u in powers])

    def _fourth_power(self, z: Complex) -> Complex:
        """The table holds one quadrant. A reflection into it conjugates the fourth power."""
        reach = np.abs(self.constellation.points).max() * 1.1 * self.unit
        drop, top = max(math.ceil(math.log2(reach)) - _CELL_BITS, 0), (1 << _CELL_BITS) - 1
        i, q = (minimum((rail ^ rail.sign).within(0, rail.high) >> drop, top) for rail in z.rails)
        axis = ((np.arange(top + 1) + 0.5) * 2**drop - 0.5) / self.unit
        cells = (axis[:, None] + 1j * axis).ravel() + 1e-3
        table = fourth_power_weights(self.constellation, np.abs(cells)).real * cells**4
        table *= _POWER.high / np.abs(table).max()
        index = i << _CELL_BITS | q
        real, imag = (look_up(np.rint(rail), index) for rail in (table.real, table.imag))
        is_reflected = (z.i.sign ^ z.q.sign).named("is_reflected")
        imag = ((imag ^ is_reflected) - is_reflected).within(-_POWER.high, _POWER.high)
        return Complex(real, imag).named("power")
