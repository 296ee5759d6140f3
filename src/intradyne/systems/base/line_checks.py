"""Set-ups that run, but whose numbers mislead. Each check yields its warnings."""

from collections.abc import Iterator, Sequence

import numpy as np

from intradyne.channel.amplifier import Edfa
from intradyne.channel.fibre import Fibre
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.loop import Loop
from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.optical_filters import AnyOpticalFilter
from intradyne.channel.photodiode import Photodiode
from intradyne.core.block import Block
from intradyne.core.units import engineering
from intradyne.systems.base.line import BlockPlace, sets_power

_LEAST_PASSED = 0.9
_STANDARD_BANDS = 1460e-9, 1625e-9  # S, C and L, over which D is 12 to 21 ps/nm/km


def unset_power(line: Sequence[BlockPlace]) -> Iterator[str]:
    for place in line:
        # A block of the user's own may be a laser.
        if place.before.is_light or not place.block.is_built_in():
            return
        if _depends_on_power(place.block):
            yield (
                f"{place.name} depends on the optical power, but no laser ahead of it sets one, so "
                "the signal starts with about 1 W in each mode. Add a laser with its power_dbm to "
                "the transmitter."
            )
            return
        if sets_power(place.block):
            return


def _depends_on_power(block: Block) -> bool:
    if isinstance(block, Fibre):
        is_pumped = block.raman_gain_db or block.power_profile_db
        is_noisy = block.noise_figure_db is not None or (is_pumped and block.raman_emission_factor)
        return bool(block.length and (block.nonlinearity or is_noisy))
    if isinstance(block, Loop):
        return block.noise_figure_db is not None
    if isinstance(block, CoherentFrontEnd | Photodiode):
        return bool(block.shot_noise or block.thermal_noise)
    return isinstance(block, Edfa)


def is_standard_band(wavelength: float) -> bool:
    """Whether a fibre's default dispersion is about right there."""
    return _STANDARD_BANDS[0] <= wavelength <= _STANDARD_BANDS[1]


def wrong_dispersion(line: Sequence[BlockPlace]) -> Iterator[str]:
    for place in line:
        fibre, wavelength = place.block, place.before.wavelength
        if not isinstance(fibre, Fibre) or not fibre.length or is_standard_band(wavelength):
            continue
        if fibre.zero_dispersion_wavelength:
            continue
        if np.isclose(fibre.dispersion, Fibre.model_fields["dispersion"].default, atol=0):
            yield (
                f"The laser is at {wavelength * 1e9:.0f} nm, but {place.name} has the 17 ps/nm/km "
                "of standard fibre at 1550 nm. State its dispersion and loss_db_per_km at the "
                "laser's wavelength; at 1310 nm they are about 0 and 0.33."
            )


def late_events(line: Sequence[BlockPlace], duration: float) -> Iterator[str]:
    for place in line:
        if place.varying and place.varying.at >= duration:
            yield (
                f"{place.name} starts to move at {engineering(place.varying.at, 's', 3)}, but a "
                f"trial ends at {engineering(duration, 's', 3)}, so {place.varying.parameter} "
                "never changes. Make `at` earlier, or the trial longer."
            )


def dropped_carriers(line: Sequence[BlockPlace]) -> Iterator[str]:
    offsets, gains = np.zeros(1), np.ones(1)
    for place in line:
        block = place.block
        if isinstance(block, Multiplexer):
            offsets, gains = np.array(block.offsets), np.ones(len(block.offsets))
        elif isinstance(block, Demultiplexer):
            return
        elif isinstance(block, AnyOpticalFilter):
            gains = gains * np.abs(block.response(offsets)) ** 2
        is_shared = isinstance(block, NoiseLoading) and block.carrier_count == len(offsets)
        if is_shared and gains.mean() < _LEAST_PASSED * gains.max():
            yield (
                f"{place.name} shares the power between {len(offsets)} carriers, but a filter "
                f"ahead of it leaves the power of {gains.sum() / gains.max():.1f}, so those that "
                "pass get a better SNR than is stated. Put the noise ahead of the filter."
            )


def noise_in_receiver(receiver: Sequence[Block]) -> Iterator[str]:
    for block in receiver:
        if isinstance(block, NoiseLoading | Edfa | Photodiode):
            yield (
                f"receiver.{block.label} adds the very same noise in every trial, so more trials "
                "don't average it, and the interval is too narrow. Move it to the channel or the "
                "front end."
            )
