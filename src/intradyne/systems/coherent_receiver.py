"""The default receiver of single-carrier coherent signals."""

import math

from intradyne.core.block import Block
from intradyne.dsp.decision_phase import DecisionPhase
from intradyne.dsp.dispersion import DispersionCompensation
from intradyne.dsp.equalizer import BlindEqualizer
from intradyne.dsp.frequency import CoarseFrequencyOffset, FineFrequencyOffset
from intradyne.dsp.front_end import DcRemoval, GramSchmidt
from intradyne.dsp.phase_search import BlindPhaseSearch
from intradyne.dsp.resample import Resample
from intradyne.dsp.timing import TimingRecovery
from intradyne.dsp.widely_linear import WidelyLinearEqualizer
from intradyne.modulation.pulses import Pulse
from intradyne.theory.dispersion import DispersionCurve

_EDGE_SYMBOLS = 128


def coherent_receiver() -> tuple[Block, ...]:
    """Return the blind receiver that links and `decode` use by default."""
    return (
        DcRemoval(),
        GramSchmidt(),
        CoarseFrequencyOffset(),
        Resample(),
        DispersionCompensation(),
        TimingRecovery(),
        BlindEqualizer(),
        FineFrequencyOffset(),
        BlindPhaseSearch(smoothing=65),
        WidelyLinearEqualizer(),
        DecisionPhase(),
    )


def edge_symbols(dispersion: DispersionCurve, pulse: Pulse, symbol_rate: float) -> int:
    """Return how many symbols at either end of a record the filters see only in part."""
    return _EDGE_SYMBOLS + math.ceil(dispersion.reach(pulse.bandwidth * symbol_rate) * symbol_rate)
