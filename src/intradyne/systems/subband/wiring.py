"""Which of a capture's four traces are I and Q of x and y, for OFDM in bands."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Signal
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.dsp.front_end.corrections import DcRemoval, GramSchmidt
from intradyne.dsp.front_end.rewire import DISTINCT_ORDERS, Rewire
from intradyne.modulation.frames.subband import BandFrame
from intradyne.operators.rotation import oscillator
from intradyne.systems.decoded import Finding, swapped_channels

_OWN = DISTINCT_ORDERS[0]
# Unlike a blind receiver, the training also tells a spectrum from its mirror image.
_ORDERS = [each for a, b, c, d in DISTINCT_ORDERS for each in ((a, b, c, d), (b, a, d, c))]
_CONJUGATED = {(1, 0, 3, 2): "Both polarizations are", (1, 0, 2, 3): "X is", (0, 1, 3, 2): "Y is"}
# A wrong order mirrors half of the power, so the training accounts for only the other half.
_CERTAIN_SHARE, _LEAST_LEAD = 0.8, 1.3


class Locked(NamedTuple):
    stages: list[Stage]
    """The first is the capture as it was put right."""
    order: tuple[int, ...]
    is_centred: bool

    @property
    def share(self) -> float:
        return next(
            float(s.traces["frame_share"]) for s in self.stages if "frame_share" in s.traces
        )

    @property
    def notes(self) -> list[str]:
        if self.order in _CONJUGATED:
            return [f"{_CONJUGATED[self.order]} conjugated; are I and Q swapped?"]
        return ["Cables were swapped between the polarizations."] * (self.order != _OWN)

    @property
    def findings(self) -> list[Finding]:
        return [swapped_channels(("x I", "x Q", "y I", "y Q"), self.order)] * (self.order != _OWN)


def lock(capture: Signal, frame: BandFrame, chain: Chain) -> Locked:
    """Receive a capture in the order of its traces in which the frame is strongest.

    Free-running lasers can be further apart than the frame's search reaches. If no order locks,
    each is tried again with its spectrum centred.
    """
    enough = 2 * (frame.frame_symbols + frame.training_symbols) * frame.period
    head = capture.section(0, round(enough * capture.sample_rate / frame.sample_rate))
    failures: list[LockError] = []

    def received(signal: Signal, order: tuple[int, ...], is_centred: bool) -> Locked:
        signal = signal if order == _OWN else Rewire(order=order)(signal)
        stages = [_centred(signal, frame) if is_centred else Stage("capture", signal, {})]
        chain(stages[0].signal, stages=stages)
        return Locked(stages, order, is_centred)

    def attempts(is_centred: bool) -> Iterator[Locked]:
        for order in _ORDERS:
            try:
                yield received(capture if order == _OWN else head, order, is_centred)
            except LockError as error:
                failures.append(error)

    best = _strongest(attempts(False)) or _strongest(attempts(True))
    if best is None:
        raise failures[0]
    is_whole = best.stages[0].signal.length == capture.length
    return best if is_whole else received(capture, best.order, best.is_centred)


def _strongest(attempts: Iterator[Locked]) -> Locked | None:
    """Without a clear lead, as when a dead trace is spread over others, nothing is rewired."""
    own, leaders = None, list[Locked]()
    for each in attempts:
        if each.share > _CERTAIN_SHARE:
            return each
        own = each if each.order == _OWN else own
        leaders = sorted([*leaders, each], key=lambda each: -each.share)[:2]
    if len(leaders) == 2 and leaders[0].share < _LEAST_LEAD * leaders[1].share:
        return own
    return leaders[0] if leaders else None


def _centred(capture: Signal, frame: BandFrame) -> Stage:
    # The receiver's own DC and IQ faults can be undone only where they arose.
    capture = Chain([DcRemoval(), GramSchmidt()])(capture)
    tones = frame.tones * frame.spacing
    width, middle = float(np.ptp(tones)), float(tones.max() + tones.min()) / 2
    offset = CoarseFrequencyOffset(symbol_rate=width).estimate(capture) - middle
    shifted = oscillator(-offset, capture.sample_rate)(capture.samples, True)
    return Stage("capture", capture.with_samples(shifted), {"frequency_offset": offset})
