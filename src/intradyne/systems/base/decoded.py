"""What comes out of a capture."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from intradyne.core.block import Stage
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import CostTable
from intradyne.core.link import Link
from intradyne.core.notebook import html_table
from intradyne.core.signal import Array, Signal
from intradyne.dsp.front_end.rewire import Rewire
from intradyne.metrics.lanes import AlignedLane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import lane_names
from intradyne.modulation.constellation import Constellation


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


@dataclass(frozen=True, repr=False)
class DecodedFrames:
    """The whole frames in a capture of a standard, which are numbered from 0."""

    payload: Array
    """A row of bits for each frame, after FEC. Those of `failed` frames hold errors."""
    failed: list[int]
    """The frames in which a CRC fails, or without CRCs a parity check of the code."""
    unprotected: list[int]
    """Those so near an end of the capture or a seam that the code protects them less."""
    seams: list[int]
    """Those at which the encoder starts again, as it does in each period of a looped waveform."""
    has_crcs: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "frames": len(self.payload),
            "crc_failures": len(self.failed) if self.has_crcs else None,
            "failed_frames": self.failed,
            "unprotected_frames": self.unprotected,
            "seams": self.seams,
        }

    def __repr__(self) -> str:
        check = "a CRC" if self.has_crcs else "the code's parity checks"
        return f"Whole frames: {len(self.payload)}, of which {len(self.failed)} failed {check}."


@dataclass(frozen=True, repr=False)
class Decoded:
    """The recovered data of a capture, how good it is, and what the receiver found out."""

    result: Result
    """The metrics of all lanes together, and of each."""
    aligned: AlignedRecord
    """The symbols, bits and LLRs, beside those that were sent."""
    constellation: Constellation
    """The modulation format, or the largest if several are in use."""
    estimates: dict[str, Any]
    """The receiver's estimates, by the names that the command line's JSON has."""
    cost: CostTable
    """The cost of the receiver, block by block."""
    stages: list[Stage] = field(default_factory=list)
    """The signal after each block."""
    notes: list[str] = field(default_factory=list)
    """What was assumed in reading and decoding the capture."""
    diagnosis: list[Finding] = field(default_factory=list)
    """The faults of the set-up that the capture shows."""
    pilot_frequency: float | None = None
    """The frequency of a tone that was sent on purpose, if the capture has one."""
    wavelength: float = DEFAULT_WAVELENGTH
    """The wavelength at which the dispersion is stated."""
    link: Link | None = None
    """The settings that were given or found, as a link for a study of this capture or the next."""
    frames: DecodedFrames | None = None
    """With a `standard`, its payload and the frames that failed."""

    @property
    def symbols(self) -> Array:
        """The (lanes, n) symbols, at the constellation's scale and in the reference's rotation."""
        return self.aligned.symbols

    @property
    def bits(self) -> Array:
        """The bits that were decided."""
        return self.aligned.bits

    @property
    def llrs(self) -> Array:
        """The ln P(0)/P(1) of each of `bits`, at its own lane's or subcarrier's noise."""
        return self.aligned.llrs

    @property
    def lanes(self) -> list[AlignedLane]:
        """The aligned symbols of each polarization, band or channel."""
        return list(self.aligned.lanes.values())

    @property
    def differential(self) -> bool:
        """Whether `bits` are decoded from the moves between quadrants."""
        return self.lanes[0].differential

    def to_dict(self) -> dict[str, Any]:
        found = {"locked": True, "estimates": self.estimates, "notes": self.notes}
        diagnosis = [asdict(finding) for finding in self.diagnosis]
        found |= self.frames.to_dict() if self.frames else {}
        return self.result.to_dict() | found | {"diagnosis": diagnosis}

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self.result.lanes), *self._remarks()])

    def _repr_html_(self) -> str:
        lanes = [
            (lane.name, repr(lane).removeprefix(f"{lane.name}: ")) for lane in self.result.lanes
        ]
        estimates = [
            (name, f"{value:.6g}" if isinstance(value, float) else str(value))
            for name, value in self.estimates.items()
        ]
        return html_table("Decoded capture", [*lanes, *estimates], self._remarks())

    def _remarks(self) -> list[str]:
        warnings = [f"Warning: {sentence}" for sentence in self.result.warnings]
        problems = [finding.text for finding in self.diagnosis if finding.is_problem]
        frames = [repr(self.frames)] if self.frames else []
        return [*frames, *warnings, *self.notes, *problems]


def traced_estimates(stages: Sequence[Stage]) -> dict[str, float]:
    """Return the offsets and the dispersion, each summed over the blocks that removed a part."""
    names = "frequency_offset", "clock_offset_ppm", "dispersion_ps_nm"
    parts = {name: [s.traces[name] for s in stages if name in s.traces] for name in names}
    return {name: math.fsum(values) for name, values in parts.items() if values}


def trace_names(signal: Signal) -> list[str]:
    lanes = lane_names(signal.modes)
    return [f"{lane} {rail}" for lane in lanes for rail in "IQ"] if signal.is_complex else lanes


def swapped_channels(stages: Sequence[Stage]) -> list[Finding]:
    """Return a finding for each block that put the traces in another order."""
    findings = []
    for stage in stages:
        if isinstance(stage.block, Rewire):
            names = ", ".join(trace_names(stage.signal))
            traces = ", ".join(str(index + 1) for index in stage.block.order)
            text = f"Channels are swapped: {names} are traces {traces}, and were reordered."
            findings.append(Finding("swapped_channels", "", None, text, True))
    return findings
