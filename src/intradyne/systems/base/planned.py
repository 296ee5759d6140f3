"""What follows from a link's parameters alone: its chains, layouts, budget and warnings."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.converters import Dac
from intradyne.core.block import Block, budget_after, has_budget, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES
from intradyne.core.model import ADDED
from intradyne.core.quantities import Whole
from intradyne.core.signal import Layout
from intradyne.systems.base.fitting import FittedLink
from intradyne.systems.base.line import (
    BlockPlace,
    in_acting_order,
    is_driven_in_volts,
    is_modulator_behind_laser,
    is_noise_measured,
    places,
)
from intradyne.systems.base.line_checks import (
    dropped_carriers,
    late_events,
    noise_in_receiver,
    unset_power,
    wrong_dispersion,
)
from intradyne.systems.base.sampling_checks import (
    SentSpectrum,
    aliased_field,
    folded_band,
    pulse_spectrum,
    unclocked_converters,
)
from intradyne.systems.base.transmit_dsp import TransmitDsp, without_blocks

_LINE = ("transmitter", "channel", "front_end")


class PlannedLink(FittedLink):
    """Builds and checks the chains, without running them."""

    chain_fields: ClassVar[tuple[str, ...]] = ("transmit_dsp", *_LINE, "receiver")
    length_field: ClassVar[str] = "symbols"
    """The field that sets how long a trial is."""

    prbs: Annotated[Whole, Field(ge=7, le=31)] | None = None
    """Order of a PRBS to send instead of random data, from a random state in each lane."""
    data: str | np.ndarray[Any, Any] | None = None
    """Your own bits, indices or symbols to send in every trial, as an array or a file's name. It
    has a row for each lane, or one row that is cut into equal parts. A short row repeats."""
    transmit_dsp: Annotated[tuple[Block, ...], ADDED] = ()
    """Digital blocks of each transmitter. They get the pulse-shaped samples, and reach `generate`
    and `cost`. The default receiver knows what a `dispersion` block there has compensated."""
    receiver: tuple[Block, ...] = ()
    """DSP blocks of the receiver."""

    @property
    @abstractmethod
    def _layout(self) -> Layout:
        """Of one sender's waveform, ahead of `transmit_dsp`."""

    @property
    @abstractmethod
    def _duration(self) -> float:
        """Of one trial, in seconds."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return what blocks can take from the link. Each value must be hashable."""

    @model_validator(mode="after")
    def _check_chains(self) -> Self:
        samples = self._duration * max(each.modes * each.sample_rate for each in self._layouts)
        if samples > MOST_SAMPLES:
            size = f"{samples:.3g} samples, over the limit of {MOST_SAMPLES}"
            problem = f"a trial would hold {size}; run more, shorter trials"
            raise InputError(problem, self.length_field)
        return self

    def corrections(self) -> list[str]:
        line = (block for field in _LINE for block in self._line[field].blocks.values())
        names = []
        if "dispersion" in map(role_of, line):
            names.append("the receiver knows of dispersion that is compensated ahead of it")
        if is_modulator_behind_laser(
            block for field in _LINE for block in self._line_blocks(field)
        ):
            names.append("a modulator keeps the power of a laser that is listed ahead of it")
        if any(
            isinstance(each.block, Dac) and each.block.quantises_output(each.layout.sample_rate)
            for each in self._places
        ):
            names.append("a dac that is slower than its input quantises at its own rate")
        if self._is_noise_measured():
            names.append("earlier noise is not counted as signal")
        return names

    def setup_warnings(self) -> list[str]:
        return list(self._line_warnings)

    # A link with one sender, one receiver and complex samples needs no other of these.

    @property
    def _symbol_layout(self) -> Layout | None:
        """Of the symbols ahead of the pulse, if the link has such."""
        return None

    def _launched_layout(self, sent: Layout) -> Layout:
        """Return the layout that enters `channel`, given that of one `transmitter`."""
        return sent

    def _launched_budget(self, sent: Budget) -> Budget:
        return sent

    def _arrived_budget(self, line: Budget) -> Budget:
        """Return what the front end gets of the output of `channel`."""
        return line

    def _line_blocks(self, field: str) -> tuple[Block, ...]:
        return getattr(self, field) if field in self.chain_fields else ()

    def _line_settings(self, field: str) -> dict[str, Any]:
        return self._settings()

    def _transmit_settings(self, sender: int) -> dict[str, Any]:
        return self._settings() | self._budget_through_line(self._unit_budget).dispersion_settings

    def _couplers(self) -> tuple[Block, Block] | None:
        """Return what puts several carriers into `channel`, and what takes one out again."""
        return None

    def _is_noise_measured(self) -> bool:
        return is_noise_measured(self._places)

    def _sent_spectrum(self) -> SentSpectrum | None:
        """Return the waveform's, or None if the link has no waveform."""
        settings = self._settings()
        if "pulse" not in settings:
            return None
        return pulse_spectrum(settings["pulse"], settings["symbol_rate"], self._layout.sample_rate)

    # The rest is the same for all.

    def _filled(self, block: Block) -> Block:
        return block.filled(self._settings())

    def _transmit_dsp(self, sender: int) -> TransmitDsp:
        if not self.transmit_dsp:
            return without_blocks(self._layout)
        made = self._made_transmit_dsp
        if sender not in made:
            settings = self._transmit_settings(sender)
            made[sender] = TransmitDsp(
                self.transmit_dsp, settings, self._layout, self._symbol_layout
            )
        return made[sender]

    @cached_property
    def _made_transmit_dsp(self) -> dict[int, TransmitDsp]:
        return {}

    @cached_property
    def _line(self) -> dict[str, Chain]:
        """The chains between the two DSPs."""
        listed = (block for field in _LINE for block in self._line_blocks(field))
        for_lasers = {"modulation_loss": True} if is_driven_in_volts(listed) else {}
        chains = {}
        for field in _LINE:
            with InputError.within(field):
                blocks = in_acting_order(self._line_blocks(field))
                chains[field] = Chain.shared(blocks, **self._line_settings(field), **for_lasers)
        return chains

    @cached_property
    def _receiver(self) -> Chain:
        with InputError.within("receiver"):
            return Chain.shared(
                self.receiver, **self._settings(), **self._budget.dispersion_settings
            )

    @property
    def _unit_budget(self) -> Budget:
        return Budget(self._layout.modes, power=self._layout.modes)

    @cached_property
    def _budget(self) -> Budget:
        """At the receiver's input, but shared out as any `demultiplexer` in it does."""
        arrived = self._budget_through_line(self._transmit_dsp(0).budget(self._unit_budget))
        devices = [
            each for each in self.receiver if has_budget(each) and role_of(each) != "dispersion"
        ]
        if not devices:
            return arrived
        settings = self._settings() | arrived.dispersion_settings
        after = budget_after((each.filled(settings) for each in devices), arrived)
        return arrived._replace(
            modes=after.modes,
            power=after.power,
            noise_density=after.noise_density,
            carriers=after.carriers,
        )

    def _budget_through_line(self, budget: Budget) -> Budget:
        transmitter, channel, front_end = (self._line[field].blocks.values() for field in _LINE)
        launched = self._launched_budget(budget_after(transmitter, budget))
        return budget_after(front_end, self._arrived_budget(budget_after(channel, launched)))

    def _through(self, field: str, layout: Layout) -> list[Layout]:
        with InputError.within(field):
            return self._line[field].layouts(layout)

    @cached_property
    def _line_layouts(self) -> list[Layout]:
        """From the waveform up to the output of `channel`."""
        layouts = list(self._transmit_dsp(0).layouts)
        layouts += self._through("transmitter", layouts[-1])
        return layouts + self._through("channel", self._launched_layout(layouts[-1]))

    @cached_property
    def _detected_layouts(self) -> list[Layout]:
        return self._through("front_end", self._line_layouts[-1])

    @property
    def _capture_layout(self) -> Layout:
        return self._detected_layouts[-1]

    @cached_property
    def _layouts(self) -> list[Layout]:
        """All of them, of which the last is that of the receiver's output."""
        ahead, receiver = [*self._line_layouts, *self._detected_layouts], self._receiver
        with InputError.within("receiver"):
            return ahead + receiver.layouts(ahead[-1])

    @cached_property
    def _places(self) -> list[BlockPlace]:
        """Every block from the first sender's DAC to the receiver's ADC."""
        waveform, chains = self._transmit_dsp(0), self._line
        budget = waveform.budget(self._unit_budget)
        found, sent = places("transmitter", chains["transmitter"], waveform.layouts[-1], budget)
        layout = self._through("transmitter", waveform.layouts[-1])[-1]
        if couplers := self._couplers():
            found.append(BlockPlace("the multiplexer", couplers[0], layout, sent, sent))
        launched = self._launched_layout(layout), self._launched_budget(sent)
        in_channel, line = places("channel", chains["channel"], *launched)
        found += in_channel
        if couplers:
            found.append(
                BlockPlace("the demultiplexer", couplers[1], self._line_layouts[-1], line, line)
            )
        arrived = self._detected_layouts[0], self._arrived_budget(line)
        return found + places("front_end", chains["front_end"], *arrived)[0]

    @cached_property
    def _line_warnings(self) -> tuple[str, ...]:
        line, spectrum = self._places, self._sent_spectrum()
        found = [*unset_power(line), *wrong_dispersion(line), *late_events(line, self._duration)]
        if spectrum is not None:
            # A pulse is shaped at the simulation's rate, and OFDM at that of its converters.
            is_resampled = self._transmit_dsp(0).layouts[-1] != self._layout
            is_pulsed = hasattr(self, "pulse") and not is_resampled
            symbol_rate = self._settings()["symbol_rate"] if is_pulsed else None
            found += [*folded_band(line, spectrum), *aliased_field(line, spectrum)]
            found += unclocked_converters(line, spectrum, symbol_rate)
        return *found, *dropped_carriers(line), *noise_in_receiver(self.receiver)
