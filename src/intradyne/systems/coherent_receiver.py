"""The default receiver of single-carrier coherent signals."""

import math

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.dsp.carrier.decision_phase import DecisionPhase
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset, FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.widely_linear import WidelyLinearEqualizer
from intradyne.dsp.front_end.corrections import DcRemoval, GramSchmidt
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.systems.carrier import SingleCarrier
from intradyne.theory.gn import NoisyCarrier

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


def guard_symbols(carrier: SingleCarrier, budget: Budget) -> int:
    """Return how many symbols at either end of a record the filters see only in part."""
    assert carrier.pulse is not None
    # The lasers' phases jump at the record's seam, and no pre-compensation undoes that spread.
    curves = budget.dispersion_curve, budget.dispersed(-budget.transmit_dispersion).dispersion_curve
    reach = max(curve.reach(carrier.pulse.bandwidth * carrier.symbol_rate) for curve in curves)
    return _EDGE_SYMBOLS + math.ceil(reach * carrier.symbol_rate)


def noisy_carrier(carrier: SingleCarrier, budget: Budget, nonlinear_density: float) -> NoisyCarrier:
    """Return a carrier's noises, given the nonlinear one's density over its power."""
    rate, points = carrier.symbol_rate, carrier.constellation
    linear = budget.modes * budget.noise_density * rate / budget.power
    return NoisyCarrier(points.awgn, points.bits, rate, linear, float(nonlinear_density) * rate)
