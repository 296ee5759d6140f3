"""What comes out of a capture."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.link import Link
from intradyne.core.signal import Array, Signal
from intradyne.metrics.likelihood import llrs
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import decode_differentially


@dataclass(frozen=True)
class Finding:
    """One thing that a capture tells about the set-up."""

    name: str
    """As in `receiver_iq_skew`."""
    where: str
    """A lane or a trace, or empty."""
    value: float | None
    """In SI units or dB, or None if there is none or the capture can't reveal it."""
    text: str
    is_problem: bool = False

    def __post_init__(self) -> None:
        value = None if self.value is None else float(self.value)
        vars(self).update(value=value, is_problem=bool(self.is_problem))  # not NumPy's own


def swapped_channels(names: Sequence[str], order: Sequence[int]) -> Finding:
    traces = ", ".join(str(index + 1) for index in order)
    text = f"Channels are swapped: {', '.join(names)} are traces {traces}, and were so taken."
    return Finding("swapped_channels", "", None, text, True)


@dataclass(frozen=True, repr=False)
class Decoded:
    """The recovered data of a capture, how good it is, and what the receiver found out."""

    result: Result
    symbols: Array
    """(lanes, n), at the constellation's scale. With a reference, they have its order and turn."""
    constellation: Constellation
    estimates: dict[str, Any]
    """By the names of the command line's JSON."""
    cost: CostTable
    stages: list[Stage] = field(default_factory=list)
    """The signal after each block."""
    notes: list[str] = field(default_factory=list)
    differential: bool = False
    """Whether `bits` are decoded from the moves between quadrants."""
    diagnosis: list[Finding] = field(default_factory=list)
    pilot_frequency: float | None = None
    """Where the first stage has a tone that was sent on purpose."""
    link: Link | None = None
    """The settings that were given or found, as a link for a study of this capture or the next."""

    @property
    def bits(self) -> Array:
        labels = self.constellation.decide(self.symbols)
        if self.differential:
            labels = decode_differentially(labels, self.constellation)
        return self.constellation.to_bits(labels)

    @property
    def llrs(self) -> Array:
        """The ln P(0)/P(1) of each of `bits`, at each lane's own SNR."""
        if self.differential:
            raise InputError("differentially coded data has hard decisions only")
        lanes = zip(self.symbols, self.result.lanes, strict=True)
        return np.array([llrs(row, self.constellation, lane.snr_db or 0) for row, lane in lanes])

    def to_dict(self) -> dict[str, Any]:
        found = {"locked": True, "estimates": self.estimates, "notes": self.notes}
        diagnosis = [asdict(finding) for finding in self.diagnosis]
        return self.result.to_dict() | found | {"diagnosis": diagnosis}

    def __repr__(self) -> str:
        problems = [finding.text for finding in self.diagnosis if finding.is_problem]
        return "\n".join([*map(repr, self.result.lanes), *self.notes, *problems])


def traced_estimates(stages: list[Stage]) -> dict[str, float]:
    """Return the offsets and the dispersion, each summed over the blocks that removed a part."""
    names = "frequency_offset", "clock_offset_ppm", "dispersion_ps_nm"
    parts = {name: [s.traces[name] for s in stages if name in s.traces] for name in names}
    return {name: math.fsum(values) for name, values in parts.items() if values}


class DecodingLink(Link):
    """A link whose waveform can be played in a lab, and its capture decoded."""

    @abstractmethod
    def decode(self, capture: Signal, payload: Any, dispersion: float | None = None) -> Decoded:
        """Recover a capture of any rate, start and length, without trusting the link's channel."""

    def playable(self, waveform: Signal) -> Signal:
        """Return the part of the digital waveform that one generator plays."""
        return waveform

    def sent_symbols(self, payload: Any) -> Array | None:
        """Return a payload as a reference file would hold it, if it has such a form."""
        return None

    def payload(self, symbols: Array) -> Any:
        """Return the payload that a reference file's symbols stand for."""
        raise InputError(f"a {self.kind} link takes its reference from the study", "reference")


def decoding_link(link: Link | None) -> DecodingLink:
    if not isinstance(link, DecodingLink):
        raise InputError(f"a link of the kind {link and link.kind!r} has no waveform", "link.kind")
    return link
