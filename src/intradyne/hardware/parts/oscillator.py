"""The numerically controlled oscillator (NCO)."""

from intradyne.hardware.language.formats import unsigned
from intradyne.hardware.language.wires import Register, Wire, join
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import multiples
from intradyne.hardware.parts.polar import phasor


def oscillator(
    step: Wire, phase_bits: int, *, samples: int = 1, angle_bits: int = 8, phasor_bits: int = 8
) -> Complex:
    """Return exp(jφ), where φ grows by `step` / 2 ** phase_bits cycles from sample to sample.

    Each lane of `step` is a stream of its own, of which a word holds so many `samples`: lane k of
    the result belongs to stream k mod the streams. The step may change at any clock, and the phase
    stays continuous. The table has 2 ** angle_bits angles, and 1 is 2 ** (phasor_bits − 1) − 1.
    """
    form = unsigned(phase_bits)
    advances = multiples(step, range(1, samples + 1))
    start = Register(form, step.lanes).named("oscillator_phase")
    start.drive(start + advances[samples].wrapped(form))
    phases = [start, *(start + advances[k].wrapped(form) for k in range(1, samples))]
    angles = join(phases).field(phase_bits - angle_bits, angle_bits)
    return phasor(angles, angle_bits, phasor_bits)
