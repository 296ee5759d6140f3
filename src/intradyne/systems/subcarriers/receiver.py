"""How the blocks of a single carrier's receiver run on digital subcarriers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from intradyne.core.block import Block, role_of
from intradyne.core.chain import Chain
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError
from intradyne.core.signal import Signal
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.edges import PULSE_TAILS
from intradyne.dsp.equalizers.widely_linear import WidelyLinearEqualizer
from intradyne.dsp.front_end.corrections import DcRemoval
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.front_end.survey import OccupiedBand
from intradyne.dsp.subcarriers.bank import SubcarrierBank
from intradyne.dsp.subcarriers.centring import SubcarrierCentring
from intradyne.dsp.subcarriers.joint_phase import JointPhase
from intradyne.dsp.subcarriers.side_by_side import SideBySide, side_by_side
from intradyne.dsp.timing.clock_search import Clock, refine_clock
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.systems.base.line import is_circuit
from intradyne.systems.carrier import SingleCarrier

_OF_ONE_CARRIER = ("timing", "equalizer", "phase")
_SURVEYED_SYMBOLS, _MOST_SURVEYED = 2**16, 8


def subcarrier_receiver(
    carrier: SingleCarrier, blocks: Sequence[Block], settings: Mapping[str, Any], *, is_joint: bool
) -> Chain:
    """Run the blocks on the whole band up to `dispersion`, which becomes the filter bank, and from
    there on each subcarrier. Without that block, the bank comes ahead of the timing or equalizer.
    """
    if circuits := [each.label for each in blocks if is_circuit(each)]:
        raise InputError("a circuit can't run on digital subcarriers", circuits[0])
    split = next((k for k, b in enumerate(blocks) if role_of(b) in _OF_ONE_CARRIER), len(blocks))
    whole = [block.filled({**settings, **carrier.settings}) for block in blocks[:split]]
    if fused := [k for k, block in enumerate(whole) if type(block) is DispersionCompensation]:
        whole, bank, split = whole[: fused[-1]], _bank(carrier, whole[fused[-1]]), fused[-1] + 1
    else:
        bank = _bank(carrier, DispersionCompensation(name="subcarriers", dispersion=0))
    whole = [_centring(carrier, b) if type(b) is CoarseFrequencyOffset else b for b in whole]
    curve = DispersionCurve(settings["dispersion"], wavelength=settings["wavelength"])
    edge = PULSE_TAILS + math.ceil(curve.reach(carrier.bandwidth) * carrier.lowest.symbol_rate)
    rest = (_on_subcarriers(carrier, block, edge, is_joint=is_joint) for block in blocks[split:])
    return Chain([*whole, bank, *rest])


def subcarrier_clock(carrier: SingleCarrier, capture: Signal) -> Clock | None:
    """Return the clock and the dispersion that the edges of a capture's subcarriers reveal."""
    assert carrier.pulse is not None
    rate, count = carrier.lowest.symbol_rate, len(carrier.parts)
    per_symbol = max(math.ceil(carrier.bandwidth / carrier.symbol_rate), 2)
    blocks = [
        DcRemoval(),
        _centring(carrier, CoarseFrequencyOffset().filled(carrier.settings)),
        Resample(samples_per_symbol=per_symbol).filled(carrier.settings),
        _bank(carrier, DispersionCompensation(dispersion=0)),
    ]
    apart = Chain(blocks)(capture.section(0, int(_SURVEYED_SYMBOLS * capture.sample_rate / rate)))
    band = OccupiedBand(0.0, rate, carrier.pulse.bandwidth - 1)
    surveyed = np.split(apart.samples, count)[max(count - _MOST_SURVEYED, 0) // 2 :]
    clocks = [refine_clock(apart.with_samples(rows), band) for rows in surveyed[:_MOST_SURVEYED]]
    found = [clock.dispersion for clock in clocks if clock]
    return Clock(carrier.symbol_rate, float(np.median(found))) if found else None


def _offsets(carrier: SingleCarrier) -> tuple[float, ...]:
    return tuple(part.offset for part in carrier.parts.values())


def _bank(carrier: SingleCarrier, block: Block) -> SubcarrierBank:
    fields: dict[str, Any] = dict(block) | {"symbol_rate": carrier.lowest.symbol_rate}
    fields["pulse"] = fields["pulse"] or carrier.pulse
    return SubcarrierBank.model_construct(**fields, offsets=_offsets(carrier))


def _centring(carrier: SingleCarrier, block: Block) -> SubcarrierCentring:
    own: dict[str, Any] = {"pulse": carrier.pulse, "subcarrier_rate": carrier.lowest.symbol_rate}
    return SubcarrierCentring.model_construct(**dict(block) | own, offsets=_offsets(carrier))


def _on_subcarriers(carrier: SingleCarrier, block: Block, edge: int, *, is_joint: bool) -> Block:
    names, parts = list(carrier.parts), list(carrier.parts.values())
    copies = [block.filled(part.settings | {"edge_symbols": edge}) for part in parts]
    if is_joint and isinstance(block, TimingRecovery) and block.detector != "mueller_muller":
        # Its warning of jitter is then that of the densest format.
        return copies[int(np.argmax([part.constellation.information for part in parts]))]
    groups = [[index] for index in range(len(parts))]
    if isinstance(block, WidelyLinearEqualizer):
        groups = _mirrored(parts)
    apart = side_by_side(
        [copies[group[0]] for group in groups],
        [[k * carrier.modes + m for k in group for m in range(carrier.modes)] for group in groups],
        [" and ".join(names[k] for k in group) for group in groups],
    )
    is_alike = len({part.constellation.geometry.symmetry for part in parts}) == 1
    return _joint_phase(apart) if is_joint and is_alike else apart


def _joint_phase(apart: SideBySide) -> Block:
    """Join the phase searches that choose their own windows, and leave any other block as it is."""
    each = [
        block._trellis
        for block in apart.copies
        if isinstance(block, BlindPhaseSearch) and block._is_adaptive
    ]
    if not each:
        return apart
    densest = max(each, key=lambda block: block.constellation.information)
    return JointPhase.model_construct(**dict(densest), each=tuple(each), priced_as=apart)


def _mirrored(parts: Sequence[SingleCarrier]) -> list[list[int]]:
    """Pair the subcarriers of one format at ±f, between which a transmitter's IQ faults leak."""
    groups: dict[object, list[int]] = {}
    for index, part in enumerate(parts):
        groups.setdefault((abs(part.offset), part.constellation), []).append(index)
    return list(groups.values())
