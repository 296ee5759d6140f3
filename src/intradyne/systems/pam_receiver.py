"""The default receiver of PAM, and what a link and a capture both do with its output."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.signal import Array, Layout
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.front_end.corrections import DcRemoval
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.metrics.scoring import Scoring, score_framed, score_record
from intradyne.modulation.constellation import Constellation

GUARD = 64
"""Symbols at either end of a record that the filters see only in part."""

_EYE_SAMPLES = 2**14
_PRICED_FOR_TWO_RAILS = (DcRemoval, Resample, TimingRecovery)


def pam_receiver() -> tuple[Block, ...]:
    """Return the receiver that a PAM link uses by default."""
    return (DcRemoval(), Resample(), TimingRecovery(), Ffe())


def real_cost(chain: Chain, layout: Layout, bit_rate: float) -> CostTable:
    """Price a chain on real samples. Blocks that also serve I and Q state twice the work."""
    table = chain.cost(layout, bit_rate)
    costs = {
        label: replace(cost * 0.5, stored_bits=cost.stored_bits / 2)
        if isinstance(chain.blocks[label], _PRICED_FOR_TWO_RAILS)
        else cost
        for label, cost in table.blocks.items()
    }
    return replace(table, blocks=costs)


def score_untrained(
    received: Array,
    reference: Array | None,
    constellation: Constellation,
    trained: int,
    first: int | None = None,
    warm_up: int = 0,
) -> Scoring:
    """Score a row, less the `trained` symbols from `first` on, or from the reference's start.

    Their repeats are left out too, unless the pattern is so short that little would remain. So are
    the first `warm_up` symbols.
    """
    scoring = score_record(received, reference, constellation, guard=(GUARD + warm_up, GUARD))
    ((name, whole),) = scoring.lanes.items()
    if not trained or reference is None or whole.alignment is None:
        return scoring
    period, delay = reference.shape[1], whole.alignment.delay
    places = np.arange(GUARD + warm_up, received.shape[1] - GUARD)
    since = places - (delay if first is None else first)
    kept = since % period >= trained if period >= 2 * trained else (since < 0) | (since >= trained)
    labels = reference[0, (places[kept] - delay) % period]
    # All the symbols are handed on, so that the bits stay in one piece.
    rest = score_framed(whole.symbols[None, kept], labels, constellation)
    return Scoring({name: whole._replace(score=rest.score)})


def add_eye(stages: list[Stage] | None, symbol_rate: float) -> None:
    """Put in the waveform that an equalizer's linear taps give between the symbols too."""
    for index, (before, stage) in enumerate(pairwise(stages or ()), 1):
        if (
            np.ndim(stage.traces.get("taps", 0)) == 1
            and before.signal.sample_rate > 1.5 * symbol_rate
        ):
            last = before.signal.section(-_EYE_SAMPLES - before.signal.length % 2)
            filtered = np.correlate(last.samples[0], stage.traces["taps"], "same")
            assert stages is not None
            stages.insert(index, Stage("equalized", last.with_samples(filtered), {}))
            return
