"""The default receiver of single-carrier coherent signals."""

import math

from intradyne.core.block import Block
from intradyne.core.dispersion import DispersionCurve
from intradyne.dsp.carrier.decision_phase import DecisionPhase
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset, FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.widely_linear import WidelyLinearEqualizer
from intradyne.dsp.front_end.corrections import DcRemoval, GramSchmidt
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.modulation.pulses import Pulse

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
