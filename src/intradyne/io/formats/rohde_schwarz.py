"""Rohde & Schwarz's pairs: the settings in `NAME.bin` or `.csv`, the values in `NAME.Wfm.*`."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.core.text import decode_text
from intradyne.io.channels import Channel, rate_of, segments
from intradyne.io.formats.binary import BinaryFile
from intradyne.io.formats.tables import read_table

# By the code that the values start with. With 6, each sample follows its time.
_TYPES = {0: "i1", 1: "i2", 4: "f4", 5: "f8", 6: "f4"}
_TIMED = 6

Settings = dict[str, list[str]]


def read_pair(path: Path) -> list[Channel]:
    header = decode_text(path.read_bytes())
    is_binary = "<Database" in header[:300]
    try:
        settings = _xml_settings(header) if is_binary else _csv_settings(header)
        return _channels(settings, data_of(path), is_binary)
    except InputError:
        raise
    except (ArithmeticError, LookupError, ValueError, ElementTree.ParseError) as error:
        raise InputError(f"its settings are cut off or damaged ({error!r})") from None


def data_of(path: Path) -> Path:
    """Return the file of the values, whose name some systems spell in another case."""
    usual = path.with_suffix(f".Wfm{path.suffix}")
    twins = path.parent.glob("*.[Ww][Ff][Mm].*")
    return next((each for each in twins if each.name.lower() == usual.name.lower()), usual)


def _xml_settings(header: str) -> Settings:
    settings = {}
    for attributes in (each.attrib for each in ElementTree.fromstring(header).iter("Prop")):
        items = [value for key, value in attributes.items() if re.fullmatch(r"I_\d+", key)]
        settings[attributes.get("Name", "")] = items or [attributes.get("Value", "")]
    return settings


def _csv_settings(header: str) -> Settings:
    rows = [line.strip().removesuffix(":").split(":") for line in header.splitlines()]
    # A list starts with its length.
    return {name: values[1:] or values for name, *values in rows}


def _channels(settings: Settings, values: Path, is_binary: bool) -> list[Channel]:
    def is_on(value: str) -> bool:
        return value.upper().endswith("ON")

    def number(name: str) -> float:
        return float(settings[name][0])

    if "DIGITAL" in settings.get("SourceType", [""])[0].upper():
        raise InputError("it holds logic levels, not an analog waveform")

    is_multiple = is_on(settings.get("MultiChannelExport", [""])[0])
    prefix = "MultiChannel" if is_multiple else ""
    states = settings["MultiChannelExportState"] if is_multiple else ["on"]
    slots = [slot for slot, state in enumerate(states) if is_on(state)]
    stored, valid = (round(number(f"Signal{each}RecordLength")) for each in ("Hardware", ""))
    if "LeadingSettlingSamples" in settings:
        leading = round(number("LeadingSettlingSamples"))
    else:  # Old firmware gives only the times.
        leading = round((number("XStart") - number("HardwareXStart")) / number("SignalResolution"))
    if not (slots and 0 <= leading < leading + valid <= stored):
        raise InputError(f"it claims {valid} valid samples from {leading} on, but stores {stored}")
    is_envelope = "ENVELOPE" in settings.get("TraceType", [""])[0].upper()
    if is_envelope or int(settings.get("InterleavedTraceCount", ["1"])[0]) != 1:
        raise InputError("it holds the envelope of peak detection; save it in sample mode")
    # An acquisition that was stopped holds fewer.
    most = int(settings.get("NumberOfAcquisitions", ["1"])[0])
    if is_binary:
        is_stamped = is_on(settings.get("TimestampState", [""])[0])
        columns = _binary_values(values, (most, stored, len(slots)), is_stamped)
    else:
        columns = [channel.codes for channel in read_table(values)]
        count = min(max(len(columns[0]) // stored, 1), most)
        if [len(column) for column in columns] != [count * stored] * len(slots):
            raise InputError(f"{values.name} doesn't hold {count * stored} rows of {len(slots)}")
        columns = [column.reshape(count, stored) for column in columns]
    rate, channels = rate_of(number("SignalResolution")), []
    held = len(columns[0])
    notes = (f"It holds {held} of the {most} acquisitions that were set.",) if held < most else ()
    for slot, column in zip(slots, columns, strict=True):
        source = re.search(r"(?i)ch\d+", settings[f"{prefix}Source"][slot])
        name = source[0].capitalize() if source else f"Trace{slot + 1}"
        parts = [Channel(name, row[leading : leading + valid], rate, notes=notes) for row in column]
        if column.dtype.kind == "i":
            gain, offset = _scale(settings, prefix, slot, column.dtype.itemsize)
            parts = [replace(part, gain=gain, offset=offset) for part in parts]
        channels += segments(parts)
    return channels


def _binary_values(path: Path, shape: tuple[int, int, int], is_stamped: bool) -> list[Array]:
    """Return (acquisitions, samples) for each channel, after the 8 bytes of the file's header."""
    file, (most, stored, channels) = BinaryFile(path), shape
    if (form := file.unpack("I", 0)[0]) not in _TYPES:
        raise InputError(f"{path.name} has samples of type {form}; save them as floats")
    if stored * channels > file.size:
        raise InputError(f"{path.name} is cut off: {file.size} bytes can't hold {stored} samples")
    time = [("time", "f8")] if form == _TIMED else []
    sample = np.dtype([*time, ("values", _TYPES[form], (channels,))])
    size = 8 * is_stamped + stored * sample.itemsize
    count = min(-(-(file.size - 8) // size), most)
    acquisitions = file.array("u1", 8, count * size).reshape(count, size)[:, 8 * is_stamped :]
    return list(np.moveaxis(acquisitions.view(sample)["values"], 2, 0))


def _scale(settings: Settings, prefix: str, slot: int, width: int) -> tuple[float, float]:
    names = ("Scale", "Offset", "Position")
    scale, offset, position = (float(settings[f"{prefix}Vertical{name}"][slot]) for name in names)
    levels = float(settings["NofQuantisationLevels"][0])
    levels *= 256 if width == 2 and levels <= 256 else 1
    return scale * float(settings["VerticalDivisionCount"][0]) / levels, offset - position * scale


READERS = {rb".{0,200}(<Database|CPgReferenceCurveAttributes)": read_pair}
