"""Files of named arrays: NumPy, MATLAB and HDF5, also as Keysight and Tektronix fill them."""

import math
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from operator import itemgetter
from pathlib import Path
from typing import IO, Any

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.io.channels import MOST_ROWS, Channel, numbered, rate_of, segments, time_step
from intradyne.io.formats.binary import MOST_UNMAPPED, BinaryFile

_RATES = ("samplerate", "samplingrate", "samplingfrequency", "fs")
_INTERVALS = ("xinc", "xincrement", "sampleinterval", "spacing", "tinterval", "dt", "xdelta")
_NOTES = "__notes__"
_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")}
_MOST_COMPRESSION = 1100  # what deflate can reach


def _container(read: Callable[[Path], Mapping[str, Any]]) -> Callable[[Path], list[Channel]]:
    @wraps(read)
    def channels(path: Path) -> list[Channel]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # They tell of objects, which are left out.
                content = read(path)
                arrays = dict(_numeric(content, ""))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # The parsers raise many kinds on damaged files.
            raise InputError(f"it is cut off or damaged ({error})") from None
        return [replace(each, notes=tuple(content.get(_NOTES, ()))) for each in _channels(arrays)]

    return channels


@_container
def read_npz(path: Path) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            raise InputError("it is a spreadsheet; save it as CSV")
        if any(name.endswith(".sigmf-meta") for name in archive.namelist()):
            raise InputError("it is compressed; unpack it")
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    size = min(member.file_size, _MOST_COMPRESSION * path.stat().st_size)
                    if _npy_header(file, size):
                        file.seek(0)
                        arrays[member.filename[:-4]] = np.lib.format.read_array(file)
    return arrays


@_container
def read_npy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_numeric = _npy_header(file, path.stat().st_size)
    is_long = path.stat().st_size > MOST_UNMAPPED
    return {path.stem: np.asarray(np.load(path, "r" if is_long else None))} if is_numeric else {}


def _npy_header(file: IO[bytes], size: int) -> bool:
    """Say whether the array holds numbers. Reading objects would run the file's own code."""
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"it is cut off: an array of shape {shape} can't fit in {size} bytes")
    return not dtype.hasobject


