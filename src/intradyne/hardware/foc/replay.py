"""A capture as the contents of the waveform memory."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from intradyne.core.block import Block
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.model import Model
from intradyne.core.quantities import SampleRate
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.dsp.checks import unit_gain
from intradyne.hardware.foc.counters import window_words
from intradyne.hardware.foc.line import SAMPLE, LineFormat
from intradyne.io.captures import Files, fingerprint, open_capture, read_reference
from intradyne.metrics.alignment import find_matches
from intradyne.metrics.reference import reference_labels

_MOST_SAMPLES = 2**24


class Replay(Model):
    """A capture that is played in a loop, in place of the PRBS and the pulse."""

    files: Annotated[Files, Field(min_length=1)]
    """Files of the capture, named as for `decode`, from the folder in which the study is run."""
    reference: Annotated[Files, Field(min_length=1)]
    """The symbols that were sent, at any scale and delay."""
    sample_rate: SampleRate | None = None
    """Sample rate of the capture. It is needed if the files don't hold it."""
    raw: str | None = None
    """The layout of files with no header."""
    prepare: tuple[Block, ...] = ()
    """Blocks that run once, in floating point, and end at the rate that the circuit takes."""

    def fingerprint(self) -> str:
        return fingerprint(*self.files, *self.reference)

    def memory(self, line: LineFormat, settings: Mapping[str, Any], receiver: Chain) -> list[Array]:
        """Return the words of each rail, and then each mode's labels.

        The receiver runs on the capture once, only to find which symbols it holds.
        """
        signal = self._prepared(line, settings)
        reference = reference_labels(read_reference(*self.reference), line.constellation)
        received = as_complex(receiver(signal).samples)
        whole = window_words(line.lanes) * line.lanes
        count = min(received.shape[1], signal.length // line.samples_per_symbol) // whole * whole
        if not count:
            raise InputError(f"the capture is shorter than one window of {whole} symbols", "files")
        try:
            matches = [m for m in find_matches(received, reference, line.constellation) if m]
        except LockError as error:
            raise InputError(f"behind the receiver, {error.cause}", "reference") from None
        if len(matches) < line.modes:
            raise InputError(f"needs a row for each of the {line.modes} modes", "reference")
        labels, mirror = [], line.constellation.decide(line.constellation.points.conj())
        for match in matches:
            row = match.labels(reference, count)
            labels.append(mirror[row] if match.conjugated else row)
        samples = signal.samples[:, : count * line.samples_per_symbol]
        samples = samples * (unit_gain(signal, "replay") * line.unit)
        rails = [SAMPLE.quantize(rail) for row in samples for rail in (row.real, row.imag)]
        return [row.astype(np.int32).reshape(count // line.lanes, -1) for row in rails + labels]

    def _prepared(self, line: LineFormat, settings: Mapping[str, Any]) -> Signal:
        capture = open_capture(*self.files, sample_rate=self.sample_rate, raw=self.raw)
        chain = Chain(self.prepare, **settings)
        with InputError.within("prepare"):
            modes, rate = chain.layouts(capture.layout)[-1]
        if modes != line.modes:
            raise InputError(f"the capture has {modes} modes; set the link's modes to that")
        if not math.isclose(rate, line.sample_rate):
            found = f"{rate / line.symbol_rate:.6g} samples per symbol"
            advice = "add blocks such as resample, timing or equalizer"
            wanted = f"the circuit takes {line.samples_per_symbol}"
            raise InputError(f"ends at {found}, but {wanted}; {advice}", "prepare")
        try:
            return chain(capture.section(0, _MOST_SAMPLES))
        except LockError as error:
            raise InputError(str(error), "prepare") from None
