"""The response from the decided symbols to each trace of a coherent capture.

The field is rebuilt from the decisions, with the carrier's phase and the dispersion, and the traces
are fitted to it frequency by frequency. The transmitter's IQ faults add the conjugate symbols ahead
of the carrier and the fibre, and the receiver's add the conjugate field behind them, so that the
fit can tell the two apart.
"""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.dispersion import DispersionCurve
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.modulation.pulses import RootRaisedCosine
from intradyne.operators.filtering import FftFilter, moving_sum
from intradyne.operators.rails import traces
from intradyne.operators.resampling import Interpolator
from intradyne.operators.rotation import rotate
from intradyne.operators.spectra import block_spectra

_SIZE = 256  # samples of a block, at two to the symbol
_WIDE = RootRaisedCosine(roll_off=1)
_PHASE_WINDOW = 65
_TOO_ALIKE = 0.9


class Recovery(NamedTuple):
    """What a receiver made of a capture. Symbol 0 lies within a few symbols of sample 0."""

    capture: Signal
    equalized: Array
    """Before the carrier's phase is taken out, with no frequency offset left."""
    final: Array
    """What the decisions were taken on, at the constellation's scale."""
    decided: Array
    symbol_rate: float
    """On the capture's own clock."""
    coarse_offset: float
    """What was removed ahead of the dispersion filter."""
    fine_offset: float
    dispersion: float


class IqFault(NamedTuple):
    skew: float
    imbalance_db: float
    quadrature_error: float


class Transfer(NamedTuple):
    frequencies: Array
    """From the signal's centre, in symbol rates."""
    jones: Array
    """(frequencies, modes, lanes), with the transmitter's pulse."""
    transmitter: list[IqFault] | None
    """None if nothing between the two ends tells them apart; `receiver` then holds both."""
    receiver: list[IqFault]
    explained: float
    """The share of the capture's power in the band."""


def measure_transfer(recovery: Recovery) -> Transfer:
    rate, lanes = recovery.symbol_rate, len(recovery.decided)
    captured, fields = _on_symbol_clock(recovery)
    centre = (recovery.coarse_offset + recovery.fine_offset) / rate
    bins = round(centre * _SIZE / 2) + np.arange(-int(0.28 * _SIZE), int(0.28 * _SIZE) + 1)
    absolute = bins * 2 / _SIZE
    frequencies, inner = absolute - centre, np.abs(absolute - centre) < 0.42
    regressors = np.moveaxis(block_spectra(np.vstack([fields, fields.conj()]), _SIZE), 2, 0)[bins]
    observed = np.moveaxis(block_spectra(traces(captured), _SIZE), 2, 0)[bins]
    gram = (regressors @ regressors.conj().mT).astype(complex)
    cross = (observed @ regressors.conj().mT).astype(complex)
    images, mirrors = slice(lanes, 2 * lanes), slice(2 * lanes, 3 * lanes)
    overlap = np.linalg.norm(gram[inner, images, mirrors], axis=(1, 2))
    is_apart = (
        np.mean(overlap / np.linalg.norm(gram[inner, images, images], axis=(1, 2))) < _TOO_ALIKE
    )
    used = np.r_[: 4 * lanes] if is_apart else np.r_[:lanes, mirrors]
    gram, cross = gram[:, used][:, :, used], cross[:, :, used]
    ridge = 1e-7 * np.trace(gram, axis1=1, axis2=2).real.max() * np.eye(len(used))
    fit = cross @ np.linalg.inv(gram + ridge)
    explained = np.sum(fit * cross.conj(), axis=(1, 2)).real[inner].sum()
    # Each rail holds half of the field, and Q a quarter turn of it.
    i, q = fit[:, ::2], 1j * fit[:, 1::2]
    pairs = zip(*(np.moveaxis(rail[inner, :, :lanes], 1, 0) for rail in (i, q)), strict=True)
    receiver = [_iq_fault(a, b, absolute[inner], rate, -1) for a, b in pairs]
    field = (
        i + q / np.array([_q_response(fault, absolute * rate) for fault in receiver]).T[..., None]
    )
    direct, image = field[:, :, :lanes], field[:, :, lanes : 2 * lanes]
    rails = (np.moveaxis(x[inner], 2, 0) for x in (direct + image, direct - image))
    transmitter = [
        _iq_fault(a, b, frequencies[inner], rate, 1) for a, b in zip(*rails, strict=True)
    ]
    return Transfer(
        frequencies,
        direct * _WIDE.spectrum(frequencies)[:, None, None],
        transmitter if is_apart else None,
        receiver,
        float(explained / np.sum(np.abs(observed[inner]) ** 2, dtype=np.float64)),
    )


def _on_symbol_clock(recovery: Recovery) -> tuple[Array, Array]:
    """Return the capture, and the fields of the decisions and of their conjugates."""
    capture, rate, decided = recovery.capture, 2 * recovery.symbol_rate, recovery.decided
    times, spacing = np.arange(2 * decided.shape[1]) / rate, capture.sample_rate / rate
    interpolator = Interpolator(math.ceil(32 * max(spacing, 1)), min(1.0, 1 / spacing))
    steady = capture.samples - capture.samples.mean(axis=1, keepdims=True)
    captured = interpolator.at(
        steady / np.float32(math.sqrt(capture.power)), times * capture.sample_rate
    )
    products = recovery.equalized * decided.conj()
    real, imaginary = (moving_sum(part, _PHASE_WINDOW) for part in (products.real, products.imag))
    phase = np.tile(np.repeat(np.arctan2(imaginary, real), 2, axis=1), (2, 1))
    shaped = _WIDE.shape(as_complex(np.vstack([decided, decided.conj()])), 2)
    carried = rotate(shaped, phase + 2 * np.pi * recovery.fine_offset * times)
    curve = DispersionCurve(recovery.dispersion)
    dispersed = FftFilter(curve.response, len(times), rate).periodic(carried)
    edge = 64 + math.ceil(curve.reach(rate / 2) * rate)
    fields = rotate(dispersed, 2 * np.pi * recovery.coarse_offset * times)
    return captured[:, edge:-edge], fields[:, edge:-edge]


def _iq_fault(i: Array, q: Array, frequencies: Array, rate: float, sense: int) -> IqFault:
    """Fit a gain, an angle and a delay to the ratio of two (frequencies, rows) responses."""
    products = np.sum(q * i.conj(), axis=1)
    slope = np.angle(np.sum(products[4:] * products[:-4].conj())) / (
        frequencies[4] - frequencies[0]
    )
    flat = products * np.exp(-1j * slope * frequencies)
    mean = np.angle(flat.sum())
    residuals = np.angle(flat * np.exp(-1j * mean))
    more, angle = np.polyfit(frequencies, residuals, 1, w=np.sqrt(np.abs(flat)))
    imbalance_db = 10 * math.log10(np.sum(np.abs(i) ** 2) / np.sum(np.abs(q) ** 2))
    error = (angle + mean + np.pi) % (2 * np.pi) - np.pi
    return IqFault(float(-(slope + more) / (2 * np.pi * rate)), imbalance_db, float(sense * error))


def _q_response(fault: IqFault, frequencies: Array) -> Array:
    phase = fault.quadrature_error + 2 * np.pi * fault.skew * frequencies
    response: Array = 10 ** (-fault.imbalance_db / 20) * np.exp(-1j * phase)
    return response
