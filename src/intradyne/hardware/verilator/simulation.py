"""A compiled module at work, in a process of its own, so that it can't bring a study down."""

import re
import subprocess
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format
from intradyne.hardware.verilator.build import Program
from intradyne.io.writing import write_text

Bus = tuple[int, Format]
"""A port's lanes, and the word in each."""

_MOST_PRINTED = 2000  # characters


class Simulation:
    """Gives each input a word in each clock, and reads the outputs ahead of that rising edge."""

    def __init__(
        self, program: Program, inputs: Mapping[str, Bus], outputs: Mapping[str, Bus]
    ) -> None:
        self._inputs, self._outputs = inputs, outputs
        self.seconds = 0.0
        """The CPU time of the clocks so far, without that of the pipes."""
        described = [f"{name},{lanes},{form.bits},i" for name, (lanes, form) in inputs.items()]
        described += [
            f"{name},{lanes},{form.bits},{'s' if form.signed else 'u'}"
            for name, (lanes, form) in outputs.items()
        ]
        held = ExitStack()
        self.close = weakref.finalize(self, held.close)
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        for name, text in program.sources.beside.items():
            write_text(folder / name, text)
        self._log, pipe = folder / "printed.log", subprocess.PIPE
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [program.path, *described], cwd=folder, stdin=pipe, stdout=pipe, stderr=log
            )
        held.callback(_end, self._process)
        self._is_new = True

    @property
    def printed(self) -> str:
        """The end of what the module has printed."""
        with self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - _MOST_PRINTED, 0))
            return log.read().decode(errors="replace").strip()

    def run(self, inputs: Sequence[ArrayLike], clocks: int) -> list[Array]:
        """Take words that broadcast to (clocks, lanes) for each input, and return the outputs'."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        with suppress(BrokenPipeError):  # The missing reply says so.
            requests.write(np.int64(clocks).tobytes())
            for words, (lanes, _) in zip(inputs, self._inputs.values(), strict=True):
                requests.write(np.broadcast_to(words, (clocks, lanes)).astype(np.int64).tobytes())
            requests.flush()
        sizes = [1, *(clocks * lanes for lanes, _ in self._outputs.values())]
        if len(reply := replies.read(8 * sum(sizes))) < 8 * sum(sizes):
            self._process.wait()
            said = [line for line in self.printed.splitlines() if not line.startswith("Abort")]
            raise InputError(f"the module ended the simulation. {' '.join(said[-3:])}".strip())
        if self._is_new and (lost := re.search(r"%Warning: (\S+):0: \$readmem", self.printed)):
            raise InputError(f"the module reads {lost[1]}, but there is no such file beside it")
        self._is_new = False
        nanoseconds, *made = np.split(np.frombuffer(reply, np.int64), np.cumsum(sizes)[:-1])
        self.seconds += nanoseconds[0] / 1e9
        buses = self._outputs.values()
        return [words.reshape(clocks, lanes) for words, (lanes, _) in zip(made, buses, strict=True)]


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(BrokenPipeError), process:
        pass
