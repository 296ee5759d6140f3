"""The single-carrier coherent link."""

from typing import Annotated, Any

from pydantic import Field

from intradyne.core.block import Block, Stage
from intradyne.core.link import Transmission
from intradyne.core.quantities import Count
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.dsp.front_end.resample import Resample
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.pulses import Pulse, RootRaisedCosine
from intradyne.systems.coherent_capture import decode_coherent
from intradyne.systems.coherent_receiver import coherent_receiver, edge_symbols
from intradyne.systems.decoded import Decoded, DecodingLink
from intradyne.systems.single_carrier import SingleCarrierLink
from intradyne.theory.awgn import IdealReceiver
from intradyne.theory.gn import FlatSpectrum, GnReceiver, NoisyCarrier, interference


class CoherentLink(SingleCarrierLink, DecodingLink):
    """Pulse-shaped symbols on one carrier, from the transmitter's DSP to the receiver's.

    The receiver is told the format, the rates and the nominal dispersion, as a real one would be.
    The symbols at either end of a record that its filters see only in part are not scored.
    """

    kind = "coherent"

    pulse: Pulse = Field(default_factory=RootRaisedCosine)
    """`rrc`, `rc` or `nrz`."""
    samples_per_symbol: Annotated[Count, Field(ge=2, le=256)] = 2
    """Of the simulation."""
    transmitter: tuple[Block, ...] = ()
    """Blocks such as `dac`, `iq_modulator` and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks such as `fibre`, `polarization`, `edfa` and `noise`."""
    front_end: tuple[Block, ...] = ()
    """Blocks such as `coherent_front_end` and `adc`."""
    receiver: tuple[Block, ...] = Field(default_factory=coherent_receiver)
    """The DSP, which ends at one sample per symbol. By default, a complete blind receiver."""

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        labels = self._labels(random)
        samples = self.pulse.shape(self.constellation.map(labels), self.samples_per_symbol)
        signal = Signal(samples, self._layout.sample_rate)
        if stages is not None:
            stages.append(Stage("pulse", signal, {}))
        return Transmission(signal, labels)

    def decode(
        self, capture: Recording, payload: Array | None, dispersion: float | None = None
    ) -> Decoded:
        format_, receiver = (self.constellation, self.symbol_rate), self.receiver
        expected = self._layouts[-len(receiver) - 1].sample_rate
        if capture.sample_rate != expected and not any(isinstance(b, Resample) for b in receiver):
            receiver = Resample(sample_rate=expected), *receiver
        return decode_coherent(
            capture,
            *format_,
            receiver,
            payload,
            dispersion,
            self.pulse,
            self._frame,
            self.differential,
            self.warm_up,
        )

    def sent_symbols(self, payload: Array) -> Array:
        return self.constellation.map(payload)

    def payload(self, symbols: Array) -> Array:
        return reference_labels(symbols, self.constellation)

    def theory(self) -> IdealReceiver | GnReceiver | None:  # type: ignore[override]
        if not any(span.nonlinearity for span in self._budget.spans):
            return super().theory()
        (density,) = interference(
            self._budget.spans, [FlatSpectrum(0, self.symbol_rate, 1)], self.modes
        )
        return GnReceiver((self._noises(density),))

    def _noises(self, nonlinear_density: float) -> NoisyCarrier:
        """Return the carrier's noises, given the nonlinear one's density over its power."""
        budget, rate, points = self._budget, self.symbol_rate, self.constellation
        linear = budget.modes * budget.noise_density * rate / budget.power
        return NoisyCarrier(points.awgn, points.bits, rate, linear, float(nonlinear_density) * rate)

    @property
    def _layout(self) -> Layout:
        return Layout(self.modes, self.symbol_rate * self.samples_per_symbol)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"pulse": self.pulse}

    def _guard(self) -> int:
        return edge_symbols(self._budget.dispersion_curve, self.pulse, self.symbol_rate)
