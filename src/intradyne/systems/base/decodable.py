"""The way of a capture through any link: receive, align, count and check."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

from intradyne.core.block import Stage
from intradyne.core.cautions import collecting, warn
from intradyne.core.chain import Chain
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.errors import InputError
from intradyne.core.link import Link
from intradyne.core.signal import Array, Recording, Signal
from intradyne.metrics.record import AlignedRecord, joined
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.systems.base.chained import ChainedLink
from intradyne.systems.base.decoded import Decoded, swapped_channels, traced_estimates

_PIECE_MARGIN = 4
_NO_WORD = (
    "There is no result after FEC, as the capture holds no whole, protected word of the code in "
    "all its polarizations. Capture more, and give the reference or the study that was played."
)


class ReceivedPiece(NamedTuple):
    """The receiver's output for a part of a stretch of data."""

    received: Signal
    is_first: bool
    is_last: bool
    stages: list[Stage] | None
    """Those that led to it, for the one piece that reports show."""


class Reception(NamedTuple):
    """How a link takes one particular capture."""

    capture: Recording
    """Checked, and at a scale that the receiver can take."""
    receiver: Chain
    align: Callable[[ReceivedPiece], AlignedRecord]
    formats: Sequence[Constellation]
    """Those in use, the largest last."""
    symbol_rate: float
    bit_rate: float
    verify: Callable[[Result], None] = lambda result: None
    """Raises a LockError where the counts show that the lock is false."""
    notes: Sequence[str] = ()
    estimates: Mapping[str, Any] = MappingProxyType({})
    """Both are read last, so `align` may add to them."""
    stretches: Sequence[Sequence[int]] = ()
    """For each stretch that holds data, the samples at which its pieces start and end. With none,
    the capture is one piece."""
    is_long: bool = False
    """Whether its symbols are too many to hold."""
    wavelength: float = DEFAULT_WAVELENGTH
    has_pilot_tone: bool = False
    lane_rate: float | None = None
    """The symbol rate of each digital subcarrier."""


class DecodableLink(ChainedLink):
    """A link whose waveform can be played in a lab, and its capture decoded."""

    _finds_wiring: ClassVar[bool] = False
    """Whether its frame tells the order of the traces, so that no other need be tried."""

    @abstractmethod
    def _reception(self, capture: Recording, payload: Any, dispersion: float | None) -> Reception:
        """Check a capture, and set the receiver up for it."""

    def decode(self, capture: Recording, payload: Any, dispersion: float | None = None) -> Decoded:
        """Recover a capture of any rate, start and length, without trusting the link's channel."""
        link, stages = self._fitted, list[Stage]()
        reception = link._reception(capture, payload, dispersion)
        cost = link._cost(reception.receiver, reception.capture.layout, reception.bit_rate)
        shown: list[AlignedRecord] = []
        if link.code and payload is not None:
            reception = link._through_decoder(reception, payload)
        with collecting() as warnings:
            record = joined(_aligned_pieces(reception, stages, shown), spill=reception.is_long)
            if link.code and not record.streams and (payload is not None or link._needs_payload):
                warn(_NO_WORD)
        result = Result.of(record.tally.warned(warnings), shown[0].alignments).of_code(link.code)
        reception.verify(result)
        traced = traced_estimates(stages)
        estimates = {
            "symbol_rate": reception.symbol_rate,
            "constellation": ", ".join(map(str, reception.formats)),
            **traced,
            **reception.estimates,
        }
        return Decoded(
            result,
            record,
            reception.formats[-1],
            estimates,
            cost,
            stages,
            list(reception.notes),
            diagnosis=swapped_channels(stages),
            pilot_frequency=traced.get("frequency_offset") if reception.has_pilot_tone else None,
            wavelength=reception.wavelength,
        )

    def _through_decoder(self, reception: Reception, payload: Any) -> Reception:
        """Each piece is decoded alone and loses the words at its ends, so it must hold many."""
        plans = self._stream_plans().items()
        symbols = _PIECE_MARGIN * max(plan.needed_steps(self._streams[k]) for k, plan in plans)
        samples = (
            symbols * reception.capture.sample_rate / (reception.lane_rate or reception.symbol_rate)
        )
        stretches = []
        for edges in reception.stretches:
            stride = math.ceil(samples / (edges[1] - edges[0]))
            stretches.append([*edges[: max(len(edges) - stride, 1) : stride], edges[-1]])
        align = partial(self._decoded_piece, reception, payload)
        return reception._replace(align=align, stretches=stretches)

    def _decoded_piece(
        self, reception: Reception, payload: Any, piece: ReceivedPiece
    ) -> AlignedRecord:
        record = reception.align(piece)
        return self._decoded(record, self._passes(record, payload))

    @property
    def _needs_payload(self) -> bool:
        """Whether the code's words can't be found in a capture without what was sent."""
        return True

    def playable(self, waveform: Signal) -> Signal:
        """Return the part of the digital waveform that one generator plays."""
        return waveform

    def sent_symbols(self, payload: Any) -> Array | None:
        """Return a payload as a reference file would hold it, if it has such a form."""
        return None

    def payload(self, symbols: Array) -> Any:
        """Return the payload that a reference file's symbols stand for."""
        raise InputError(
            f"a {self.kind} link takes its reference from the study; leave it out", "reference"
        )


def decodable(link: Link | None) -> DecodableLink:
    if not isinstance(link, DecodableLink):
        raise InputError(f"a link of the kind {link and link.kind!r} has no waveform", "link.kind")
    return link


def _aligned_pieces(
    reception: Reception, stages: list[Stage], shown: list[AlignedRecord]
) -> Iterator[AlignedRecord]:
    """Stream each stretch through the receiver. The first piece of the longest one is shown."""
    capture = reception.capture
    stretches = reception.stretches or [[0, capture.length]]
    longest = max(stretches, key=lambda edges: edges[-1] - edges[0])
    for edges in stretches:
        recorded = stages if edges is longest else None
        process, is_first = reception.receiver.stream(stages=recorded), True
        for start, stop in pairwise(edges):
            samples = capture.section(start, stop)
            if recorded is not None and not stages:
                stages.append(Stage("capture", samples, {}, "capture"))
            received = process(samples, stop == edges[-1])
            if received.length or stop == edges[-1]:
                record = reception.align(
                    ReceivedPiece(received, is_first, stop == edges[-1], recorded)
                )
                if recorded is not None:
                    stages.append(record.stage(received.sample_rate))
                    shown.append(record)
                is_first, recorded = False, None
                yield record
