"""Receiver blocks."""

from intradyne.dsp.decision_phase import DecisionPhase
from intradyne.dsp.dispersion import DispersionCompensation
from intradyne.dsp.dispersion_fir import DispersionFir
from intradyne.dsp.equalizer import BlindEqualizer
from intradyne.dsp.frequency import CoarseFrequencyOffset, FineFrequencyOffset
from intradyne.dsp.front_end import DcRemoval, Deskew, GramSchmidt
from intradyne.dsp.locked_equalizers import DecisionEqualizer, PilotEqualizer
from intradyne.dsp.mlsd import Mlsd
from intradyne.dsp.pam_equalizers import Dfe, Ffe, Volterra
from intradyne.dsp.phase import PhaseEstimator
from intradyne.dsp.phase_loop import PhaseLockedLoop
from intradyne.dsp.phase_search import BlindPhaseSearch
from intradyne.dsp.pilot_phase import PilotPhase
from intradyne.dsp.power_phase import (
    ConstellationTransform,
    PrincipalComponentPhase,
    ViterbiViterbi,
)
from intradyne.dsp.resample import Resample
from intradyne.dsp.rewire import Rewire
from intradyne.dsp.timing import TimingRecovery
from intradyne.dsp.tone_clock import ToneClock
from intradyne.dsp.tone_receivers import DmtDemodulator, MatchedFilterOlt, SingleFftOlt
from intradyne.dsp.widely_linear import WidelyLinearEqualizer

__all__ = [
    "BlindEqualizer",
    "BlindPhaseSearch",
    "CoarseFrequencyOffset",
    "ConstellationTransform",
    "DcRemoval",
    "DecisionEqualizer",
    "DecisionPhase",
    "Deskew",
    "Dfe",
    "DispersionCompensation",
    "DispersionFir",
    "DmtDemodulator",
    "Ffe",
    "FineFrequencyOffset",
    "GramSchmidt",
    "MatchedFilterOlt",
    "Mlsd",
    "PhaseEstimator",
    "PhaseLockedLoop",
    "PilotEqualizer",
    "PilotPhase",
    "PrincipalComponentPhase",
    "Resample",
    "Rewire",
    "SingleFftOlt",
    "TimingRecovery",
    "ToneClock",
    "ViterbiViterbi",
    "Volterra",
    "WidelyLinearEqualizer",
]
