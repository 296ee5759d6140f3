"""The numeric arrays in a NumPy or MATLAB file, whatever its name ends in."""

import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array


def read_arrays(path: Path) -> dict[str, Array]:
    """Return the arrays by name. Members of a MATLAB structure are named `structure.member`."""
    try:
        with path.open("rb") as file:
            start = file.read(128)
    except OSError as error:
        raise InputError(f"can't read it: {error.strerror}") from None
    if start.startswith(b"PK"):
        kind, reader = "NumPy", _read_npz
    elif start.startswith(b"\x93NUMPY"):
        kind, reader = "NumPy", _read_npy
    elif start.startswith(b"MATLAB") or start[126:] in (b"IM", b"MI"):
        kind, reader = "MATLAB", _read_mat
    else:
        raise InputError("it is not a .npz, .npy or .mat file" if start else "it is empty")
    try:
        return dict(_numeric(reader(path), ""))
    except InputError:
        raise
    except Exception as error:  # The parsers raise many kinds on damaged files.
        raise InputError(f"this {kind} file is cut off or damaged ({error})") from None


def _read_npz(path: Path) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    arrays[member.filename.removesuffix(".npy")] = _read_array(
                        file, member.file_size
                    )
    return arrays


def _read_npy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return {path.stem: _read_array(file, path.stat().st_size)}


def _read_array(file: IO[bytes], size: int) -> Array | None:
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None  # Reading it would run whatever code the file holds.
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"it is cut off: an array of shape {shape} can't fit in {size} bytes")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read_mat(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They tell of classes and functions, which are left out.
        return dict(read_mat(str(path)))


def _numeric(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if isinstance(value, list) and not all(
        isinstance(item, int | float | complex) for item in value
    ):
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _numeric(item, f"{name}.{key}" if name else key)
    elif isinstance(value, np.ndarray | np.generic | list | int | float | complex):
        array = np.asarray(value).squeeze()
        if array.dtype.kind in "biufc" and array.size:
            yield name, array
