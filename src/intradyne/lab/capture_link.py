"""A stored capture as a link, so that studies can sweep its receiver."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Link, Transmission
from intradyne.core.quantities import AccumulatedDispersion, SampleRate, SymbolRate
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.tally import Tally
from intradyne.io.captures import Capture, Files, fingerprint, open_capture, read_reference
from intradyne.lab.blind.ordinary_link import default_receiver, ordinary_link, with_found_pulse
from intradyne.lab.blind.pam_training import with_training
from intradyne.lab.references.prbs_lock import prbs_order, scored_on_prbs
from intradyne.lab.references.readings import are_counts, as_symbols, check_agreement, relabelled
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.aligning import AligningLink
from intradyne.systems.base.decodable import DecodableLink, decodable
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.carrier_links import CarrierKeys
from intradyne.systems.pam import PamLink


class Payload(NamedTuple):
    """What a link's waveform carries, in that link's own form."""

    data: Any


Reference = Array | Payload | int | None
"""Symbols, bits or indices; a waveform's payload; or the order of a PRBS."""


class CaptureLink(AligningLink):
    """A stored capture, and the receiver that is tried on it.

    `decode` writes one with all that it found. A capture is one trial, whatever the stop rule.
    """

    kind = "capture"
    is_recorded = True
    receiver_fields = frozenset({"receiver", "waveform", "dispersion", "pulse"})

    files: Files = ()
    """As for `decode`, from the folder in which the study is run."""
    raw: str | None = None
    """The layout of files with no header."""
    sample_rate: SampleRate | None = None
    """If the files don't hold it."""
    reference: Files = ()
    """Files of what was sent, or a name such as `prbs15`."""
    labelling: str = "gray"
    """Of the reference's bits or indices: `gray`, `natural`, `interleaved`, or a file of points."""
    constellation: Constellation | None = None
    """`run` needs it; `decode` finds it."""
    symbol_rate: SymbolRate | None = None
    """`run` needs it; `decode` finds it."""
    dispersion: AccumulatedDispersion | None = None
    """By default it is estimated."""
    pulse: Pulse | None = None
    """By default its roll-off is estimated."""
    receiver: tuple[Block, ...] | None = None
    """By default, the blind receiver that suits the capture."""
    waveform: Link | None = None
    """The link that `generate` played, with its data and receiver. Without it, a single carrier."""

    def open(self) -> Capture:
        if not self.files:
            raise InputError("name the capture's files", "files")
        return _opened(self.files, self.sample_rate, self.raw, fingerprint(*self.files))

    def read_reference(self, seed: int) -> Reference:
        if not self.reference:
            return Payload(self._played.transmission(seed).payload) if self.waveform else None
        return prbs_order(self.reference[0]) or read_reference(*self.reference)

    def receive_capture(self, capture: Recording, reference: Reference) -> Decoded:
        """Decode with these very settings."""
        link, estimates = self._ordinary(capture), dict[str, Any]()
        payload = self._payload(link, reference)
        if self.waveform is None:
            estimates["constellation"] = str(self.constellation)
            if isinstance(link, PamLink):
                link, found = with_training(link, capture, payload, choose_taps=not self.receiver)
                estimates |= found
            elif self.pulse is None:
                link = with_found_pulse(link, capture)
        decoded = link.decode(capture, payload, self.dispersion)
        if isinstance(reference, int):
            decoded = scored_on_prbs(decoded, reference)
        if self.waveform is None or (isinstance(reference, np.ndarray) and are_counts(reference)):
            check_agreement(decoded)
        return replace(decoded, estimates=decoded.estimates | estimates, link=self)

    def spelt_out(self) -> Self:
        if self.receiver is not None or self.waveform or self.constellation is None:
            return self
        capture = self.open() if self.files and self.constellation.geometry.is_real else None
        return self.replace(receiver=default_receiver(self.constellation, capture))

    def corrections(self) -> list[str]:
        played = self.waveform
        if isinstance(played, DecodableLink) and played._budget.wavelength != DEFAULT_WAVELENGTH:
            return ["a capture is decoded at its study's wavelength"]
        return []

    def fingerprint(self) -> str:
        return fingerprint(*self.files, *self.reference, self.labelling)

    def cost(self) -> CostTable:
        return (self._played if self.waveform else self._ordinary(self.open())).cost()

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        return Transmission(self.open().section(0), self.read_reference(random.seed))

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        return signal

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        if self.waveform:
            return self._played.receive(signal, stages)
        return Signal(self.receive_capture(signal, None).symbols, self._format[1])

    def align(
        self, received: Signal, payload: Reference, stages: list[Stage] | None = None
    ) -> AlignedRecord:
        link = self._ordinary(received if self.waveform or not self.files else self.open())
        return link.align(received, self._payload(link, payload), stages)

    # A capture has preambles to skip and may train on its reference, so it is received and aligned
    # in one go.

    def aligned(self, seed: int = 0, number: int = 0) -> AlignedRecord:
        return self.receive_capture(*self.capture(seed, number)).aligned

    def tally(self, capture: Transmission, stages: list[Stage] | None = None) -> Tally:
        try:
            decoded = self.receive_capture(*capture)
        except LockError as error:
            return Tally.unlocked(str(error))
        if stages is not None:
            stages += decoded.stages
        return decoded.result.tally

    def _ordinary(self, capture: Recording) -> DecodableLink:
        """Return the link that decodes the capture: the study's, or one with these settings."""
        if self.waveform:
            return self._played
        return ordinary_link(capture, *self._format, self.pulse, self.dispersion, self.receiver)

    @property
    def _played(self) -> DecodableLink:
        given = {
            "constellation": self.constellation,
            "symbol_rate": self.symbol_rate,
            "receiver": self.receiver,
        }
        link, changes = decodable(self.waveform), {k: v for k, v in given.items() if v}
        return link.replace(**changes) if changes else link

    @property
    def _format(self) -> tuple[Constellation, float]:
        if self.constellation is None or self.symbol_rate is None:
            raise InputError("give the constellation and symbol_rate; decode writes such a study")
        return self._labelled(self.constellation), self.symbol_rate

    def _labelled(self, constellation: Constellation) -> Constellation:
        with InputError.within("labelling"):
            return relabelled(constellation, self.labelling)

    def _payload(self, link: DecodableLink, reference: Reference) -> Any:
        """Return a reference in the link's own form. A PRBS is locked onto after the receiver."""
        if isinstance(reference, Payload):
            return reference.data
        if not isinstance(reference, np.ndarray):
            if self.waveform:
                raise InputError("a study brings its own data; leave out the PRBS", "reference")
            return None
        if isinstance(link, CarrierKeys):
            points = self._labelled(link.constellation) if self.waveform else link.constellation
            reference = as_symbols(reference, points)
        return link.payload(reference)


@lru_cache(maxsize=1)
def _opened(files: tuple[str, ...], rate: float | None, raw: str | None, digest: str) -> Capture:
    return open_capture(*files, sample_rate=rate, raw=raw)
