"""Set-ups of a WDM link whose results would mislead."""

from collections.abc import Iterator, Sequence

import numpy as np

from intradyne.channel.converters import Adc, Dac
from intradyne.channel.electrical_filter import ElectricalFilter
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.laser import Laser
from intradyne.channel.optical_filters import AnyOpticalFilter
from intradyne.core.block import Block
from intradyne.core.signal import Array
from intradyne.core.units import engineering, to_db
from intradyne.systems.carrier import SingleCarrier

_MOST_MISSING = 0.05  # of the link's noise, which is 0.2 dB
_FAINTEST = 1e-4  # of the carrier's power
_MOST_DETUNING = 0.04  # of the symbol rate, which costs 0.2 dB at an SNR of 16 dB
_CURE = "so the SNR is too high. Raise samples_per_symbol."


def missing_crosstalk(
    carrier: SingleCarrier,
    neighbours: Array,
    transmitter: Sequence[Block],
    front_end: Sequence[Block],
    noise: float,
) -> Iterator[str]:
    """`neighbours` are the others' distances, and `noise` is over the carrier's power."""
    assert carrier.pulse is not None
    symbol_rate, rate = carrier.symbol_rate, carrier.layout.sample_rate
    limit, simulated = max(_MOST_MISSING * noise, _FAINTEST), engineering(rate, "S/s")
    own = np.linspace(-8, 8, 1024) * symbol_rate
    powers = carrier.pulse.spectrum(own / symbol_rate) ** 2 * _gains(transmitter, own)
    powers /= powers.sum() or 1.0
    landing = neighbours[:, None] + own

    is_cut = (np.abs(own) > rate / 2) & (np.abs(landing) < symbol_rate / 2)
    if (missing := float(np.sum(powers * is_cut))) > limit:
        yield (
            f"The pulse's side lobes beyond the simulation's {simulated} are cut off. They would "
            f"reach the neighbours about {-to_db(missing):.0f} dB below their power, {_CURE}"
        )

    adc = next((each for each in front_end if isinstance(each, Adc)), None)
    if adc is None or adc.sample_rate is None:
        return
    gains = _gains(front_end[: front_end.index(adc) + 1], landing)
    if np.all(gains == 1) and adc.sample_rate >= rate:
        return  # With no filter at all, it stands for an ideal receiver.
    aliases = (landing + adc.sample_rate / 2) % adc.sample_rate - adc.sample_rate / 2
    is_cut = (np.abs(landing) > rate / 2) & (np.abs(aliases) < symbol_rate / 2)
    if (missing := float(np.sum(powers * gains * is_cut))) > limit:
        yield (
            f"Neighbours beyond the front end's simulated {simulated} would alias in {adc.label}, "
            f"about {-to_db(missing):.0f} dB below the carrier, but are left out, {_CURE} A steep "
            "filter ahead of the converter keeps them out in truth."
        )


def uncentred_carrier(
    symbol_rate: float, transmitter: Sequence[Block], front_end: Sequence[Block]
) -> Iterator[str]:
    """The default receiver filters a carrier before it takes the lasers' offset out."""
    offset = sum(each.frequency_offset for each in transmitter if isinstance(each, Laser))
    offset -= sum(each.lo_offset for each in front_end if isinstance(each, CoherentFrontEnd))
    if abs(offset) > _MOST_DETUNING * symbol_rate:
        yield (
            f"The lasers are {engineering(abs(offset), 'Hz')} apart, and the default WDM receiver "
            "doesn't centre a carrier before it filters it, so the SNR is too low. Give a receiver "
            "with coarse_frequency, such as the coherent link's."
        )


def _gains(blocks: Sequence[Block], frequencies: Array) -> Array:
    """Return the power gain of the filters among some blocks."""
    gains = np.ones(frequencies.shape)
    for block in blocks:
        if isinstance(block, AnyOpticalFilter | ElectricalFilter | Adc | Dac):
            gains *= np.abs(block.response(frequencies)) ** 2
    return gains
