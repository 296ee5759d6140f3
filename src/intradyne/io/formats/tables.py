"""CSV, as oscilloscopes, MATLAB and spreadsheets write it."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from intradyne.core import units
from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.core.text import decode_text
from intradyne.io.channels import Channel, numbered, rate_of, segments, time_step
from intradyne.io.columns import REAL, TextTable, parse_table

_TIME_UNIT = re.compile(r"(?i)(?:^|[\s(\[_/])([fpnuµμm]?)(?:s|secs?|seconds?)[)\]]?$")
_TIME_TITLE = re.compile(r"(?i)\W*(time|zeit|x-axis)\b")
_PREFIXED_VOLTS = re.compile(r"[nuµμm]V")


def read_table(path: Path) -> list[Channel]:
    text = decode_text(path.read_bytes())
    if re.fullmatch(r"[01\s]*", text) and re.match(r"\s*[01]{64}", text):
        return numbered("bits", [np.array(list(line), np.uint8) for line in text.split()], None)
    table = parse_table(text)
    _check_length(table.header, len(table.columns[0]))
    channels = _channels(table)
    if any(row[0].startswith("IQ_") for row in table.header):
        return list(map(_iq_in_turn, channels))
    return channels


def _iq_in_turn(channel: Channel) -> Channel:
    """Tektronix writes I and Q on alternate rows, and states the interval of the rows."""
    if channel.length % 2:
        raise InputError("it is cut off: its last I has no Q")
    rate = channel.sample_rate and channel.sample_rate / 2
    return replace(channel, codes=channel.codes.reshape(-1, 2), sample_rate=rate)


def _setting(header: list[list[str]], names: str) -> float | None:
    for row in header:
        for name, value in pairwise(row):
            is_named = re.fullmatch(names, re.sub(r"\W|_", "", name.lower()))
            if is_named and re.fullmatch(rf"(?i)\+?{REAL}", value):
                return float(value.replace(",", "."))
    return None


def _stated_rate(header: list[list[str]]) -> float | None:
    rate = _setting(header, "sampl(e|ing)rate(hz)?")
    # Rigol writes a setting's value below its name.
    below = [list(pair) for rows in pairwise(header[:2]) for pair in zip(*rows, strict=False)]
    interval = _setting(header, "sampleinterval|xinc(rement)?") or _setting(below, "increment")
    return rate_of(1 / rate if rate else interval or 0)


def _check_length(header: list[list[str]], length: int) -> None:
    if (stated := _setting(header, "recordlength|points") or 0) > length + 2:
        raise InputError(f"it is cut off: its header states {stated:g} points, but it has {length}")


def _channels(table: TextTable) -> list[Channel]:
    rate, parts = _stated_rate(table.header), _setting(table.header, "segments") or 1
    length, is_alone = len(table.columns[0]), len(table.columns) == 1
    count = int(parts) if 1 < parts < length and not length % parts else 1
    kept, notes = list[Channel](), list(table.notes)
    for name, unit, column in zip(table.names, table.units, table.columns, strict=True):
        column = column if column.imag.any() else column.real
        times = column[: length // count]
        step = None if is_alone else time_step(times)
        if step is None:
            if not kept and not is_alone and _TIME_TITLE.match(name):
                raise InputError(f"the times in its column {name!r} don't rise in even steps")
            gain = units.parse(f"1 {unit}", "V") if _PREFIXED_VOLTS.fullmatch(unit) else 1.0
            kept.append(Channel(name, column, gain=gain))
        elif _TIME_UNIT.search(unit or name) or step != 1:  # Steps of 1 only number the rows.
            _check_gaps(times, step)
            if rate is None:
                rate, remarks = _rate_of_times(step, name, unit)
                notes += remarks
    kept = [replace(each, sample_rate=rate, notes=tuple(dict.fromkeys(notes))) for each in kept]
    return _grouped(kept, count)


def _rate_of_times(step: float, name: str, unit: str) -> tuple[float | None, list[str]]:
    if stated := _TIME_UNIT.search(unit) or _TIME_UNIT.search(name):
        return rate_of(step * units.parse(f"1 {stated[1].lower()}s", "s")), []
    if unit:
        return None, [f"The times are in {unit!r}, which gives no sample rate."]
    return rate_of(step), ["The times have no unit, and were taken as seconds."]


def _grouped(columns: list[Channel], count: int) -> list[Channel]:
    """Name the columns. `count` segments follow each other down each."""
    groups = defaultdict[str, list[Channel]](list)
    for each in columns:
        rows = each.codes.reshape(count, -1)
        groups[each.group] += [replace(each, group=each.group or "column", codes=r) for r in rows]
    # A title such as "Channel 1" heads several columns where they are its segments. One such as
    # "Volts" says nothing of them.
    are_named = all(
        name and (len(own) == 1 or re.search(r"\d", name)) for name, own in groups.items()
    )
    if count == 1 and not are_named:
        indices = range(len(columns)) if len(columns) > 1 else [None]
        return [replace(c, group="column", index=k) for c, k in zip(columns, indices, strict=True)]
    return [channel for own in groups.values() for channel in segments(own)]


def _check_gaps(times: Array, step: float) -> None:
    gaps = np.diff(times)
    # Times with too few digits repeat and then jump, which hides any gap.
    if gaps.min() > 0.6 * step and gaps.max() > 1.8 * step:
        raise InputError(f"rows are missing after the time {times[np.argmax(gaps)]:g}")
