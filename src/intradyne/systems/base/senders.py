"""The one way in which several transmitters reach one fibre."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.channel.laser import Laser
from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain, part_of
from intradyne.core.errors import InputError
from intradyne.core.noise_floor import NoiseFloor, measured_density
from intradyne.core.quantities import Frequency
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Signal
from intradyne.core.units import engineering
from intradyne.operators.filtering import FftFilter
from intradyne.systems.base.line import nominal

_FURTHEST = 1e15  # Beyond any light.
_WIDEST_FIELD = 2e14

Offset = Annotated[Frequency, Field(ge=-_FURTHEST, le=_FURTHEST)]
Spacing = Annotated[Frequency, Field(gt=0, le=_FURTHEST)]


class Sender(NamedTuple):
    """One transmitter, from its digital waveform up to the coupler."""

    drive: Signal
    chain: Chain
    random: RandomStream
    laser_random: RandomStream | None = None
    """For its lasers, where it shares them with other senders than its modulator."""
    amplitude: complex | None = None
    """In √W, whatever the power that the chain puts out."""
    gain: float = 1.0
    """Of the field, instead."""
    delay: float = 0.0


def join(
    senders: Sequence[Sender],
    coupler: Block | None,
    shown: int,
    stages: list[Stage] | None,
    centre_frequency: float | None = None,
) -> Signal:
    """Give the coupler the modes of each sender in turn. With no coupler, the waveforms add.

    `stages` gets those of the sender that is `shown`, and the coupler's.
    """
    rows, made = [], dict[tuple[object, ...], Signal]()
    floor = NoiseFloor(senders[0].drive.sample_rate)  # Of all senders together.
    for index, sender in enumerate(senders):
        # Carriers of one comb and one modulator have the same light.
        owners = id(sender.drive), id(sender.chain), sender.random, sender.laser_random
        recorded = stages if index == shown else None
        if owners not in made or recorded is not None:
            made[owners] = _emitted(sender, recorded)
        light = made[owners]
        samples, power_gain = _delayed(light.samples, sender.delay * light.sample_rate), 1.0
        if sender.amplitude is not None:
            scale = sender.amplitude / math.sqrt(light.signal_power or 1.0)
            samples, power_gain = samples * np.complex64(scale), abs(scale) ** 2
        rows.append(samples if sender.gain == 1 else samples * np.float32(sender.gain))
        floor = light.noise_floor.amplified(power_gain * sender.gain**2, floor.density)
    if coupler is None:
        return light.with_samples(np.sum(rows, axis=0)).with_noise_floor(floor)
    joined = Signal(
        np.concatenate(rows), light.sample_rate, centre_frequency or light.centre_frequency
    )
    return Chain([coupler])(joined.with_noise_floor(floor.amplified(1 / len(rows))), stages=stages)


def check_span(width: float, key: str) -> None:
    """Refuse carriers that one sampled field can't hold."""
    if width > _WIDEST_FIELD:
        span, limit = (engineering(each, "Hz") for each in (width, _WIDEST_FIELD))
        raise InputError(f"the carriers span {span}, over the limit of {limit}", key)


def among_neighbours(tuned: Signal, floor: NoiseFloor, low: float, high: float) -> Signal:
    """Return a tuned carrier for which all that lies outside its own slot counts as noise.

    How much of its neighbours it holds depends on the sample rate, and no power may be set by that.
    """
    everything = measured_density(tuned.samples, tuned.sample_rate)
    is_own = (low < floor.frequencies) & (floor.frequencies < high)
    density = np.where(is_own, floor.density, everything.density)
    return tuned.with_noise_floor(NoiseFloor(tuned.sample_rate, density))


def _emitted(sender: Sender, stages: list[Stage] | None) -> Signal:
    signal = sender.drive
    for label, block in sender.chain.blocks.items():
        random = sender.laser_random if isinstance(nominal(block), Laser) else None
        signal = part_of(sender.chain, [label])(signal, random or sender.random, stages)
    return signal


def _delayed(samples: Array, delay: float) -> Array:
    """Delay one period by any number of samples."""
    if math.isclose(delay, round(delay), abs_tol=1e-6):
        return np.roll(samples, round(delay), axis=1) if delay else samples
    shift = FftFilter(lambda grid: np.exp(-2j * np.pi * grid * delay), samples.shape[1], 1.0)
    return shift.periodic(samples)
