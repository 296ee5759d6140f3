"""Rohde & Schwarz's pairs: the settings in `NAME.bin` or `.csv`, the values in `NAME.Wfm.*`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.io.channels import Channel, rate_of, segments
from intradyne.io.formats.binary import BinaryFile
from intradyne.io.formats.tables import read_table
from intradyne.io.text import decode_text

_TYPES = {"INT8BIT": "i1", "INT16BIT": "i2", "FLOAT": "f4", "XYDOUBLEFLOAT": "f4"}

Settings = dict[str, list[str]]


def read_pair(path: Path) -> list[Channel]:
    header = decode_text(path.read_bytes())
    is_binary = "<Database" in header[:300]
    name = f"{path.stem}.Wfm{path.suffix}"
    twins = [each for each in path.parent.iterdir() if each.name.lower() == name.lower()]
    try:
        settings = _xml_settings(header) if is_binary else _csv_settings(header)
        return _channels(settings, twins[0] if twins else path.with_name(name), is_binary)
    except InputError:
        raise
    except (ArithmeticError, LookupError, ValueError) as error:
        raise InputError(f"its settings are cut off or damaged ({error!r})") from None


def _xml_settings(header: str) -> Settings:
    settings = {}
    for tag in re.findall(r"<Prop ([^<>]*)>", header):
        attributes = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        items = [value for key, value in attributes.items() if re.fullmatch(r"I_\d+", key)]
        settings[attributes["Name"]] = items or [attributes.get("Value", "")]
    return settings


def _csv_settings(header: str) -> Settings:
    rows = [line.strip().removesuffix(":").split(":") for line in header.splitlines()]
    # A list starts with its length.
    return {name: values[1:] or values for name, *values in rows}


def _channels(settings: Settings, values: Path, is_binary: bool) -> list[Channel]:
    def is_on(value: str) -> bool:
        return value.upper().endswith("ON")

    is_multiple = is_on(settings.get("MultiChannelExport", [""])[0])
    prefix = "MultiChannel" if is_multiple else ""
    states = settings["MultiChannelExportState"] if is_multiple else ["on"]
    slots = [slot for slot, state in enumerate(states) if is_on(state)]
    names = ("SignalHardwareRecordLength", "LeadingSettlingSamples", "SignalRecordLength")
    stored, leading, valid = (int(settings[name][0]) for name in names)
    if not (slots and 0 <= leading < leading + valid <= stored):
        raise InputError(f"it claims {valid} valid samples from {leading} on, but stores {stored}")
    if int(settings.get("InterleavedTraceCount", ["1"])[0]) != 1:
        raise InputError("it holds the envelope of peak detection; save it in sample mode")
    count = int(settings.get("NumberOfAcquisitions", ["1"])[0])
    if is_binary:
        is_stamped = is_on(settings.get("TimestampState", [""])[0])
        columns = _binary_values(settings, values, (count, stored, len(slots)), is_stamped)
    else:
        columns = [channel.codes for channel in read_table(values)]
        if [len(column) for column in columns] != [count * stored] * len(slots):
            raise InputError(f"{values.name} doesn't hold {count * stored} rows of {len(slots)}")
        columns = [column.reshape(count, stored) for column in columns]
    rate, channels = rate_of(float(settings["SignalResolution"][0])), []
    for slot, column in zip(slots, columns, strict=True):
        source = re.search(r"(?i)ch\d+", settings[f"{prefix}Source"][slot])
        name = source[0].capitalize() if source else f"Trace{slot + 1}"
        parts = [Channel(name, row[leading : leading + valid], rate) for row in column]
        if column.dtype.kind == "i":
            gain, offset = _scale(settings, prefix, slot, column.dtype.itemsize)
            parts = [replace(part, gain=gain, offset=offset) for part in parts]
        channels += segments(parts)
    return channels


def _binary_values(
    settings: Settings, path: Path, shape: tuple[int, int, int], is_stamped: bool
) -> list[Array]:
    """Return (acquisitions, samples) for each channel, after the 8 bytes of the file's header."""
    form, file = settings["SignalFormat"][0].rpartition("_")[2], BinaryFile(path)
    count, stored, channels = shape
    if count * stored * channels > file.size:
        raise InputError(f"{path.name} is cut off: {file.size} bytes can't hold {stored} samples")
    time = [("time", "f8")] * form.startswith("XY")
    sample = np.dtype([*time, ("values", _TYPES[form], (channels,))])
    size = 8 * is_stamped + stored * sample.itemsize
    acquisitions = file.array("u1", 8, count * size).reshape(count, size)[:, 8 * is_stamped :]
    return list(np.moveaxis(acquisitions.view(sample)["values"], 2, 0))


def _scale(settings: Settings, prefix: str, slot: int, width: int) -> tuple[float, float]:
    names = ("Scale", "Offset", "Position")
    scale, offset, position = (float(settings[f"{prefix}Vertical{name}"][slot]) for name in names)
    levels = float(settings["NofQuantisationLevels"][0])
    levels *= 256 if width == 2 and levels <= 256 else 1
    return scale * float(settings["VerticalDivisionCount"][0]) / levels, offset - position * scale
