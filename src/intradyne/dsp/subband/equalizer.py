"""What a frame's training tells of the channel: one 2×2 tap for each tone, and the IQ images."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex
from intradyne.dsp.subband.sync import against_training
from intradyne.dsp.subband.tones import BankTones, FrameTiming, Tones

_MOST_TERMS = 6
_WORTH = 2.5  # times the noise that a term must explain to be kept


class ToneTaps(NamedTuple):
    matrices: Array
    """(bands, outputs, inputs, tones)."""
    snrs: Array
    """Of each band's training, linear."""

    def apply(self, values: Array) -> Array:
        """Equalize (bands, 2, symbols, tones) values in place."""
        kernels.bands.equalize(self.matrices, values)
        return values


def train(tones: Tones, timing: FrameTiming, *, flat: bool = False) -> ToneTaps:
    """Fit each band with a polynomial of as many terms as stand out of its noise, and invert it.

    Spread bands get the MMSE inverse. With `flat`, a band gets only a gain and a phase.
    """
    frame, seen = tones.frame, against_training(tones, timing)
    mean = seen[:, :, -1:]
    for _ in range(2):  # The lasers rotate each symbol by an angle of its own.
        turns = np.exp(-1j * np.angle(np.vecdot(mean, seen).sum(axis=1, keepdims=True)))
        mean = np.mean(seen * turns[..., None], axis=2, keepdims=True)
    channel, noise = _smoothed(mean[:, :, 0].astype(complex))
    noise *= frame.training_symbols
    gains = np.mean(np.abs(channel) ** 2, axis=(1, 2, 3)) * 2 + 1e-30
    if flat:
        levels = np.trace(channel, axis1=1, axis2=2).mean(axis=1) / 2
        channel = np.broadcast_to(np.multiply.outer(levels, np.eye(2))[..., None], channel.shape)
    inverse = _inverse(channel, (noise * frame.spread + 1e-6 * gains)[:, None])
    return ToneTaps(
        as_complex(inverse / tones.response(timing)[:, None, None]), gains / (noise + 1e-9 * gains)
    )


def _inverse(channel: Array, noise: Array) -> Array:
    """Return the MMSE inverse of each 2×2, scaled so that its mean gain over a band is 1."""
    x, y = channel[:, :, 0], channel[:, :, 1]
    xx, yy = ((np.abs(each) ** 2).sum(axis=1) + noise for each in (x, y))
    xy = np.sum(x.conj() * y, axis=1)
    xx, yy, xy = np.array([xx, yy, xy])[:, :, None] / (xx * yy - np.abs(xy) ** 2)[:, None]
    inverse = np.stack([yy * x.conj() - xy * y.conj(), xx * y.conj() - (xy * x).conj()], axis=1)
    gains = np.sum(inverse * channel.swapaxes(1, 2), axis=2).mean(axis=2).real
    return np.asarray(inverse / (gains[..., None, None] + 1e-30))


def mirror_images(tones: BankTones, timing: FrameTiming) -> Array | None:
    """Return how much of its mirror's conjugate each band holds, or None if noise hides that.

    It is the part of the training's error that the mirror explains. Unlike a blind estimate, this
    also sees the skew between I and Q.
    """
    symbols, basis = (
        np.arange(tones.frame.training_symbols),
        _basis(tones.frame.band_subcarriers)[0],
    )
    errors = []
    for mirrored in (False, True):
        seen = against_training(tones, timing, tones.values(timing, symbols, mirrored=mirrored))
        errors.append((seen - seen @ basis @ basis.T).reshape(len(seen), 2, -1))
    own, mirror = errors
    products, energies = np.vecdot(mirror, own), np.vecdot(mirror, mirror).real + 1e-30
    explained = np.abs(products) ** 2 / (energies * np.vecdot(own, own).real + 1e-30)
    # The symbols of a pair are alike, so chance can explain twice its usual share.
    chance = 2 / (len(symbols) * (len(basis) - basis.shape[1]))
    return as_complex(products / energies) if explained.mean() > 2 * chance else None


def _smoothed(seen: Array) -> tuple[Array, Array]:
    """Turn (bands, 2, tones) into (bands, received, sent, tones), and the noise on a value."""
    basis, to_terms, polynomials = _basis(seen.shape[2])
    weights = seen @ basis
    left = np.sum(np.abs(seen - weights @ basis.T) ** 2, axis=(1, 2))
    noise = left / (2 * (len(basis) - basis.shape[1]))
    energies = np.mean(np.abs(weights.reshape(len(seen), 2, -1, 2)) ** 2, axis=(1, 3))
    last = np.cumsum(energies - _WORTH * noise[:, None], axis=1).argmax(axis=1)
    kept = np.arange(basis.shape[1]) // 2 <= last[:, None, None]
    terms = ((weights * kept) @ to_terms.T).reshape(len(seen), 2, -1, 2)
    flat = terms.swapaxes(2, 3).reshape(-1, terms.shape[2]) @ polynomials.T
    return flat.reshape(len(seen), 2, 2, -1), noise


@lru_cache(maxsize=8)
def _basis(tones: int) -> tuple[Array, Array, Array]:
    """Return orthonormal columns for X and Y in turn, what makes terms of them, and the terms."""
    degree = min(_MOST_TERMS, tones // 4) - 1
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, tones), degree)
    signs = np.stack([np.ones(tones), np.resize([1, -1], tones)], axis=1)
    basis, triangle = np.linalg.qr((polynomials[..., None] * signs[:, None]).reshape(tones, -1))
    return basis, np.linalg.inv(triangle), polynomials
