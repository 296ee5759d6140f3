"""Corrections for the receiver's own electronics."""

from typing import Annotated, Literal

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_ADD, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError, LockError
from intradyne.core.model import ADDED
from intradyne.core.quantities import Duration
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, scales_power, unchanged
from intradyne.dsp.checks import unit_gain
from intradyne.dsp.front_end.dc_offset import dc_offsets
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rails import (
    SKEW_TAPS,
    delay_quadrature,
    mix_rails,
    rail_moments,
    rail_sums,
)
from intradyne.operators.resampling import interpolation_cost

_PARTS = 32
_SQUARE = np.array([1, -1, 2j])  # (I + jQ)² from I², Q² and I·Q
_BY_CHANCE = 4.5  # times its variance, which the squared imbalance of two modes passes once in 500


class DcRemoval(Block):
    """DC offset removal: y[n] = x[n] − m, with one constant m for each mode.

    For real samples, m is their mean. The mean of a complex field is kept if the data explains it,
    or if it is a carrier leak whose phase follows the lasers; `widely_linear` removes such a leak
    later. Input and output have the same shape and sample rate. The trace `dc_offset` holds m.

    >>> import intradyne as dy
    >>> dy.DcRemoval()([1.0, 3.0, 1.0, 3.0]).tolist()
    [-1.0, 1.0, -1.0, 1.0]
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
    """IQ imbalance correction by the Gram–Schmidt orthogonalization procedure (GSOP).

    In each mode, I′ = a·I and Q′ = b·(Q − I·E[I·Q]/E[I²]), where a and b give I′ and Q′ equal
    power. The mean power of the modes becomes 1. They keep their relative powers, so the noise
    stays alike in all. It assumes that the true I and Q are uncorrelated and equally strong, which
    does not hold for a real-valued format with no frequency offset. Input and output are complex,
    with the same shape and sample rate. The traces are `iq_imbalance_db` and `quadrature_error`.
    Reference: Fatadin, Savory and Ives, IEEE Photon. Technol. Lett. 20, 1733 (2008).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> i, q = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    >>> (dy.GramSchmidt()(2 * i + 1j * (q + 0.3 * i)) * 2**0.5).round(3).tolist()
    [(1+1j), (1-1j), (-1+1j), (-1-1j)]
    """

    kind = "gram_schmidt"

    constellation: Constellation | None = from_link(None)
    """Modulation format of the signal. If it is real-valued, the block does nothing."""
    when: Annotated[Literal["always", "significant"], ADDED] = "always"
    """When the imbalance is corrected. With "significant", a record whose imbalance could be due to
    chance is only scaled. Any finite set of random symbols has an imbalance of its own, and
    correcting that costs 1024QAM 1 dB on 4096 symbols."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        if self._is_idle:
            return unchanged
        sums = rail_sums(signal.samples, max(signal.length // _PARTS, 1))[..., 2:]
        ii, qq, iq = sums.sum(axis=1).T / signal.length
        power, determinant = ii + qq, ii * qq - iq**2
        if (dead := determinant <= 1e-6 * power.max() ** 2).any():
            mode = int(np.argmax(dead))
            fault = "no signal" if power[mode] <= 1e-3 * signal.power else "only one rail"
            raise LockError(self.label, f"mode {mode} has {fault}; is a channel dead or repeated?")
        context.trace("iq_imbalance_db", 10 * np.log10(ii / qq))
        context.trace("quadrature_error", -np.arcsin(iq / np.sqrt(ii * qq)))
        is_judged = self.when == "significant" and signal.length >= 64 * _PARTS
        if is_judged and _may_be_balanced(sums[:, :_PARTS]):
            gain = np.float32(unit_gain(signal, self.label))
            scales_power(context, float(gain) ** 2)
            return lambda samples, last: samples * gain
        rail_power, affine = power / power.mean() / 2, np.zeros((signal.modes, 2, 3))
        affine[:, 0, 0] = np.sqrt(rail_power / ii)
        affine[:, 1, 1] = np.sqrt(rail_power * ii / determinant)
        affine[:, 1, 0] = -affine[:, 1, 1] * iq / ii
        return lambda samples, last: mix_rails(samples, affine)

    def cost(self, layout: Layout) -> Cost:
        operations = (3 * MULTIPLY + ADD) * (layout.modes * layout.sample_rate)
        return Cost() if self._is_idle else operations + storage(3 * layout.modes)

    @property
    def _is_idle(self) -> bool:
        return self.constellation is not None and self.constellation.geometry.is_real


def _may_be_balanced(sums: Array) -> bool:
    """Compare the mean of the squares, which is 0 in balance, with its spread over the record.

    `sums` holds those of I², Q² and I·Q, as (modes, parts, 3).
    """
    squares = sums @ _SQUARE
    means = squares.sum(axis=1, keepdims=True) / _PARTS
    chance = np.vdot(squares - means, squares - means).real / (_PARTS - 1) / _PARTS
    return bool(np.vdot(means, means).real <= _BY_CHANCE * chance)


class Deskew(Block):
    """IQ skew compensation, which removes a known delay τ of Q relative to I.

    y(t) = I(t) + j·Q(t + τ), by a fractional-delay interpolator. Input and output are complex, with
    the same shape and sample rate.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> n = np.arange(256)
    >>> skewed = np.cos(0.5 * n) + 1j * np.sin(0.5 * (n - 0.3))
    >>> aligned = dy.Deskew(iq_skew="3 ps")(skewed, sample_rate="100 GS/s")
    >>> bool(np.abs(aligned - np.exp(0.5j * n))[32:-32].max() < 0.01)
    True
    """

    kind = "deskew"
    role = "deskew"

    iq_skew: Duration | tuple[Duration, ...]
    """Delay τ of Q relative to I, positive if Q is later. Give one value, or one for each mode."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        skews = np.broadcast_to(self.iq_skew, signal.modes)
        return delay_quadrature(-skews * signal.sample_rate)

    def output_layout(self, layout: Layout) -> Layout:
        if isinstance(self.iq_skew, tuple) and len(self.iq_skew) != layout.modes:
            problem = f"has {len(self.iq_skew)} values for {layout.modes} modes"
            raise InputError(f"{problem}; give one value, or one for each mode", "iq_skew")
        return layout

    def cost(self, layout: Layout) -> Cost:
        # Only Q is filtered; I just waits.
        return interpolation_cost(layout, SKEW_TAPS, layout.sample_rate) * 0.5
