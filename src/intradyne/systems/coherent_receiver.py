"""The default receiver of single-carrier coherent signals."""

from collections.abc import Sequence

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.dsp.carrier.decision_phase import DecisionPhase
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset, FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.locked import DecisionEqualizer, PilotEqualizer
from intradyne.dsp.equalizers.widely_linear import WidelyLinearEqualizer
from intradyne.dsp.front_end.corrections import DcRemoval, GramSchmidt
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.modulation.constellation import Constellation
from intradyne.systems.carrier import SingleCarrier
from intradyne.theory.gn import NoisyCarrier

_EDGE_SYMBOLS = 128


def coherent_receiver() -> tuple[Block, ...]:
    """Return the blocks of the default coherent receiver of links and `decode`, as a tuple.

    It is blind unless the link has a frame. Replace or add blocks to make a receiver of your own.

    >>> import intradyne as dy
    >>> blocks = [dy.Deskew(iq_skew="2 ps"), *dy.coherent_receiver()]
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate="32 GBd", receiver=blocks)
    >>> [block.kind for block in link.receiver[:3]]
    ['deskew', 'dc_removal', 'gram_schmidt']
    """
    return (
        DcRemoval(),
        GramSchmidt(when="significant"),
        CoarseFrequencyOffset(),
        Resample(),
        DispersionCompensation(),
        TimingRecovery(),
        BlindEqualizer(adaptation="auto", block_size=16),
        FineFrequencyOffset(method="auto"),
        BlindPhaseSearch(window="auto", smoothing="auto"),
        WidelyLinearEqualizer(adaptation="auto"),
        DecisionPhase(decisions="auto"),
    )


def receiver_corrections(receiver: Sequence[Block], formats: Sequence[Constellation]) -> list[str]:
    """Name the corrections of the equalizers that depend on the format, which a link fills in."""
    names = []
    is_blind = any(
        isinstance(block, DecisionEqualizer)
        or (isinstance(block, BlindEqualizer) and block.rule != "cma")
        for block in receiver
    )
    if is_blind and any(each.geometry.is_real for each in formats):
        names.append("a blind equalizer separates BPSK by its decisions")
    decides = any(
        isinstance(block, DecisionEqualizer)
        or (isinstance(block, PilotEqualizer) and block.decisions)
        for block in receiver
    )
    if decides and any(each.is_shaped for each in formats):
        names.append("an equalizer takes soft decisions on a shaped format")
    return names


def guard_symbols(carrier: SingleCarrier, budget: Budget) -> int:
    """Return how many symbols at either end of a record the filters see only in part."""
    return _EDGE_SYMBOLS + carrier.spread(budget)


def noisy_parts(
    carrier: SingleCarrier, budget: Budget, nonlinear_density: float
) -> list[NoisyCarrier]:
    """Return `noisy_carrier` of each subcarrier, or of the carrier if it has none."""
    return [noisy_carrier(part, budget, nonlinear_density) for part in carrier.parts.values()]


def noisy_carrier(carrier: SingleCarrier, budget: Budget, nonlinear_density: float) -> NoisyCarrier:
    """Return a carrier's noises, given the nonlinear one's density over its power."""
    rate, points = carrier.symbol_rate, carrier.constellation
    width = rate / carrier.share
    linear = budget.modes * budget.noise_density * width / budget.power
    return NoisyCarrier(points.awgn, points.bits, rate, linear, float(nonlinear_density) * width)
