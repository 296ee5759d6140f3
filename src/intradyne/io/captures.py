"""Which arrays of a file are the capture, or its reference."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError, suggest
from intradyne.core.quantities import Quantity
from intradyne.core.signal import Array, Signal
from intradyne.io.arrays import read_arrays

_RATE = Quantity("S/s", "GS/s", (1e3, 1e15))
_RATE_NAMES = ("samplerate", "samplingrate", "fs")
_SHORTEST = 16
_MOST_ROWS = 128


class _Selection(NamedTuple):
    rows: list[Array]
    arrays: dict[str, Array]
    """All that the file holds."""


def read_capture(*files: str | Path, sample_rate: float | str | None = None) -> Signal:
    """Read a capture from `.npz`, `.npy` or `.mat` files, with the long axis as time.

    `FILE:NAME` picks an array and `FILE:NAME[k]` one of its rows or columns, counted from 0. Two or
    four real rows are I and Q in turn. Without `sample_rate`, the file must hold the rate.
    """
    selections = [_select(file, "samples") for file in files]
    samples = _stack([row for selection in selections for row in selection.rows])
    if sample_rate is not None:
        with InputError.within("sample_rate"):
            return Signal(samples, _RATE.read(sample_rate))
    with InputError.within(", ".join(map(str, files)), ": "):
        rates = {rate for selection in selections for rate in _rates(selection.arrays)}
        if len(rates) != 1:
            found = "there are several sample rates" if rates else "there is no sample_rate"
            raise InputError(f"{found} in it; give one, as in --sample-rate 80GS/s")
        with InputError.within("sample_rate"):
            return Signal(samples, _RATE.read(rates.pop()))


def read_reference(*files: str | Path) -> Array:
    """Read the sent symbols, as (modes, n). Files are named as for `read_capture`."""
    return _stack([row for file in files for row in _select(file, "symbols").rows])


def _select(file: str | Path, usual_name: str) -> _Selection:
    path, name, index = Path(file), None, None
    # A file's own name may have a colon, as after a Windows drive letter.
    parts = re.fullmatch(r"(..+):([^:\\/\[]*)(?:\[(-?\d+)\])?", str(file))
    if parts and not path.is_file():
        path, name, index = Path(parts[1]), parts[2], parts[3]
    with InputError.within(str(path), ": "):
        arrays = read_arrays(path)
        long = {key: array for key, array in arrays.items() if array.size >= _SHORTEST}
        if name and name not in arrays:
            raise InputError(f"it has no array {name!r}. {suggest(name, long or arrays)}")
        names = [name] if name else _obvious(long, usual_name, path)
        rows = [row for each in names for row in _rows(arrays[each], each)]
        if index is not None and not -len(rows) <= int(index) < len(rows):
            raise InputError(f"[{index}] is out of range: there are rows 0 to {len(rows) - 1}")
        return _Selection(rows if index is None else [rows[int(index)]], arrays)


def _obvious(arrays: dict[str, Array], usual_name: str, path: Path) -> list[str]:
    if usual_name in arrays or len(arrays) == 1:
        return [usual_name] if usual_name in arrays else list(arrays)
    if not arrays:
        raise InputError(f"it holds no numeric array of {_SHORTEST} values or more")
    complex_ = {name: array for name, array in arrays.items() if array.dtype.kind == "c"}
    shapes = {array.shape for array in complex_.values()}
    if len(complex_) == 1 or (len(complex_) == 2 and [len(shape) for shape in shapes] == [1]):
        return sorted(complex_)
    choices = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:20])
    example = f"{path.name}:{next(iter(complex_ or arrays))}"
    raise InputError(
        f"it holds several arrays: {choices}. Name each that you mean, as in {example}"
    )


def _rows(array: Array, name: str) -> list[Array]:
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > _MOST_ROWS):
        raise InputError(f"{name} has the shape {array.shape}, which is not modes by samples")
    array = np.atleast_2d(array)
    return list(array.T if array.shape[0] > array.shape[1] else array)


def _stack(rows: list[Array]) -> Array:
    if not rows:
        raise InputError("name at least one file")
    if len(lengths := {len(row) for row in rows}) > 1:
        raise InputError(
            f"the rows differ in length: {', '.join(map(str, sorted(lengths)))} values"
        )
    kinds = {row.dtype.kind == "c" for row in rows}
    if len(kinds) > 1:
        raise InputError("some rows are complex and some real; name only those of one kind")
    samples = np.array(rows)
    if kinds == {False} and len(rows) in (2, 4):
        return np.asarray(samples[::2] + 1j * samples[1::2])
    return samples.astype(np.int8) if samples.dtype.kind == "b" else samples


def _rates(arrays: dict[str, Array]) -> list[float]:
    scalars = {name: array for name, array in arrays.items() if array.size == 1}
    keys = {name: name.rpartition(".")[2].replace("_", "").lower() for name in scalars}
    return [float(scalars[name].real) for name, key in keys.items() if key in _RATE_NAMES]
