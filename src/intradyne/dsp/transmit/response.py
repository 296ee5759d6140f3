"""The linear response from the sent symbols to the input of the receiver's equalizer."""

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.probe import CarrierRecord
from intradyne.core.signal import Array
from intradyne.operators.filtering import FftFilter
from intradyne.operators.spectra import block_spectra

_BLOCK = 128  # symbols, over which the carrier's phase is taken as constant
_MOST_BLOCKS = 1024
_HIGHEST = 0.6  # symbol rates
_LEAST_EXPLAINED = 0.3


def measured_response(record: CarrierRecord) -> tuple[Array, Array]:
    """Return frequencies from 0 in symbol rates, and each mode's complex gain there.

    The gain is 1 at 0 Hz, has no delay, and leaves out the pulse. It is that of a real filter on
    I and Q alike, so neither the polarization's state, PMD nor dispersion is part of it.
    """
    matrices, frequencies = _transfer_matrices(record)
    shape = np.abs(record.pulse_response(frequencies))
    bins = np.flatnonzero((frequencies >= 0) & (frequencies < _HIGHEST) & (shape > 0.3))
    above, below = matrices[bins], matrices[-bins]
    sizes = np.sqrt(np.linalg.norm(above, axis=1) * np.linalg.norm(below, axis=1)).T
    sizes[:, :2] = sizes[:, 2:3]  # A DC block empties the lowest bins.
    sizes /= sizes[:, :1]
    # A Jones matrix leaves the determinant alone, and dispersion is the same at ±f.
    phases = np.unwrap(np.angle(np.linalg.det(below.conj().mT @ above))) / (2 * len(sizes))
    weights, frequencies = (sizes.mean(axis=0) * shape[bins]) ** 2, frequencies[bins]
    slope = np.sum(weights * frequencies * phases) / np.sum(weights * frequencies**2)
    return frequencies, sizes * np.exp(1j * (phases - slope * frequencies))


def _transfer_matrices(record: CarrierRecord) -> tuple[Array, Array]:
    """Return the least-squares (frequencies, received modes, sent modes), and the frequencies."""
    ratio, size = record.samples_per_symbol, _BLOCK * record.samples_per_symbol
    received = record.unequalized[:, : _MOST_BLOCKS * size]
    if received.shape[1] < 4 * size:
        raise LockError("pre-emphasis", f"its fit needs {4 * _BLOCK} symbols or more")
    impulses = np.zeros((len(record.sent), record.sent.shape[1] * ratio), np.complex64)
    impulses[:, ::ratio] = record.as_received
    shaped = FftFilter(record.pulse_response, impulses.shape[1], ratio).periodic(impulses)
    shaped = np.take(shaped, np.arange(received.shape[1]), axis=1, mode="wrap")
    inputs, outputs = (
        block_spectra(each, size) for each in (shaped, received - received.mean(axis=1)[:, None])
    )
    # Each block's cross-spectra are the same but for the carrier's phase: a matrix of rank one.
    products = np.einsum("mbf,lbf->bfml", outputs, inputs.conj())
    rows = products.reshape(len(products), -1)
    common = rows[len(rows) // 2]
    for _ in range(4):
        common = np.exp(-1j * np.angle(rows @ common.conj())) @ rows
    cross = common.reshape(products.shape[1:]).astype(complex)
    gram = np.einsum("kbf,lbf->fkl", inputs, inputs.conj()).astype(complex)
    matrices = cross @ np.linalg.inv(gram + 1e-6 * np.abs(gram).max() * np.eye(len(inputs)))
    frequencies = np.fft.fftfreq(size, 1 / ratio)
    inside = np.abs(frequencies) < 0.5
    explained = np.sum((matrices * cross.conj())[inside]).real
    if explained < _LEAST_EXPLAINED * np.sum(np.abs(outputs[..., inside]) ** 2, dtype=float):
        cause = "The noise is too strong, or the polarization or the clock moves too fast."
        raise LockError("pre-emphasis", f"no steady response explains the signal. {cause}")
    return matrices, frequencies
