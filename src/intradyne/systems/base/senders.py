"""The one way in which several transmitters reach one fibre."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.channel.laser import Laser
from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain, part_of
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Signal
from intradyne.operators.filtering import FftFilter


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
    for index, sender in enumerate(senders):
        # Carriers of one comb and one modulator have the same light.
        owners = id(sender.drive), id(sender.chain), sender.random, sender.laser_random
        recorded = stages if index == shown else None
        if owners not in made or recorded is not None:
            made[owners] = _emitted(sender, recorded)
        light = made[owners]
        samples = _delayed(light.samples, sender.delay * light.sample_rate)
        if sender.amplitude is not None:
            samples = samples * np.complex64(sender.amplitude / math.sqrt(light.power or 1.0))
        rows.append(samples if sender.gain == 1 else samples * np.float32(sender.gain))
    if coupler is None:
        return light.with_samples(np.sum(rows, axis=0))
    centre = centre_frequency or light.centre_frequency
    return Chain([coupler])(Signal(np.concatenate(rows), light.sample_rate, centre), stages=stages)


def _emitted(sender: Sender, stages: list[Stage] | None) -> Signal:
    signal = sender.drive
    for label, block in sender.chain.blocks.items():
        random = sender.laser_random if isinstance(block, Laser) else None
        signal = part_of(sender.chain, [label])(signal, random or sender.random, stages)
    return signal


def _delayed(samples: Array, delay: float) -> Array:
    """Delay one period by any number of samples."""
    if math.isclose(delay, round(delay), abs_tol=1e-6):
        return np.roll(samples, round(delay), axis=1) if delay else samples
    shift = FftFilter(lambda grid: np.exp(-2j * np.pi * grid * delay), samples.shape[1], 1.0)
    return shift.periodic(samples)
