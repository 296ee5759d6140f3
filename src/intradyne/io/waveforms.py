"""Waveform files for a generator."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array, Signal
from intradyne.io.writing import replacing, write_text

_RAW_BITS = {".i8": 8, ".i16": 16, ".bin": None}
_SUFFIXES = (".npz", ".mat", ".csv", ".sigmf-meta", *_RAW_BITS)


def default_bits(path: Path) -> int | None:
    """Refuse a name that says no format, and return the bits of one that holds only codes."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"the name's ending says no format. {suggest('', _SUFFIXES)}", str(path))
    return _RAW_BITS[suffix] or 8 if suffix in _RAW_BITS else None


def write_waveform(
    path: Path, signal: Signal, symbols: Array | None, bits: int | None, *, split: bool = False
) -> list[Path]:
    """Write the file, or with `split` one for each real trace. Return their paths."""
    suffix, rows = path.suffix.lower(), signal.samples
    if default_bits(path) and not (bits and bits <= (_RAW_BITS[suffix] or 16)):
        raise InputError(
            f"it holds whole codes of at most {_RAW_BITS[suffix] or 16} bits", str(path)
        )
    parts = [
        part for row in rows for part in ((row.real, row.imag) if signal.is_complex else (row,))
    ]
    if split:
        paths = [path.with_stem(f"{path.stem}_ch{k + 1}") for k in range(len(parts))]
        for each, part in zip(paths, parts, strict=True):
            write_waveform(each, signal.with_samples(part), None, bits)
        return paths
    kind = "<f4" if not bits else "<i2" if bits > 8 or suffix == ".i16" else "i1"
    columns = np.column_stack(parts).astype(kind)
    arrays: dict[str, Any] = {"samples": rows, "sample_rate": signal.sample_rate}
    arrays |= {} if symbols is None else {"symbols": symbols}
    writers: dict[str, Callable[[BinaryIO], object]] = {
        ".npz": lambda file: np.savez(file, **arrays),
        ".mat": lambda file: _write_mat(file, arrays),
        ".csv": lambda file: _write_csv(file, columns, signal.sample_rate),
    }
    is_sigmf = suffix == ".sigmf-meta"
    with replacing(path.with_suffix(".sigmf-data") if is_sigmf else path) as file:
        writers.get(suffix, lambda raw: raw.write(columns.tobytes()))(file)
    if is_sigmf:
        write_text(path, _sigmf_description(signal, columns.dtype))
    return [path]


def _write_mat(file: BinaryIO, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    savemat(file, arrays)


def _write_csv(file: BinaryIO, columns: Array, sample_rate: float) -> None:
    titles = ",".join(f"Ch{k + 1}" for k in range(columns.shape[1]))
    np.savetxt(
        file, columns, "%.8g", ",", header=f"Sample Rate,{sample_rate!r}\n{titles}", comments=""
    )


def _sigmf_description(signal: Signal, kind: np.dtype[Any]) -> str:
    datatype = f"{'c' if signal.is_complex else 'r'}{kind.kind}{8 * kind.itemsize}"
    fields = {
        "datatype": datatype + ("_le" if kind.itemsize > 1 else ""),
        "num_channels": signal.modes,
    }
    fields |= {"sample_rate": signal.sample_rate, "version": "1.2.0"}
    described = {f"core:{name}": value for name, value in fields.items()}
    return json.dumps(
        {"global": described, "captures": [{"core:sample_start": 0}], "annotations": []}
    )
