"""A PAM link's transmitter: set by OMA and extinction ratio, and measured as IEEE 802.3 does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from intradyne.channel.converters import Dac
from intradyne.channel.electrical_filter import ElectricalFilter
from intradyne.channel.intensity_modulators import IntensityModulator
from intradyne.core.block import Block
from intradyne.core.signal import Signal
from intradyne.core.units import to_db
from intradyne.metrics.transmitter.measurement import Measurement, measure_waveform
from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
from intradyne.modulation.pam4_patterns import pam4_pattern
from intradyne.systems.base.line import nominal
from intradyne.systems.carrier import SingleCarrier


def level_settings(transmitter: Sequence[Block], carrier: SingleCarrier) -> dict[str, Any]:
    """Return what the blocks that are set by an extinction ratio or an OMA take from the link."""
    depths = [each.depth for each in map(nominal, transmitter) if _is_set_by_ratio(each)]  # type: ignore[attr-defined]
    if not depths:
        return {}
    assert carrier.pulse is not None
    # A pulse has unit power, so a long run lies above the constellation's own level.
    run = np.full((1, 64), carrier.constellation.points.real.max(), np.float32)
    outer = float(carrier.pulse.shape(run, carrier.samples_per_symbol).mean())
    return {"outer_level": outer, "relative_oma": 2 * depths[-1]}


def rescaled_drive(blocks: Sequence[Block]) -> Iterator[str]:
    """Warn of blocks that may change the outer levels ahead of a modulator that relies on them."""
    kinds = list(map(nominal, blocks))
    end = next((k for k, block in enumerate(kinds) if _is_set_by_ratio(block)), 0)
    for block in kinds[:end]:
        if not isinstance(block, Dac | ElectricalFilter) and block.kind_name() != "laser":
            yield (
                f"{block.label} may change the drive's outer levels, and the extinction ratio and "
                "OMA would then differ from those that are set. Give the link a "
                "reference_receiver, which measures them."
            )


def measured_light(
    signal: Signal, symbol_rate: float, receiver: ReferenceReceiver, pattern: str
) -> Measurement:
    """Measure one period of a field's power, or of an electrical signal."""
    if signal.is_complex:
        signal = Signal(np.sum(np.abs(signal.samples) ** 2, axis=0), signal.sample_rate)
    return measure_waveform(signal, symbol_rate, receiver, {pattern.upper(): pam4_pattern(pattern)})


def link_figures(sent: Measurement, arrived: Measurement, is_light: bool) -> dict[str, float]:
    """Return a result's metrics. Only TDECQ and its Ceq are from behind the channel."""
    if not is_light:
        sent = replace(sent, oma=None, mean_power=None, extinction_ratio_db=None)
    figures = {
        "tdecq_db": arrived.tdecq_db,
        "ceq_db": arrived.ceq_db,
        "tecq_db": sent.tdecq_db,
        "oma_dbm": sent.oma and to_db(1e3 * sent.oma),
        "mean_power_dbm": sent.mean_power and to_db(1e3 * sent.mean_power),
        "extinction_ratio_db": sent.extinction_ratio_db,
        "rlm": sent.rlm,
        "transition_time": sent.transition_time,
        "overshoot": sent.overshoot,
    }
    return {name: value for name, value in figures.items() if value is not None}


def _is_set_by_ratio(block: Block) -> bool:
    return isinstance(block, IntensityModulator) and block.outer_extinction_ratio_db is not None
