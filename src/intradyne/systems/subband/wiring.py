"""Which of a capture's four traces are I and Q of x and y, for OFDM in bands."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Signal
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.dsp.front_end.corrections import DcRemoval, GramSchmidt
from intradyne.dsp.front_end.rewire import DISTINCT_ORDERS, Rewire
from intradyne.modulation.frames.subband import BandFrame
from intradyne.systems.base.decoded import traced_estimates

_OWN = DISTINCT_ORDERS[0]
# Unlike a blind receiver, the training also tells a spectrum from its mirror image.
_ORDERS = [each for a, b, c, d in DISTINCT_ORDERS for each in ((a, b, c, d), (b, a, d, c))]
_CONJUGATED = {(1, 0, 3, 2): "Both polarizations are", (1, 0, 2, 3): "X is", (0, 1, 3, 2): "Y is"}
# A wrong order mirrors half of the power, so the training accounts for only the other half.
_CERTAIN_SHARE, _LEAST_LEAD = 0.8, 1.3


class Wiring(NamedTuple):
    order: tuple[int, ...]
    blocks: list[Block]
    """That put the capture right."""
    share: float
    """Of the power, that the frame's training accounts for."""
    estimates: dict[str, float]

    @property
    def notes(self) -> list[str]:
        if self.order in _CONJUGATED:
            return [f"{_CONJUGATED[self.order]} conjugated; are I and Q swapped?"]
        return [] if self.order == _OWN else ["Cables were swapped between the polarizations."]


def samples_to_find(frame: BandFrame, sample_rate: float) -> int:
    """Return how many samples at a rate hold a whole frame, wherever they start."""
    enough = 2 * (frame.frame_symbols + frame.training_symbols) * frame.period
    return round(enough * sample_rate / frame.sample_rate)


def find_wiring(head: Signal, frame: BandFrame, receiver: Chain) -> Wiring:
    """Find the order of a capture's traces in which the frame is strongest.

    Free-running lasers can be further apart than the frame's search reaches. If no order locks,
    each is tried again with its spectrum centred.
    """
    failures: list[LockError] = []

    def attempts(*, is_centred: bool) -> Iterator[Wiring]:
        for order in _ORDERS:
            blocks: list[Block] = [] if order == _OWN else [Rewire(order=order)]
            stages: list[Stage] = []
            try:
                if is_centred:
                    blocks += _centring(Chain(blocks)(head), frame)
                receiver(Chain(blocks)(head, stages=stages), stages=stages)
            except LockError as error:
                failures.append(error)
                continue
            share = next(s.traces["frame_share"] for s in stages if s.role == "demodulator")
            yield Wiring(order, blocks, float(share), traced_estimates(stages))

    best = _strongest(attempts(is_centred=False)) or _strongest(attempts(is_centred=True))
    if best is None:
        raise failures[0]
    return best


def _strongest(attempts: Iterable[Wiring]) -> Wiring | None:
    """Without a clear lead, as when a dead trace is spread over others, nothing is rewired."""
    own, leaders = None, list[Wiring]()
    for each in attempts:
        if each.share > _CERTAIN_SHARE:
            return each
        own = each if each.order == _OWN else own
        leaders = sorted([*leaders, each], key=lambda each: -each.share)[:2]
    if len(leaders) == 2 and leaders[0].share < _LEAST_LEAD * leaders[1].share:
        return own
    return leaders[0] if leaders else None


def _centring(capture: Signal, frame: BandFrame) -> list[Block]:
    # The receiver's own DC and IQ faults can be undone only where they arose.
    corrections = [DcRemoval(), GramSchmidt()]
    tones = frame.tones * frame.spacing
    width, middle = float(np.ptp(tones)), float(tones.max() + tones.min()) / 2
    coarse = CoarseFrequencyOffset(symbol_rate=width)
    offset = coarse.estimate(Chain(corrections)(capture)) - middle
    return [*corrections, coarse.replace(offset=f"{offset} Hz")]
