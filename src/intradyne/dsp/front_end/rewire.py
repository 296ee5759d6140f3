"""Cables that went to the wrong inputs."""

from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Whole
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step
from intradyne.operators.rails import traces
from intradyne.operators.spectra import block_spectra

# Exchanging both polarizations, or I and Q in both, leaves a signal that a receiver can take.
DISTINCT_ORDERS = (
    (0, 1, 2, 3),
    (0, 1, 3, 2),
    (0, 2, 1, 3),
    (0, 2, 3, 1),
    (0, 3, 1, 2),
    (0, 3, 2, 1),
)


class Rewire(Block):
    """Reordering of a capture's real traces, which corrects swapped cables.

    The traces t are the input's I and Q, mode after mode. Output mode m is t[order[2m]] +
    j·t[order[2m + 1]]. Input and output have the same shape and sample rate.

    >>> import intradyne as dy
    >>> dy.Rewire(order=[1, 0])([1 + 2j, 3 + 4j]).tolist()
    [(2+1j), (4+3j)]
    """

    kind = "rewire"
    role = "wiring"

    order: tuple[Annotated[Whole, Field(ge=0)], ...]
    """Numbers of the input's traces, counted from 0, that become the first mode's I and Q, then the
    second mode's, and so on."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        def step(samples: Array, last: bool) -> Array:
            rails = traces(samples)[list(self.order)]
            return as_complex(rails[::2] + np.complex64(1j) * rails[1::2])

        return step

    def output_layout(self, layout: Layout) -> Layout:
        if sorted(self.order) != list(range(2 * layout.modes)):
            raise InputError(f"must hold each of 0 to {2 * layout.modes - 1} once", "order")
        return layout

    def cost(self, layout: Layout) -> Cost:
        return Cost()


def likely_orders(signal: Signal) -> list[tuple[int, ...]]:
    """Return the distinct orders of two polarizations' four traces, the likeliest first.

    A field is uncorrelated with its mirror image. With a frequency offset, a wrong pairing is not.
    IQ faults mirror it too, so no order can be ruled out.
    """
    rails = traces(signal.samples[:, : 2**18])
    rails = (rails - rails.mean(axis=1, keepdims=True)) / rails.std(axis=1, keepdims=True)
    spectra = np.moveaxis(block_spectra(rails, 64), 2, 0)[2:32]
    covariance = spectra @ np.swapaxes(spectra, 1, 2).conj()
    mirrored: dict[tuple[int, ...], float] = {}
    for order in DISTINCT_ORDERS:
        pairing = np.eye(4)[list(order[::2])] + 1j * np.eye(4)[list(order[1::2])]
        mirrored[order] = float(np.linalg.norm(pairing @ covariance @ pairing.T))
    return sorted(DISTINCT_ORDERS, key=lambda order: mirrored[order])
