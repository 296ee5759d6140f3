"""A stored capture as a link, so that studies can sweep its receiver."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from typing import Annotated, Any, NamedTuple, Self, cast

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Link, Transmission
from intradyne.core.model import ADDED
from intradyne.core.quantities import AccumulatedDispersion, SampleRate, SymbolRate, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.tally import Tally
from intradyne.io.captures import Capture, Files, fingerprint, open_capture, read_reference
from intradyne.lab.blind.ordinary_link import default_receiver, ordinary_link, with_found_pulse
from intradyne.lab.blind.pam_training import with_training
from intradyne.lab.preparation.bands import TunedBand, TunedCapture
from intradyne.lab.preparation.one_period import repeated, scored_once, symbols_in_period
from intradyne.lab.references.differential_data import counted_differentially, in_either_loop
from intradyne.lab.references.evidence import check_agreement, checked
from intradyne.lab.references.labelling_search import labelling_of
from intradyne.lab.references.labellings import AUTO, DIFFERENTIAL, described, is_file, relabelled
from intradyne.lab.references.prbs_lock import pattern_name, scored_on_pattern
from intradyne.lab.references.readings import are_counts, as_symbols
from intradyne.lab.references.standard_frames import scored_on_frames
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import StepLabelled
from intradyne.modulation.pam4_patterns import PAM4_PERIODS, pam4_pattern
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.aligning import AligningLink
from intradyne.systems.base.decodable import DecodableLink, decodable
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.carrier_links import CarrierKeys
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.coherent_receiver import receiver_corrections
from intradyne.systems.pam import PamLink
from intradyne.systems.standards.keys import StandardName, standard_in
from intradyne.systems.standards.modes import standard_of


class Payload(NamedTuple):
    """What a link's waveform carries, in that link's own form."""

    data: Any


Reference = Array | Payload | str | None
"""Symbols, bits or indices; a waveform's payload; or the name of a pattern."""


