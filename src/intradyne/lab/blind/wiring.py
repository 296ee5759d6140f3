"""The orders in which a capture's cables may have been plugged in."""

from collections.abc import Iterator

from intradyne.core.signal import Signal
from intradyne.dsp.front_end.rewire import Rewire, likely_orders
from intradyne.operators.rails import traces


def rewirings(signal: Signal, *, with_mirrors: bool = False) -> Iterator[Rewire]:
    """Yield the other orders of the traces that are worth a try, the likeliest first."""
    plain = tuple(range(2 * signal.modes))
    has_four = signal.modes == 2 and traces(signal.samples).std(axis=1).min() > 0
    for order in likely_orders(signal) if has_four else [plain]:
        for each in (order, mirrored(order)) if with_mirrors else (order,):
            if each != plain:
                yield Rewire(order=each)


def mirrored(order: tuple[int, ...]) -> tuple[int, ...]:
    """Exchange I and Q in each mode."""
    return tuple(order[k ^ 1] for k in range(len(order)))
