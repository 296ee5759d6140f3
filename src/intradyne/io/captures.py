"""Which channels of which files make up a capture, or its reference."""

from __future__ import annotations

import glob
import hashlib
import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from intradyne.core.digests import file_digest
from intradyne.core.errors import InputError, suggest
from intradyne.core.quantities import Quantity
from intradyne.core.signal import Array, Layout, Signal
from intradyne.io.channels import Channel
from intradyne.io.formats import halves, read_channels

LEAST_RATE = 1e3
_RATE = Quantity("S/s", "GS/s", (LEAST_RATE, 1e15))
_SHORTEST = 16
_RAIL = re.compile(r"(?i)real|imag|(?:(?<![a-z])|(?<=\b[xyhv]))(?:re|im|i|q)(?![a-z])")
_CHANNEL = re.compile(r"(?i)(?:channel|chan|ch|c|ref)?[ _]?\d+|[xyhv]?_?[iq]_?[xyhv]?|real|imag")
_MOST_LISTED = 12

Files = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
"""A field that names one file or several."""


@dataclass(frozen=True)
class Capture:
    """A signal that stays in its files, in their own form, until a section of it is asked for."""

    rails: tuple[tuple[Channel, ...], ...]
    """For each mode, its one channel or its I and Q."""
    sample_rate: float

    @property
    def modes(self) -> int:
        return len(self.rails)

    @property
    def length(self) -> int:
        return self.rails[0][0].length

    @property
    def layout(self) -> Layout:
        return Layout(self.modes, self.sample_rate)

    @property
    def is_complex(self) -> bool:
        return len(self.rails[0]) == 2 or self.rails[0][0].is_complex

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in reading the files."""
        return list(dict.fromkeys(n for rails in self.rails for rail in rails for n in rail.notes))

    def section(self, start: int, stop: int | None = None) -> Signal:
        start, stop, _ = slice(start, stop).indices(self.length)
        samples = np.empty((self.modes, stop - start), "c8" if self.is_complex else "f4")
        with np.errstate(over="ignore"):
            for row, rails in zip(samples, self.rails, strict=True):
                for part, rail in zip(
                    (row.real, row.imag) if rails[1:] else (row,), rails, strict=True
                ):
                    part[:] = rail.values(start, stop)
        return Signal(samples, self.sample_rate, start_time=start / self.sample_rate)


def open_capture(
    *files: str | Path, sample_rate: float | str | None = None, raw: str | None = None
) -> Capture:
    """Open a capture as `read_capture` does, with the same arguments, but leave it on disk.

    `decode` then takes the samples in pieces, and `section(start, stop)` reads some as a Signal.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(path := Path(folder, "scope.npy"), np.ones((2, 1000), complex))
    ...     print(open_capture(path, sample_rate="80 GS/s").section(100, 300))
    Signal(2 x 200 complex, 80 GS/s)
    """
    named = [each for file in files for each in _select(file, "samples", raw)]
    rails = _paired(named, in_turn=len(named) in (2, 4) or len(named) == len(files))
    if sample_rate is not None:
        with InputError.within("sample_rate"):
            return Capture(rails, _positive(_RATE.read(sample_rate)))
    rates = [channel.sample_rate for _, channel in named if channel.sample_rate]
    if not rates or max(rates) > 1.0001 * min(rates):
        found = "there are several sample rates" if rates else "there is no sample rate"
        remarks = dict.fromkeys(note for _, channel in named for note in channel.notes)
        problem = " ".join([f"{found} in it; give one, as in --sample-rate 80GS/s.", *remarks])
        raise InputError(problem, ", ".join(map(str, files)))
    if rates[0] < LEAST_RATE:
        problem = f"its sample rate of {rates[0]:g} S/s looks like a unit slip"
        raise InputError(f"{problem}; give one, as in --sample-rate 80GS/s", str(files[0]))
    return Capture(rails, rates[0])


def read_capture(
    *files: str | Path, sample_rate: float | str | None = None, raw: str | None = None
) -> Signal:
    """Read a capture from an oscilloscope's, MATLAB's or NumPy's files, and return a Signal.

    The long axis is taken as time, and real traces as I and Q alternately.

    `files`: one file or several. `FILE:NAME` picks an array or channel, and `FILE:NAME[k]` one of
        its rows or segments, counted from 0.
    `sample_rate`: in samples per second, or as text with a unit. Without it, the files must hold
        the rate.
    `raw`: the layout of a file with no header, such as "int16" or "4xint8".

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(path := Path(folder, "scope.npy"), np.ones((1000, 4)))  # XI, XQ, YI, YQ
    ...     print(read_capture(path, sample_rate="80 GS/s"))
    Signal(2 x 1000 complex, 80 GS/s)
    """
    capture = open_capture(*files, sample_rate=sample_rate, raw=raw)
    for note in capture.notes:
        logging.getLogger("intradyne").warning(note)
    return capture.section(0)


def read_reference(*files: str | Path, shortest: int = _SHORTEST) -> Array:
    """Read the symbols, indices or bits that were sent, as an array of shape (rows, n).

    `files`: named as for `read_capture`, or by a pattern such as "sent_*.mat".
    `shortest`: the fewest values that an array must have to be taken for the reference.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(path := Path(folder, "sent.npy"), np.full((500, 2), 1 - 3j))
    ...     print(read_reference(path).shape)
    (2, 500)
    """
    paths = [each for file in files for each in matching(file)]
    named = [each for path in paths for each in _select(path, "symbols", None, shortest)]
    for note in dict.fromkeys(note for _, channel in named for note in channel.notes):
        logging.getLogger("intradyne").warning(f"In the reference: {note}")
    # Rows of bits or indices belong to a mode each, but signed levels are a mode's I and Q.
    is_signed = all(np.any(channel.values(0, 4096).real < 0) for _, channel in named)
    rails = _paired(named, in_turn=is_signed)
    return np.array([r[0].values() + 1j * r[1].values() if r[1:] else r[0].values() for r in rails])


def matching(file: str | Path) -> list[str]:
    """Return the files that a pattern matches, each with any `:NAME`, or else the name itself."""
    path, selector = split_selector(file)
    found = [] if path.exists() or not is_pattern(file) else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [each + selector for each in found] or [str(file)]


def fingerprint(*files: str | Path) -> str:
    """Return a digest of the files' bytes, with those of the other half of a pair."""
    digest = hashlib.blake2b(digest_size=12)
    for name in (each for file in files for each in matching(file)):
        for path in halves(split_selector(name)[0]):
            with suppress(OSError):
                digest.update(file_digest(path))
    return digest.hexdigest()