class CaptureLink(AligningLink):
    """A stored capture with a receiver, as a link, so that a study can sweep that receiver.

    `decode` writes one with all that it found. A capture is one trial, whatever the stop rule.

    >>> import tempfile
    >>> import intradyne as dy
    >>> sender = dy.CoherentLink(constellation="qpsk", symbol_rate="32 GBd", symbols=4096)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(file := f"{folder}/scope.npy", sender.capture().signal.samples)
    ...     link = dy.CaptureLink(files=file, sample_rate="64 GS/s", waveform=sender)
    ...     print(dy.Result.of(link.trial()).bit_errors)
    ...     close_files()  # Windows can't delete a file that is still mapped.
    0
    """

    kind = "capture"
    is_recorded = True
    receiver_fields = frozenset({"receiver", "waveform", "dispersion", "pulse"})

    files: Files = ()
    """Files of the capture, named as for `decode`, from the folder in which the study is run."""
    raw: str | None = None
    """Layout of files with no header, such as `int16` or `4xint8`."""
    sample_rate: SampleRate | None = None
    """Sample rate of the capture. It is needed if the files don't hold it."""
    reference: Files = ()
    """Files of what was sent, or the name of a pattern, such as `prbs15`, `prbs13q`, `ssprq` or
    `loop`."""
    labelling: str = AUTO
    """How the reference's bits or indices map to points: `gray`, `natural`, `interleaved`,
    `differential`, or the points in label order, listed or in a file. `auto` works it out."""
    constellation: Constellation | None = None
    """Modulation format of the capture. `run` needs it, and `decode` finds it."""
    symbol_rate: SymbolRate | None = None
    """Symbol rate of the capture. `run` needs it, and `decode` finds it."""
    dispersion: AccumulatedDispersion | None = None
    """Accumulated chromatic dispersion of the capture. By default it is estimated."""
    pulse: Pulse | None = None
    """Pulse shape that was sent. By default its roll-off is estimated."""
    carrier: Annotated[Whole, Field(ge=0)] | None = None
    """Index of the carrier that `decode` takes among several, from 0 at the lowest frequency. By
    default it is the middle one."""
    band: TunedBand | None = None
    """Part of the spectrum that holds the carrier, with its `centre` and `width`. `decode` sets it
    where it finds several carriers or a heterodyne one."""
    periodic: Annotated[bool, ADDED] = False
    """Whether the capture is exactly one period of its pattern, too short to receive as it is."""
    receiver: tuple[Block, ...] | None = None
    """DSP blocks of the receiver. By default it is the blind receiver that suits the capture."""
    waveform: Link | None = None
    """Link that `generate` played, with its data and receiver. Without it, the capture is taken for
    a single carrier."""
    standard: StandardName | None = None
    """Standard that the capture follows, such as `800zr`. Its frames are then decoded, and the
    corrected bits are the reference."""

    @model_validator(mode="before")
    @classmethod
    def _format_of_the_standard(cls, fields: Any) -> Any:
        if (standard := standard_in(fields)) is None:
            return fields
        if fields.get("reference"):
            raise InputError("a standard is decoded with no reference; leave it out", "reference")
        if fields.get("waveform"):
            return fields
        return {key: standard.keys[key] for key in ("constellation", "symbol_rate")} | fields

    @model_validator(mode="after")
    def _agrees_with_the_standard(self) -> Self:
        if not self.standard:
            return self
        if self.waveform and getattr(self.waveform, "standard", None) != self.standard:
            raise InputError(f"the study's link doesn't send {self.standard}", "standard")
        if self.constellation not in (None, usual := standard_of(self.standard).constellation):
            raise InputError(f"{self.standard} sends {usual}; leave it out", "constellation")
        return self

    @model_validator(mode="before")
    @classmethod
    def _pam4_for_its_patterns(cls, fields: Any) -> Any:
        given = fields.get("reference") if isinstance(fields, dict) else None
        name = given[0] if given and isinstance(given, list | tuple) else given
        if pattern_name(name) in PAM4_PERIODS and not fields.get("constellation"):
            return fields | {"constellation": None if fields.get("waveform") else "pam4"}
        return fields

    def open(self) -> Capture:
        """Open the capture's files, and leave the samples on disk."""
        if not self.files:
            raise InputError("name the capture's files", "files")
        return _opened(self.files, self.sample_rate, self.raw, fingerprint(*self.files))

    def read_reference(self, seed: int) -> Reference:
        """Return what was sent: the files' array, a pattern's name, or `waveform`'s data at
        `seed`."""
        if self.standard:
            return Payload(None)
        if not self.reference:
            return Payload(self._played.transmission(seed).payload) if self.waveform else None
        return pattern_name(self.reference[0]) or read_reference(*self.reference)

    def receive_capture(self, capture: Recording, reference: Reference) -> Decoded:
        """Decode with these very settings."""
        period = symbols_in_period(capture, self._rate) if self.periodic else None
        capture = self._prepared(capture)
        if self.standard:
            received = self._received(capture, period, Payload(None))
            decoded = scored_on_frames(received, standard_of(self.standard))
        elif isinstance(reference, str):
            decoded = self._on_pattern(capture, period, reference)
        elif isinstance(reference, np.ndarray) and are_counts(reference):
            decoded = self._on_labels(capture, period, reference)
        else:
            decoded = self._received(capture, period, reference)
        if self.waveform is None:
            check_agreement(decoded)
        return replace(decoded, link=self)

    def spelt_out(self) -> Self:
        if self.receiver is not None or self.waveform or self.constellation is None:
            return self
        capture = self.open() if self.files and self.constellation.geometry.is_real else None
        return self.replace(receiver=default_receiver(self.constellation, capture))

    def corrections(self) -> list[str]:
        played, names = self.waveform, []
        if self.reference and pattern_name(self.reference[0]):
            names.append("a PRBS is followed across the seams of each bit")
        if isinstance(played, DecodableLink) and played._budget.wavelength != DEFAULT_WAVELENGTH:
            names.append("a capture is decoded at its study's wavelength")
        if played is None and self.receiver is None:  # No key then holds its blocks.
            names.append("the default receivers of a capture")
        if isinstance(played, DecodableLink) and (self.receiver or self.constellation):
            names += self._played.corrections()
        elif self.receiver and self.constellation:
            names += receiver_corrections(self.receiver, [self.constellation])
        return names

    def fingerprint(self) -> str:
        return fingerprint(*self.files, *self.reference, *filter(is_file, [self.labelling]))

    def cost(self) -> CostTable:
        return (
            self._played if self.waveform else self._ordinary(self._prepared(self.open()))
        ).cost()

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
        link = self._ordinary(
            received if self.waveform or not self.files else self._prepared(self.open())
        )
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

    def _prepared(self, capture: Recording) -> Recording:
        """Return the capture as one carrier at baseband, long enough to receive."""
        capture = repeated(capture, self._rate) if self.periodic else capture
        return TunedCapture(capture, self.band) if self.band else capture

    @property
    def _rate(self) -> float:
        played = self.waveform.symbol_rate if isinstance(self.waveform, CarrierKeys) else None
        if (rate := self.symbol_rate or played) is None:
            raise InputError("a capture of one period needs its symbol_rate", "periodic")
        return rate

    def _received(self, capture: Recording, period: int | None, reference: Reference) -> Decoded:
        """Receive a prepared capture, which repeats after `period` symbols if that is given."""
        link, estimates = self._ordinary(capture), dict[str, Any]()
        payload = self._payload(link, reference)
        if self.waveform is None:
            estimates["constellation"] = str(self.constellation)
            if isinstance(link, PamLink):
                link, found = with_training(
                    link, capture, payload, choose_taps=not self.receiver, noise_period=period
                )
                estimates |= found
            elif self.pulse is None:
                link = with_found_pulse(link, capture)
        decoded = link.decode(capture, payload, self.dispersion)
        if self.band:
            estimates["carrier_frequency"] = self.band.centre
        if period:
            decoded = scored_once(decoded, period)
        if isinstance(decoded.constellation, StepLabelled):
            decoded = counted_differentially(decoded)
        return replace(decoded, estimates=decoded.estimates | estimates)

    def _on_pattern(self, capture: Recording, period: int | None, name: str) -> Decoded:
        try:
            return scored_on_pattern(self._received(capture, period, name), name)
        except LockError as error:
            if name not in PAM4_PERIODS or name == "prbs31q" or str(self.constellation) != "pam4":
                raise
            failure = error
        # An eye that no blind equalizer opens may yet open with training.
        try:
            decoded = self._received(capture, period, 2.0 * pam4_pattern(name)[None] - 3)
        except LockError:
            raise failure from None
        return checked(replace(decoded, estimates=decoded.estimates | {"pattern": name}))

    def _on_labels(self, capture: Recording, period: int | None, reference: Array) -> Decoded:
        link, found = self._ordinary(capture), None
        if self.labelling == AUTO and isinstance(link, CoherentLink | PamLink):
            if isinstance(link, CoherentLink) and not (self.waveform or self.pulse):
                link = cast(CoherentLink, with_found_pulse(link, capture))
            found = labelling_of(link, capture, reference, self.dispersion)
        settings = self.replace(labelling=found) if found else self
        receive = partial(settings._received, capture, period)
        if settings.labelling.startswith(DIFFERENTIAL) and isinstance(link, CarrierKeys):
            decoded = in_either_loop(receive, reference, link.constellation.geometry.symmetry)
        else:
            decoded = receive(reference)
        if found:
            estimates, notes = decoded.estimates | {"labelling": found}, [described(found)]
            decoded = replace(decoded, estimates=estimates, notes=decoded.notes + notes)
        return checked(decoded)

    def _ordinary(self, capture: Recording) -> DecodableLink:
        """Return the link that decodes the capture: the study's, or one with these settings."""
        if self.waveform:
            return self._played
        given = self.pulse, self.dispersion, self.receiver, self.standard
        constellation, symbol_rate = self._format
        link = ordinary_link(capture, constellation, symbol_rate, *given)
        if isinstance(link, CoherentLink) and isinstance(link.constellation, StepLabelled):
            return link.replace(differential=True)
        return link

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
        """Return a reference in the link's own form. A pattern is found after the receiver."""
        if isinstance(reference, Payload):
            return reference.data
        if not isinstance(reference, np.ndarray):
            if self.waveform:
                raise InputError("a study brings its own data; leave out the pattern", "reference")
            return None
        if isinstance(link, CarrierKeys):
            points = self._labelled(link.constellation) if self.waveform else link.constellation
            reference = as_symbols(reference, points)
        return link.payload(reference)


def close_files() -> None:
    """Let go of the last capture's files, which Windows locks for as long as they are mapped."""
    _opened.cache_clear()


@lru_cache(maxsize=1)
def _opened(files: tuple[str, ...], rate: float | None, raw: str | None, digest: str) -> Capture:
    return open_capture(*files, sample_rate=rate, raw=raw)
