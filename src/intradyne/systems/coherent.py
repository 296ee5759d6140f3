"""The single-carrier coherent link."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from intradyne.channel.modulator import IqModulator
from intradyne.core.block import Block
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Recording
from intradyne.core.tally import Tally
from intradyne.modulation.pulses import Pulse, RootRaisedCosine
from intradyne.systems.base.decodable import Reception
from intradyne.systems.carrier_links import OneCarrierLink
from intradyne.systems.coherent_capture import coherent_reception
from intradyne.systems.coherent_loss import LossBound, loss_bound
from intradyne.systems.coherent_receiver import (
    coherent_receiver,
    guard_symbols,
    noisy_parts,
    receiver_corrections,
)
from intradyne.systems.standards.keys import StandardKeys
from intradyne.systems.subcarriers.keys import SubcarrierKeys
from intradyne.systems.subcarriers.multicarrier import Subcarrier
from intradyne.theory.awgn import IdealReceiver
from intradyne.theory.gn import FlatSpectrum, GnReceiver, interference


class CoherentKeys(SubcarrierKeys, StandardKeys):
    """The keys of a link with one coherent carrier or several."""

    pulse: Pulse = Field(default_factory=RootRaisedCosine)
    """Pulse shape of the transmitter: `rrc`, `rc` or `nrz`."""
    samples_per_symbol: Annotated[Count, Field(ge=2, le=256)] = 2
    """Number of samples per symbol in the simulation."""
    transmitter: tuple[Block, ...] = ()
    """Blocks of the transmitter, such as `dac`, `iq_modulator` and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks of the optical channel, such as `fibre`, `polarization`, `edfa` and `noise`."""
    front_end: tuple[Block, ...] = ()
    """Blocks of the receiver's front end, such as `coherent_front_end` and `adc`."""
    receiver: tuple[Block, ...] = Field(default_factory=coherent_receiver)
    """DSP blocks of the receiver, which end at one sample per symbol. By default it is a complete
    receiver, which is blind unless the link has a frame."""

    def corrections(self) -> list[str]:
        names = super().corrections() + receiver_corrections(self.receiver, self._formats)
        if any(each.geometry.is_real for each in self._formats) and any(
            isinstance(place.block, IqModulator) and place.block.v_pi is None
            for place in self._places
        ):
            names.append("an iq_modulator drives a real format at the RMS that is stated")
        return names

    def _shaping(self) -> dict[str, Any]:
        return {"pulse": self.pulse, "samples_per_symbol": self.samples_per_symbol}


class CoherentLink(CoherentKeys, OneCarrierLink):
    """Pulse-shaped symbols on one carrier, or on its digital subcarriers, from DSP to DSP.

    The receiver is told the format, the rates and the nominal dispersion, as a real one would be.
    The symbols at either end of a record that its filters see only in part are not scored.

    Each mode sends Σ s[k]·p(t − kT), of shape (modes, symbols × samples_per_symbol), through
    `transmitter`, `channel`, `front_end` and `receiver`.
    Reference: Savory, IEEE J. Sel. Top. Quantum Electron. 16, 1164 (2010).

    >>> import intradyne as dy
    >>> line = [dy.Fibre(length="80 km"), dy.Polarization(), dy.NoiseLoading(snr_db=15)]
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, symbols=8192, channel=line)
    >>> round(dy.Result.of(link.trial(seed=1)).snr_db)
    15
    """

    kind = "coherent"

    def sent_symbols(self, payload: Array) -> Array:
        return self._loaded()._mapped(payload)

    def payload(self, symbols: Array) -> Array:
        return self._loaded()._carrier.labels_of(symbols)

    def theory(self) -> IdealReceiver | GnReceiver | None:  # type: ignore[override]
        budget = self._budget
        is_linear = not any(span.nonlinearity for span in budget.spans)
        if is_linear and (self._are_subcarriers_alike or not budget.noise_density):
            return super().theory()
        (density,) = interference(budget.spans, [FlatSpectrum(0, self.symbol_rate, 1)], self.modes)
        return GnReceiver(tuple(noisy_parts(self._loaded()._carrier, budget, density)))

    def _reviewed(self, tally: Tally) -> Tally:
        bound = self._loss_bound
        return tally.warned(bound.warnings(tally.total.counts)) if bound else tally

    @cached_property
    def _loss_bound(self) -> LossBound | None:
        ideal = OneCarrierLink.theory(self)
        # The warnings of a setup name a likelier cause.
        if ideal is None or not self._aims_at_ideal or self.setup_warnings():
            return None
        line = *self.transmitter, *self.channel, *self.front_end
        return loss_bound(line, self._budget, self._carrier.lowest.symbol_rate, ideal.snr_db)

    @property
    def _are_subcarriers_alike(self) -> bool:
        return not self._is_loading and set(self.subcarriers or ()) <= {Subcarrier()}

    @cached_property
    def _receiver(self) -> Chain:
        carrier, settings = self._carrier, self._budget.dispersion_settings
        with InputError.within("receiver"):
            return carrier.receiver(self.receiver, settings)

    @cached_property
    def _aims_at_ideal(self) -> bool:
        """With a receiver or a transmit DSP of the user's choice, the loss is what is studied."""
        is_matched = isinstance(self.pulse, RootRaisedCosine) and not self.transmit_dsp
        is_plain = self._are_subcarriers_alike and not self.subcarrier_spacing
        return is_matched and is_plain and self.receiver == coherent_receiver()

    def _reception(
        self, capture: Recording, payload: Array | None, dispersion: float | None
    ) -> Reception:
        own = self._carrier, self.receiver, self._capture_layout, self._budget.wavelength
        return coherent_reception(*own, capture, payload, dispersion)

    @property
    def _guard(self) -> int:
        return guard_symbols(self._carrier, self._budget)
