"""A measured electrical network."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.digests import file_digest
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context
from intradyne.core.units import engineering
from intradyne.operators.filtering import FftFilter

Ports = Annotated[tuple[Count, ...], Field(max_length=2)]

_MOST_CUT = 0.01  # of the output's power, that may lie beyond the file's last frequency


class _Table(NamedTuple):
    frequencies: Array
    magnitudes: Array
    phases: Array


class Touchstone(Block):
    """A filter from the S-parameters in a Touchstone file, with matched source and load.

    It applies S21, or between pairs of ports the differential Sdd21 = (Spp − Spn − Snp + Snn)/2.
    Magnitude and phase are interpolated, and the network's bulk delay is taken out. The first
    magnitude holds down to 0 Hz, and nothing passes above the last frequency. The record is one
    period. Reading needs scikit-rf, from the extra `touchstone`.

    >>> import tempfile
    >>> lines = ["# GHz S MA R 50", "0 0 0 1 0 1 0 0 0", "50 0 0 0.5 0 0.5 0 0 0"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(file := f"{folder}/cable.s2p", lines, fmt="%s")
    ...     print(abs(Touchstone(file=file).response(np.array([0, 25e9, 60e9]))).round(2).tolist())
    [1.0, 0.75, 0.0]
    """

    kind = "touchstone"

    file: str
    """The name of the file, such as "channel.s4p"."""
    input_ports: Ports = ()
    """The port that is driven, counted from 1, or the positive and the negative port of a pair.
    A file with two ports needs neither this nor `output_ports`."""
    output_ports: Ports = ()
    """The port that is read, or the positive and the negative port of a pair."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(set(ports)) < len(ports) for ports in (self.input_ports, self.output_ports)):
            raise InputError("a pair needs two different ports")
        _ = self._table
        return self

    def fingerprint(self) -> str:
        return file_digest(Path(self.file)).hex() if Path(self.file).is_file() else ""

    def needs_sample_rate(self) -> bool:
        return True

    def response(self, frequencies: Array) -> Array:
        """Return the complex gain."""
        table, at = self._table, np.abs(frequencies)
        phases = np.interp(at, table.frequencies, table.phases)
        gains = np.interp(at, table.frequencies, table.magnitudes, right=0) * np.exp(1j * phases)
        return np.asarray(np.where(frequencies < 0, gains.conj(), gains))

    def apply(self, signal: Signal, context: Context) -> Array:
        if signal.centre_frequency:
            raise InputError("its input is light; put it before the modulator or after a detector")
        context.noise_floor = signal.noise_floor.filtered(self.response)
        output = FftFilter(self.response, signal.length, signal.sample_rate).periodic(
            signal.samples
        )
        table, start = self._table, signal.samples[0, : 2**14]
        is_cut = np.abs(np.fft.fftfreq(len(start), 1 / signal.sample_rate)) > table.frequencies[-1]
        cut = (
            np.sum(np.abs(np.fft.fft(start)[is_cut] * table.magnitudes[-1]) ** 2) / len(start) ** 2
        )
        if cut > _MOST_CUT * np.var(output[0]):
            context.warn(
                f"The file of {self.label} ends at {engineering(table.frequencies[-1], 'Hz', 4)}, "
                "where signal still passes, and all above that is cut off. Use a wider measurement."
            )
        return output

    def budget(self, before: Budget) -> Budget:
        return before.amplified(float(self._table.magnitudes[0]) ** 2)

    @property
    def _table(self) -> _Table:
        with InputError.within("file", ": "):
            return _read(self.file, self.fingerprint(), self.input_ports, self.output_ports)


@lru_cache(maxsize=16)
def _read(file: str, digest: str, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> _Table:
    if not digest:
        raise InputError(f"there is no file {file}")
    try:
        # `skrf.Network` would first try to unpickle the file, which can run its code.
        from skrf.io.touchstone import Touchstone as Reader
    except ImportError:
        advice = 'in the source folder, run: pip install ".[touchstone]"'
        raise InputError(f"reading it needs scikit-rf; {advice}") from None
    try:
        frequencies, matrices = Reader(file).get_sparameter_arrays()
    except Exception as error:  # The parser has no error class of its own.
        raise InputError(f"{file} is not a Touchstone file: {error}") from None
    is_rising = len(frequencies) > 1 and frequencies[0] >= 0 and np.all(np.diff(frequencies) > 0)
    if not (is_rising and np.isfinite(matrices).all()):
        raise InputError(f"{file} needs finite values at two or more rising frequencies")
    if (ports := matrices.shape[1]) > 2 and not (inputs and outputs):
        advice = "as in input_ports = [1, 3] and output_ports = [2, 4] for a differential pair"
        raise InputError(f"{file} has {ports} ports; name those that you mean, {advice}")
    inputs, outputs = inputs or (1,), outputs or (2,)
    if ports < max(*inputs, *outputs):
        raise InputError(f"{file} has no port {max(*inputs, *outputs)}, but only {ports}")
    drive, probe = np.zeros((2, ports))
    for weights, chosen in ((drive, inputs), (probe, outputs)):
        weights[np.array(chosen) - 1] = np.array([1, -1])[: len(chosen)] / np.sqrt(len(chosen))
    gains = probe @ matrices @ drive
    if not gains.any():
        raise InputError(f"in {file} nothing passes between those ports")
    return _without_delay(frequencies, gains)


def _without_delay(frequencies: Array, gains: Array) -> _Table:
    """A passive network is causal, so between two frequencies its phase mostly falls."""
    magnitudes, spacings = np.abs(gains), np.diff(frequencies)
    products = gains[1:] * gains[:-1].conj()
    steps = (np.angle(products) - 0.5) % (2 * np.pi) - 2 * np.pi + 0.5
    weights = np.abs(products) * (spacings < 1.5 * np.median(spacings))
    pace = np.average(steps / spacings, weights=weights + 1e-30)
    phases = np.unwrap(np.angle(gains * np.exp(-1j * pace * frequencies)))
    if frequencies[0] > 0:  # The gain at 0 Hz is real.
        frequencies, magnitudes = np.append(0, frequencies), np.append(magnitudes[0], magnitudes)
        phases = np.append(np.pi * round(phases[0] / np.pi), phases)
    return _Table(frequencies, magnitudes, phases)