def is_pattern(file: str | Path) -> bool:
    return bool(re.search(r"[*?]", str(split_selector(file)[0])))


def split_selector(file: str | Path) -> tuple[Path, str]:
    """Return the path, and the `:NAME[k]` that follows it, if any."""
    # A file's own name may have a colon, as after a Windows drive letter.
    parts = re.fullmatch(r"(..+)(:[^:\\/]*)", str(file))
    return (Path(parts[1]), parts[2]) if parts and not Path(file).exists() else (Path(file), "")


def list_channels(file: str | Path, raw: str | None = None) -> list[Channel]:
    """Return a file's channels, or those that `FILE:NAME[k]` picks."""
    path, selector = split_selector(file)
    with InputError.within(str(path), ": "):
        channels = read_channels(path, raw)
        if not channels:
            raise InputError("it holds no array of samples")
        return _picked(channels, selector[1:]) if selector[1:] else channels


def _picked(channels: list[Channel], name: str) -> list[Channel]:
    if exact := [channel for channel in channels if name in (channel.name, channel.group)]:
        return exact
    parts = re.fullmatch(r"(.*?)(?:\[(-?\d{1,9})\])?", name, re.DOTALL)
    group, index = parts.groups() if parts else (name, None)
    rows = [channel for channel in channels if _plain(group) in (_plain(channel.group), "")]
    if not rows:
        raise InputError(f"it has no {group!r}. {suggest(group, (c.group for c in channels))}")
    if index is not None and not -len(rows) <= int(index) < len(rows):
        raise InputError(f"[{index}] is out of range: there are rows 0 to {len(rows) - 1}")
    return rows if index is None else [rows[int(index)]]


