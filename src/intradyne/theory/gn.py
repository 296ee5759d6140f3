"""The closed-form Gaussian-noise (GN) model of nonlinear interference, and the link it predicts.

The signals are taken for Gaussian noise with flat spectra, and spans add in power.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.spans import Span
from intradyne.core.units import from_db, to_db
from intradyne.theory.awgn import Awgn, ber_to_q_db, crossing

_LEAST_BETA2 = 1e-33  # s²/m; the closed form has a limit at 0, but is 0/0 there


class FlatSpectrum(NamedTuple):
    """One carrier's flat spectrum."""

    offset: float
    width: float
    share: float
    """Of the power."""


def interference(spans: Iterable[Span], bands: Sequence[FlatSpectrum], modes: int = 2) -> Array:
    """Return the nonlinear noise's density at the centre of each band, over that band's power."""
    offsets, widths, shares = np.array(bands).T
    apart, densities = offsets - offsets[:, None], shares / widths
    total = np.zeros(len(bands))
    for span, count in Counter(_joined(spans)).items():
        # The Lorentzian with the height and area of the mixing efficiency; 1/α in a long span.
        reach = span.effective_length**2 / span.profile_integral(2) / 2
        beta2 = span.curve.beta2 + span.curve.beta3 * np.pi * (offsets + offsets[:, None])
        scale = np.pi * reach * np.maximum(np.abs(beta2), _LEAST_BETA2)
        upper, lower = (
            np.arcsinh(np.pi * scale * widths[:, None] * (apart + side * widths / 2))
            for side in (1, -1)
        )
        pairs = (2 - np.eye(len(bands))) * (upper - lower) / (4 * scale)
        strength = (span.nonlinearity * span.effective_length * span.power) ** 2
        total += count * strength * (pairs @ densities**2)
    return np.asarray((2 if modes == 1 else 16 / 27) * total / widths)


def _joined(spans: Iterable[Span]) -> Iterator[Span]:
    """Yield the nonlinear spans. A run of lossless ones is one, as nothing marks their ends."""
    run: Span | None = None
    for span in (each for each in spans if each.nonlinearity and each.length):
        if run and not (run.attenuation or run.gains_db) and run[1:] == span[1:]:
            span = span._replace(length=run.length + span.length)
        elif run:
            yield run
        run = span
    if run:
        yield run


class NoisyCarrier(NamedTuple):
    """A carrier's format, and its two noises as fractions of its power."""

    awgn: Awgn
    bits: int
    symbol_rate: float
    linear: float
    nonlinear: float


class GnReceiver(NamedTuple):
    """A link's theory: ideal receivers that see the budget's noise and the GN model's."""

    carriers: tuple[NoisyCarrier, ...]

    @property
    def without_nonlinearity(self) -> "GnReceiver | None":
        """The same with the ASE budget alone, if there are both kinds of noise."""
        if not all(each.linear and each.nonlinear for each in self.carriers):
            return None
        return GnReceiver(tuple(each._replace(nonlinear=0.0) for each in self.carriers))

    def metric(self, name: str, less_db: float = 0.0) -> float:
        """Return a metric of all carriers together, with `less_db` less SNR on each."""
        if name == "q_db":
            return ber_to_q_db(self.metric("ber", less_db))
        noises = [(each.linear + each.nonlinear) * from_db(less_db) for each in self.carriers]
        per_bit = name.startswith("ber") or name == "ngmi"
        weights = [each.symbol_rate * (each.bits if per_bit else 1) for each in self.carriers]
        if name in ("snr_db", "evm"):
            noise = float(np.average(noises, weights=weights))
            return math.sqrt(noise) if name == "evm" else -to_db(noise)
        pairs = zip(self.carriers, noises, strict=True)
        values = [each.awgn.curve(name)(-to_db(noise)) for each, noise in pairs]
        return float(np.average(values, weights=weights))

    def penalty_db(self, name: str, value: float) -> float | None:
        snr_db = self.metric("snr_db")
        return crossing(lambda less: self.metric(name, less), value, snr_db - 70, snr_db + 20)
