"""A stored capture as a link, so that studies can sweep its receiver."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Link, Transmission
from intradyne.core.quantities import AccumulatedDispersion, SampleRate, SymbolRate
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.tally import Tally
from intradyne.io.captures import Capture, Files, fingerprint, open_capture, read_reference
from intradyne.lab.references.prbs_lock import prbs_order, scored_on_prbs
from intradyne.lab.references.readings import are_counts, as_symbols, check_agreement, relabelled
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.scoring import score_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pulses import Pulse, RootRaisedCosine
from intradyne.systems.capture_checks import is_real_valued
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.coherent_capture import decode_coherent
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.decoded import Decoded, DecodingLink, decoding_link
from intradyne.systems.pam_capture import decode_pam, pam_labels
from intradyne.systems.pam_receiver import pam_receiver, real_cost

_WAVEFORM_FIELDS = ("constellation", "symbol_rate", "receiver")


class Payload(NamedTuple):
    """What a link's waveform carries, in that link's own form."""

    data: Any


Reference = Array | Payload | int | None
"""Symbols, bits or indices; a waveform's payload; or the order of a PRBS."""


class CaptureLink(Link):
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
        if self.waveform:
            return replace(self._receive_waveform(capture, reference), link=self)
        (points, rate), symbols = self._format, self._symbols(reference)
        if self._is_pam(capture):
            labels = None if symbols is None else pam_labels(symbols, points)
            decoded = decode_pam(capture.section(0), points, rate, self.receiver, labels)
        else:
            labels = None if symbols is None else reference_labels(symbols, points)
            blocks, known = self.receiver or coherent_receiver(), (self.dispersion, self.pulse)
            decoded = decode_coherent(capture, points, rate, blocks, labels, *known)
        decoded = scored_on_prbs(decoded, reference) if isinstance(reference, int) else decoded
        check_agreement(decoded)
        named = decoded.estimates | {"constellation": str(self.constellation)}
        return replace(decoded, estimates=named, link=self)

    def spelt_out(self) -> Self:
        if self.receiver is not None or self.waveform or self.constellation is None:
            return self
        is_pam = self.constellation.geometry.is_real
        if is_pam and self.files:  # BPSK may be either.
            is_pam = is_real_valued(self.open().section(0, 2**16))
        return self.replace(receiver=pam_receiver() if is_pam else coherent_receiver())

    def fingerprint(self) -> str:
        return fingerprint(*self.files, *self.reference, self.labelling)

    def cost(self) -> CostTable:
        if self.waveform:
            return self._played.cost()
        (points, rate), capture = self._format, self.open()
        bit_rate = capture.modes * rate * points.information
        settings = {"constellation": points, "symbol_rate": rate}
        if self._is_pam(capture):
            chain = Chain(self.receiver or pam_receiver(), **settings)
            return real_cost(chain, capture.layout, bit_rate)
        known = {"dispersion": self.dispersion or 0.0, "pulse": self.pulse or RootRaisedCosine()}
        chain = Chain(self.receiver or coherent_receiver(), **settings, **known)
        return chain.cost(capture.layout, bit_rate)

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

    def score(
        self, received: Signal, payload: Reference, stages: list[Stage] | None = None
    ) -> Tally:
        if self.waveform:
            return self._played.score(received, self._payload(payload), stages)
        points, symbols = self._format[0], self._symbols(payload)
        labels = None if symbols is None else reference_labels(symbols, points)
        return score_record(received.samples, labels, points).tally

    def tally(self, capture: Transmission, stages: list[Stage] | None = None) -> Tally:
        # A capture has preambles to skip and may train on its reference, so the two go together.
        try:
            decoded = self.receive_capture(*capture)
        except LockError as error:
            return Tally.unlocked(str(error))
        if stages is not None:
            stages += decoded.stages
        return decoded.result.tally

    @property
    def _format(self) -> tuple[Constellation, float]:
        if self.constellation is None or self.symbol_rate is None:
            raise InputError("give the constellation and symbol_rate; decode writes such a study")
        return self._labelled(self.constellation), self.symbol_rate

    def _labelled(self, constellation: Constellation) -> Constellation:
        with InputError.within("labelling"):
            return relabelled(constellation, self.labelling)

    def _symbols(self, reference: Reference) -> Array | None:
        return as_symbols(reference, self._format[0]) if isinstance(reference, np.ndarray) else None

    @property
    def _played(self) -> DecodingLink:
        changes = {name: getattr(self, name) for name in _WAVEFORM_FIELDS}
        return decoding_link(self.waveform).replace(**{k: v for k, v in changes.items() if v})

    def _payload(self, reference: Reference) -> Any:
        if isinstance(reference, Payload):
            return reference.data
        if not isinstance(reference, np.ndarray):
            raise InputError("a study brings its own data; leave out the PRBS", "reference")
        points = getattr(self._played, "constellation", None)
        symbols = as_symbols(reference, self._labelled(points)) if points else reference
        return self._played.payload(symbols)

    def _receive_waveform(self, capture: Recording, reference: Reference) -> Decoded:
        link, payload = self._played, self._payload(reference)
        if isinstance(link, CoherentLink):  # It streams, and so takes a capture of any length.
            decoded = link.decode(capture, payload, self.dispersion)
        else:
            decoded = link.decode(capture.section(0), payload, self.dispersion)
        if isinstance(reference, np.ndarray) and are_counts(reference):
            check_agreement(decoded)
        return decoded

    def _is_pam(self, capture: Recording) -> bool:
        return self._format[0].geometry.is_real and is_real_valued(capture.section(0, 2**16))


@lru_cache(maxsize=1)
def _opened(files: tuple[str, ...], rate: float | None, raw: str | None, digest: str) -> Capture:
    return open_capture(*files, sample_rate=rate, raw=raw)