def _plain(name: str) -> str:
    return re.sub(r"[ _]", "", name.lower())


def _select(
    file: str | Path, usual_name: str, raw: str | None, shortest: int = _SHORTEST
) -> list[tuple[str, Channel]]:
    """Return the channels that are meant, each with a name that tells it from other files'."""
    channels, (path, selector) = list_channels(file, raw), split_selector(file)
    long = [channel for channel in channels if channel.length >= shortest]
    if not long:
        raise InputError(f"it holds no array of {shortest} values or more", str(path))
    waveforms = [channel for channel in long if not channel.is_envelope]
    if not (waveforms or selector[1:]):
        raise InputError(
            "it holds the envelope of peak detection; save it in sample mode", str(path)
        )
    chosen = long if selector[1:] else _obvious(waveforms, usual_name)
    if not chosen or (len(chosen) > 1 and any(channel.is_segment for channel in chosen)):
        listed = [f"{c.name} ({c.length} {'complex' if c.is_complex else 'real'})" for c in long]
        if len(long) > _MOST_LISTED:
            listed[_MOST_LISTED:] = [f"{len(long) - _MOST_LISTED} more"]
        longest = max(long, key=lambda channel: channel.length)
        is_field = longest.is_complex and not longest.is_segment  # Its rows are the polarizations.
        example = f"{path.name}:{longest.group if is_field else longest.name}"
        advice = f"Name each that you mean, as in {example}"
        raise InputError(f"it holds several: {', '.join(listed)}. {advice}", str(path))
    return [(f"{path.stem} {channel.name}", channel) for channel in chosen]


def _obvious(channels: list[Channel], usual_name: str) -> list[Channel]:
    if usual := [channel for channel in channels if channel.group == usual_name]:
        return usual
    complex_ = [channel for channel in channels if channel.is_complex]
    candidates = complex_ or channels
    groups = list(dict.fromkeys(channel.group for channel in candidates))
    if len({channel.length for channel in candidates}) > 1:
        return []
    if complex_:
        is_pair = len(complex_) == len(groups) == 2
        return sorted(complex_, key=lambda c: c.group) if is_pair or len(groups) == 1 else []
    bare = [re.sub(r"\s*[(\[].*[)\]]$", "", name) for name in groups]  # less any unit
    are_rails = all(_CHANNEL.fullmatch(name) or _RAIL.search(name) for name in bare)
    is_whole = len(channels) in (1, 2, 4) and (len(groups) in (1, 4) or are_rails)
    return channels if is_whole else []


def _paired(
    named: Sequence[tuple[str, Channel]], *, in_turn: bool
) -> tuple[tuple[Channel, ...], ...]:
    """Join real channels into I and Q: by their names if those say so, or else `in_turn`."""
    channels = [channel for _, channel in named]
    if not channels:
        raise InputError("name at least one file")
    if len(lengths := sorted({channel.length for channel in channels})) > 1:
        raise InputError(f"the channels differ in length: {', '.join(map(str, lengths))} values")
    if len({channel.is_complex for channel in channels}) > 1:
        raise InputError("some channels are complex and some real; name only those of one kind")
    if channels[0].is_complex or len(channels) % 2:
        return tuple((channel,) for channel in channels)
    modes: dict[str, dict[bool, Channel]] = {}
    for name, channel in named:
        for rail in list(_RAIL.finditer(name))[-1:]:
            is_quadrature = rail[0].lower() in ("imag", "im", "q")
            modes.setdefault(name[: rail.start()] + name[rail.end() :], {})[is_quadrature] = channel
    if len(modes) * 2 == len(channels) and all(len(rails) == 2 for rails in modes.values()):
        return tuple((rails[False], rails[True]) for rails in modes.values())
    pairs = zip(channels[::2], channels[1::2], strict=True)
    return tuple(pairs) if in_turn else tuple((channel,) for channel in channels)


def _positive(rate: float) -> float:
    if rate <= 0:
        raise InputError(f"must be positive, but is {rate:g}")
    return rate
