"""The keys of a WDM link, and the list of carriers that they describe."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from intradyne.channel.laser import Laser
from intradyne.channel.multiplexers import MOST_CARRIERS
from intradyne.core.block import Block
from intradyne.core.errors import InputError, brief
from intradyne.core.model import counted_out
from intradyne.core.quantities import Count, Decibels, PowerDbm, SampleRate, Whole
from intradyne.core.signal import Array
from intradyne.core.units import engineering, from_dbm
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.systems.base.senders import Spacing
from intradyne.systems.base.source import Source
from intradyne.systems.carrier import SingleCarrier
from intradyne.systems.coherent import CoherentKeys
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.wdm.grid import Carrier, Comb, SharedModulators
from intradyne.systems.wdm.plan import grid_offsets, own_carrier, relative_fields


def wdm_receiver() -> tuple[Block, ...]:
    # A strong neighbour would draw the coarse estimate to itself.
    return tuple(b for b in coherent_receiver() if not isinstance(b, CoarseFrequencyOffset))


class WdmKeys(CoherentKeys):
    carriers: Annotated[tuple[Carrier, ...], Field(min_length=1, max_length=MOST_CARRIERS)]
    """Number of carriers, or from the lowest frequency up a table for each, with its own `offset`,
    `power_offset_db`, `constellation`, `symbol_rate` or `pulse`."""
    carrier_spacing: Spacing = 50e9
    """Spacing of the frequency grid, which is centred on the laser's wavelength."""
    launch_power_dbm: PowerDbm | None = None
    """Launch power of each carrier, over its modes, after `transmitter`. By default it is 0 dBm."""
    total_power_dbm: PowerDbm | None = None
    """Launch power of all carriers together, instead of `launch_power_dbm`."""
    comb: Comb | None = None
    """Frequency comb that feeds the carriers, with its `depth` and `flatness_db`. Without it, each
    carrier has a laser of its own."""
    shared_modulators: SharedModulators | None = None
    """Two modulators that the odd and even carriers share, with their `delay` and
    `polarization_delay`. Without them, each carrier has data of its own."""
    modes: Annotated[Count, Field(le=2)] = 2
    """Number of polarizations."""
    samples_per_symbol: Annotated[Count, Field(ge=2, le=256)] = 2
    """Number of samples per symbol in each carrier's own transmitter and front end, at the link's
    symbol rate."""
    sample_rate: SampleRate | None = None
    """Sample rate of the whole band in `channel`. By default it holds the band, and 0.6 of that
    more if a fibre is nonlinear."""
    tuned: Literal["all", "centre"] | tuple[Whole, ...] = "all"
    """Carriers that are received: "all", "centre", or their numbers from 0 at the lowest
    frequency."""
    receiver_snr_db: Decibels | None = None
    """Ceiling on the SNR, from white noise ahead of each front end."""
    receiver: tuple[Block, ...] = Field(default_factory=wdm_receiver)
    """DSP blocks of each carrier's receiver. By default they are the coherent link's, without
    `coarse_frequency`."""

    @field_validator("carriers", mode="before")
    @classmethod
    def _count_out(cls, given: Any) -> Any:
        return counted_out(given, MOST_CARRIERS, lambda _: Carrier())

    @field_validator("tuned", mode="before")
    @classmethod
    def _read_tuned(cls, given: Any) -> Any:
        given = "centre" if given == "center" else given
        listed = given if isinstance(given, list | tuple) else [given]
        if given in ("all", "centre"):
            return given
        if not listed or any(isinstance(each, str | bool) for each in listed):
            raise InputError(f'expected "all", "centre" or numbers, found {brief(given)}')
        return listed

    @model_validator(mode="after")
    def _check_transmitter(self) -> Self:
        if self.launch_power_dbm is not None and self.total_power_dbm is not None:
            raise InputError(
                'give either it or launch_power_dbm; set the other to "none"', "total_power_dbm"
            )
        if any(isinstance(block, Laser) and block.power_dbm for block in self.transmitter):
            raise InputError("has no effect here; set launch_power_dbm", "laser.power_dbm")
        if shared := self.shared_modulators:
            if self.subcarriers:
                raise InputError("can't send digital subcarriers", "shared_modulators")
            if self.frame or len(set(self._carriers)) > 1:
                raise InputError(
                    "need one format on all carriers, and no frame", "shared_modulators"
                )
            if shared.delay + 2 * shared.polarization_delay > self.symbols:
                raise InputError("their delays are longer than a trial", "shared_modulators")
            if self.code or self.matcher:
                problem = "send copies of one pattern, but a code or matcher needs data of its own"
                raise InputError(problem, "shared_modulators")
        for constellation in () if self.code or self.matcher else self._formats:
            Source(self.modes, self.prbs).check_format(constellation)
        return self

    @cached_property
    def _carriers(self) -> list[SingleCarrier]:
        carriers = [own_carrier(table, self._carrier, self.frame) for table in self.carriers]
        for index, carrier in enumerate(carriers):
            width = carrier.bandwidth
            if carrier.symbols != self._carrier.symbols and width > self._layout.sample_rate:
                problem = f"is too few for the {engineering(width, 'Hz')} of carrier {index}"
                raise InputError(problem, "samples_per_symbol")
        return carriers

    @cached_property
    def _modulators(self) -> list[int]:
        """That each carrier goes through."""
        return [k % 2 if self.shared_modulators else k for k in range(len(self.carriers))]

    @cached_property
    def _offsets(self) -> tuple[float, ...]:
        return grid_offsets(self.carriers, self.carrier_spacing)

    @cached_property
    def _amplitudes(self) -> Array:
        """What each carrier is launched with, in √W."""
        fields = relative_fields(self.carriers, self.carrier_spacing, self.comb)
        if self.total_power_dbm is None:
            return np.asarray(fields * math.sqrt(from_dbm(self.launch_power_dbm or 0.0)))
        total = math.sqrt(from_dbm(self.total_power_dbm))
        return np.asarray(fields * total / np.linalg.norm(fields))

    @cached_property
    def _shares(self) -> list[float]:
        powers = np.abs(self._amplitudes) ** 2
        return [float(each) for each in powers / powers.sum()]

    @cached_property
    def _tuned_numbers(self) -> list[int]:
        count = len(self.carriers)
        if isinstance(self.tuned, str):
            return list(range(count)) if self.tuned == "all" else [(count - 1) // 2]
        if not all(0 <= each < count for each in self.tuned):
            raise InputError(f"the carriers are numbered from 0 to {count - 1}", "tuned")
        return sorted(set(self.tuned))

    @cached_property
    def _shown_number(self) -> int:
        """The tuned carrier nearest the centre, which is generated, decoded, priced and drawn."""
        return min(self._tuned_numbers, key=lambda index: abs(2 * index + 1 - len(self.carriers)))