@_container
def read_mat(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    file, at = BinaryFile(path), 128
    file.order = "<" if file.read(126, 2) == b"IM" else ">"
    if file.unpack("H", 124) == (0x100,):
        while at + 8 <= file.size:
            at += 8 + len(file.array("u1", at + 8, file.unpack("I", at + 4)[0]))
        return dict(read_mat(str(path)))
    import h5py

    names, _ = _datasets(path, MOST_UNMAPPED)
    with h5py.File(path) as hdf5:
        # The library takes the bytes of complex integers for floats.
        pairs = {name: hdf5[name][()] for name in names if _are_integer_pairs(hdf5[name].dtype)}
    if any(name.startswith("#") for name in pairs):
        raise InputError("it has complex integers in a cell array; save them as single or double")
    arrays = dict(read_mat(str(path), ignore_fields=[name.rpartition("/")[2] for name in pairs]))
    return arrays | {name.replace("/", "."): array.T for name, array in pairs.items()}


def _are_integer_pairs(kind: np.dtype[Any]) -> bool:
    return kind.names == ("real", "imag") and kind["real"].kind in "iu"


@_container
def read_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    names, unstored = _datasets(path)
    with h5py.File(path) as file:
        found = {name: file[name][()] for name in names}
        for name in {"", *names, *(name.rpartition("/")[0] for name in names)}:
            found |= {f"{name}/{key}": value for key, value in file[name or "/"].attrs.items()}
    found[_NOTES] = [
        f"The array {name} was left out, as its values are not stored." for name in unstored
    ]
    return {name.strip("/").replace("/", "."): value for name, value in found.items()}


def _datasets(path: Path, harmless: int | None = None) -> tuple[list[str], list[str]]:
    """Return the names of an HDF5 file's arrays, and apart those that it doesn't really hold.

    Where all will be read, such an array may fill only a `harmless` number of bytes.
    """
    import h5py

    names, unstored = list[str](), dict[str, Any]()

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            stored = min(item.id.get_storage_size(), path.stat().st_size)
            is_elsewhere = item.external or item.is_virtual
            if not (is_elsewhere or item.nbytes > _MOST_COMPRESSION * stored + 4096):
                names.append(name)
                return
            unstored[name] = item.shape
            if harmless is not None and (is_elsewhere or item.nbytes > harmless):
                raise InputError(f"it is cut off: {name} of shape {item.shape} is not stored in it")

    with h5py.File(path) as file:
        file.visititems(visit)
        if unstored and all(file[name].size <= 1 for name in names):
            name, shape = next(iter(unstored.items()))
            raise InputError(f"it is cut off: {name} of shape {shape} is not stored in it")
    return names, list(unstored)


def has_user_block(path: Path) -> bool:
    """Say whether HDF5 starts further into a file, which it may at 512 bytes times a power of 2."""
    with path.open("rb") as file:
        for power in range(9, path.stat().st_size.bit_length()):
            file.seek(2**power)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


def _numeric(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    """Walk through structures and cells, whose members are named `structure.member`."""
    if isinstance(value, list) and not all(isinstance(x, int | float | complex) for x in value):
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _numeric(item, f"{name}.{key}" if name else key)
    elif isinstance(value, np.ndarray | np.generic | list | int | float | complex):
        array = np.asarray(value).squeeze()
        fields = array.dtype.names or ()
        if tuple(field.lower() for field in fields) in _COMPLEX_FIELDS:
            array = array[fields[0]] + 1j * array[fields[1]]
        if array.dtype.kind in "biufc" and array.size:
            yield name, array


def _channels(arrays: dict[str, Array]) -> list[Channel]:
    scalars = {_key(name): float(a.real) for name, a in arrays.items() if a.size == 1}
    named = {
        name: a for name, a in arrays.items() if re.search(r"(?i)(^|\.)(t|times?|xdata)$", name)
    }
    steps = {name: step for name, a in named.items() if a.ndim == 1 and (step := time_step(a))}
    stated = {value for path, value in scalars.items() if path.rpartition(".")[2] in _RATES}
    only_rate = stated.pop() if len(stated) == 1 else None
    groups: dict[str, list[Channel]] = {}
    acquisitions = defaultdict[str, list[tuple[list[int], Channel]]](list)
    for name, array in arrays.items():
        if array.size == 1 or name in steps or array.ndim > 2:
            continue
        rate = _nearest(scalars, name, _RATES) or only_rate
        interval = _nearest(scalars, name, _INTERVALS)
        axes = [step for axis, step in steps.items() if len(arrays[axis]) == max(array.shape)]
        rate = rate_of(1 / rate if rate else interval or (axes[0] if axes else 0))
        rows = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
        # Keysight keeps each channel in a structure, with its segments below it.
        is_keysight = _nearest(scalars, name, ("yinc",)) is not None
        group = name.removeprefix("Waveforms.").partition(".")[0] if is_keysight else name
        if len(rows) > MOST_ROWS or (is_keysight and not re.search(r"Data(\.\d+)?$", name)):
            continue
        channels = numbered(group, list(rows), rate)
        if is_keysight and array.dtype.kind == "i":
            gain, offset = (_nearest(scalars, name, (key,)) or 0.0 for key in ("yinc", "yorg"))
            channels = [replace(channel, gain=gain, offset=offset) for channel in channels]
        groups[group] = channels
        if is_keysight:
            numbers = [int(digits) for digits in re.findall(r"\d{1,18}", name)]
            acquisitions[group] += [(numbers, channel) for channel in channels]
    for group, parts in acquisitions.items():  # HDF5 lists Seg10 before Seg2.
        groups[group] = segments([channel for _, channel in sorted(parts, key=itemgetter(0))])
    return [channel for channels in groups.values() for channel in channels]


def _key(name: str) -> str:
    return name.replace("_", "").lower()


def _nearest(scalars: dict[str, float], name: str, keys: tuple[str, ...]) -> float | None:
    """Return such a number from an array's own structure, or the nearest one around it."""
    steps = _key(name).split(".")
    for depth in range(len(steps), -1, -1):
        for key in keys:
            if (path := ".".join([*steps[:depth], key])) in scalars:
                return scalars[path]
    return None


READERS = {
    rb"PK\x03\x04": read_npz,
    rb"\x93NUMPY": read_npy,
    rb"MATLAB \d|.{124}(\x00\x01IM|\x01\x00MI)": read_mat,
    rb"\x89HDF": read_hdf5,
}
