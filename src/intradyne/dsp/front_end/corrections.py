"""Corrections for the receiver's own electronics."""

from typing import Annotated, Literal

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_ADD, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError, LockError
from intradyne.core.model import ADDED
from intradyne.core.quantities import Duration
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, unchanged
from intradyne.dsp.checks import unit_gain
from intradyne.dsp.front_end.dc_offset import dc_offsets
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rails import SKEW_TAPS, delay_quadrature, mix_rails, rail_moments
from intradyne.operators.resampling import interpolation_cost

_PARTS = 32
_BY_CHANCE = 4.5  # times its variance, which the squared imbalance of two modes passes once in 500


class DcRemoval(Block):
    """Subtracts each mode's DC offset.

    For real samples that is their mean. A field's mean is left if the data explains it, or a
    carrier leak whose phase follows the lasers; `widely_linear` removes such a leak later.
    """

    kind = "dc_removal"

    def acquire(self, signal: Signal, context: Context) -> Step:
        given = signal.samples
        offsets = dc_offsets(given) if signal.is_complex else rail_moments(given)[:, 0]
        offsets = offsets.astype(given.dtype)
        context.trace("dc_offset", offsets)
        return (lambda samples, last: samples - offsets[:, None]) if offsets.any() else unchanged

    def corrections(self) -> list[str]:
        return ["dc_removal leaves the mean of a field's data and of its carrier leak"]

    def cost(self, layout: Layout) -> Cost:
        return 2 * COMPLEX_ADD * (layout.modes * layout.sample_rate) + storage(2 * layout.modes)


class GramSchmidt(Block):
    """Makes each mode's Q orthogonal to its I, and as strong, and the mean power 1.

    It assumes a signal whose I and Q would be uncorrelated and equal, which a real-valued format
    with no frequency offset is not. The modes keep their relative powers, so noise stays alike in
    all (Fatadin, Savory and Ives, IEEE Photon. Technol. Lett. 20, 1733, 2008).
    """

    kind = "gram_schmidt"

    constellation: Constellation | None = from_link(None)
    """For a real-valued format, the block does nothing."""
    when: Annotated[Literal["always", "significant"], ADDED] = "always"
    """With "significant", a record whose imbalance could be chance is only scaled. N random symbols
    have one of their own, and correcting that costs 1024QAM a dB on 4096 symbols."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        if self._is_idle:
            return unchanged
        ii, qq, iq = rail_moments(signal.samples)[:, 2:].T
        dead = ii * qq - iq**2 <= 1e-6 * np.max(ii + qq) ** 2
        if dead.any():
            mode = int(np.argmax(dead))
            fault = "no signal" if ii[mode] + qq[mode] <= 1e-3 * signal.power else "only one rail"
            raise LockError(self.label, f"mode {mode} has {fault}; is a channel dead or repeated?")
        rail_power = (ii + qq) / np.mean(ii + qq) / 2
        affine = np.zeros((signal.modes, 2, 3))
        affine[:, 0, 0] = np.sqrt(rail_power / ii)
        affine[:, 1, 1] = np.sqrt(rail_power / (qq - iq**2 / ii))
        affine[:, 1, 0] = -affine[:, 1, 1] * iq / ii
        context.trace("iq_imbalance_db", 10 * np.log10(ii / qq))
        context.trace("quadrature_error", -np.arcsin(iq / np.sqrt(ii * qq)))
        if self.when == "significant" and _may_be_balanced(signal.samples):
            gain = np.float32(unit_gain(signal, self.label))
            return lambda samples, last: samples * gain
        return lambda samples, last: mix_rails(samples, affine)

    def cost(self, layout: Layout) -> Cost:
        operations = (3 * MULTIPLY + ADD) * (layout.modes * layout.sample_rate)
        return Cost() if self._is_idle else operations + storage(3 * layout.modes)

    @property
    def _is_idle(self) -> bool:
        return self.constellation is not None and self.constellation.geometry.is_real


def _may_be_balanced(samples: Array) -> bool:
    """Compare the mean of the squares, which is 0 in balance, with its spread over the record."""
    if samples.shape[1] < 64 * _PARTS:
        return False
    parts = samples[:, : samples.shape[1] // _PARTS * _PARTS].reshape(len(samples), _PARTS, 1, -1)
    squares = (parts @ parts.mT)[..., 0, 0].astype(complex)
    chance = np.var(squares, axis=1, ddof=1).sum() / _PARTS
    return bool(np.sum(np.abs(squares.mean(axis=1)) ** 2) <= _BY_CHANCE * chance)


class Deskew(Block):
    """Takes out a known delay between I and Q."""

    kind = "deskew"
    role = "deskew"

    iq_skew: Duration | tuple[Duration, ...]
    """How much later Q is than I: one value, or one for each mode."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        skews = np.broadcast_to(self.iq_skew, signal.modes)
        return delay_quadrature(-skews * signal.sample_rate)

    def output_layout(self, layout: Layout) -> Layout:
        if isinstance(self.iq_skew, tuple) and len(self.iq_skew) != layout.modes:
            raise InputError(f"has {len(self.iq_skew)} values for {layout.modes} modes", "iq_skew")
        return layout

    def cost(self, layout: Layout) -> Cost:
        # Only Q is filtered; I just waits.
        return interpolation_cost(layout, SKEW_TAPS, layout.sample_rate) * 0.5
