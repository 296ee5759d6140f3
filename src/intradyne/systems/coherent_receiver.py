"""The default receiver of single-carrier coherent signals."""

import math

from intradyne import dsp
from intradyne.core.block import Block
from intradyne.modulation.pulses import Pulse
from intradyne.theory.dispersion import DispersionCurve

_EDGE_SYMBOLS = 128


def coherent_receiver() -> tuple[Block, ...]:
    """Return the blind receiver that links and `decode` use by default."""
    return (
        dsp.DcRemoval(),
        dsp.GramSchmidt(),
        dsp.CoarseFrequencyOffset(),
        dsp.Resample(),
        dsp.DispersionCompensation(),
        dsp.TimingRecovery(),
        dsp.BlindEqualizer(),
        dsp.FineFrequencyOffset(),
        dsp.BlindPhaseSearch(smoothing=65),
        dsp.WidelyLinearEqualizer(),
        dsp.DecisionPhase(),
    )


def edge_symbols(dispersion: DispersionCurve, pulse: Pulse, symbol_rate: float) -> int:
    """Return how many symbols at either end of a record the filters see only in part."""
    return _EDGE_SYMBOLS + math.ceil(dispersion.reach(pulse.bandwidth * symbol_rate) * symbol_rate)
