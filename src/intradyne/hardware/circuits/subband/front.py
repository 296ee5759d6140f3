"""From the banks' outputs to the bands: their choice, and the IQ correction of mirror pairs."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, select, setting, wire
from intradyne.hardware.parts.adaptation import times_conjugate_sign
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import Arithmetic, rounded

_IMAGE_CLOCKS = 2048  # the time constant, which leaves an image of about −37 dB
_IMAGE = Format(8, 9)  # up to a quarter, which is an image of −12 dB
_LOOP_CLOCKS = 4


class Routing(NamedTuple):
    """Which of a bank's outputs are read: first those that have a processor, and then mirrors."""

    channels: Wire
    """The filter of each processor."""
    read: Wire
    mirrors: Array
    """The lane of each lane's mirror image."""

    @classmethod
    def fixed(cls, channels: Array, bank_size: int) -> "Routing":
        own = (channels % bank_size).tolist()
        read = list(dict.fromkeys([*own, *(-each % bank_size for each in own)]))
        return cls(wire(own), wire(read), np.array([read.index(-k % bank_size) for k in read]))

    @classmethod
    def tunable(cls, channels: Array, bank_size: int) -> "Routing":
        form = unsigned(bank_size.bit_length() - 1)
        own = setting("channel", form, channels % bank_size)
        mirrors = np.roll(np.arange(2 * own.lanes), own.lanes)
        return cls(own, join([own, (-own).wrapped(form)]), mirrors)

    def picked(self, outputs: Wire) -> Wire:
        """Return the lanes that are read, given a lane for each filter."""
        if self.read.operation == "constant":
            return outputs[self.read.detail]
        choices = [outputs[k] for k in range(outputs.lanes)]
        for bit in range(self.read.bits):
            pairs = zip(choices[0::2], choices[1::2], strict=True)
            choices = [select(self.read.field(bit, 1), odd, even) for even, odd in pairs]
        return choices[0]


def without_images(bands: Complex, mirrors: Array, rms: float, arithmetic: Arithmetic) -> Complex:
    """Return z = y − w·conj(y's mirror), where w adapts until z times its mirror has no mean.

    A pair shares its w, since only the sum of two would show in that mean.
    """
    leaders, pairs = np.unique(np.minimum(np.arange(len(mirrors)), mirrors), return_inverse=True)
    fraction = max(round(math.log2(2.26 * rms * _IMAGE_CLOCKS)), _IMAGE.fraction)
    spare = fraction - _IMAGE.fraction
    form, word = Format(_IMAGE.bits + spare), bands.i.format
    registers = [Register(form, len(leaders)) for _ in "iq"]
    image = Complex(*registers).named("image")
    leak = image.map(lambda rail: (rail >> spare)[pairs]).times_conjugate(bands.take(mirrors))
    leak = leak.map(lambda rail: rounded(rail, _IMAGE.fraction, arithmetic.rounding))
    clean = (bands - leak).fit(arithmetic, 0, word, "band")
    mirror = clean.take(mirrors[leaders])
    change = times_conjugate_sign(clean.take(leaders), mirror.i.negative, mirror.q.negative ^ 1)
    moved = (image + change.delayed(_LOOP_CLOCKS)).fit(arithmetic, 0, form, "image")
    for register, rail in zip(registers, moved.rails, strict=True):
        register.drive(rail)
    return clean
