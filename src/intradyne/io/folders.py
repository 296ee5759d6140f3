"""The captures in a folder, and the value that their names say was swept."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from intradyne.core.errors import InputError
from intradyne.io.captures import matching, split_selector
from intradyne.io.formats import header_of

_NOT_CAPTURES = {".toml", ".md", ".py", ".m", ".png", ".jpg", ".svg", ".pdf", ".html", ".log"}
_CHANNEL = re.compile(r"(?i)^c[1-8]|(?<![a-z])(?:ch(?:annel)?[ _]?[1-8](?!\d)|[xy]_?[iq](?![a-z]))")
_NUMBER = re.compile(
    r"([A-Za-z]*?)([ _=]*)(-|(?<![A-Za-z])m|minus|neg)?(\d+(?:[.,p]\d+)?)[ _]?"
    r"((?i:dBm|dB|km|nm|mA|mV|mW|[kMG]Hz|GBd)(?![a-z]))?"
)


class SweptValue(NamedTuple):
    title: str
    values: list[float]


def list_captures(sources: Sequence[str], without: Collection[str] = ()) -> list[tuple[str, ...]]:
    """Return the files of each capture. Names that differ only in the channel are one capture."""
    left_out = {split_selector(each)[0].resolve() for name in without for each in matching(name)}
    captures = defaultdict[tuple[Path, str], list[str]](list)
    for source in sources:
        folder, selector = split_selector(source)
        inside = (
            [f"{path}{selector}" for path in sorted(folder.iterdir())] if folder.is_dir() else None
        )
        for name in matching(source) if inside is None else inside:
            path = split_selector(name)[0]
            is_other = path.suffix.lower() in _NOT_CAPTURES or path.name.startswith(".")
            is_half = header_of(path) != path and header_of(path).exists()
            if not (is_other or is_half or path.is_dir() or path.resolve() in left_out):
                captures[path.parent, _CHANNEL.sub("", path.name)].append(name)
    if not any(split_selector(files[0])[0].exists() for files in captures.values()):
        raise InputError("there are no captures here", ", ".join(sources))
    groups = [tuple(files) for files in captures.values()]
    return [each for g in groups for each in ([g] if len(g) in (2, 4) else [(file,) for file in g])]


def capture_name(files: Sequence[str]) -> str:
    name = split_selector(files[0])[0].name
    return _CHANNEL.sub("*", name) if len(files) > 1 else name


def swept_value(names: Sequence[str]) -> SweptValue | None:
    """Return the first number that differs between names of one form, such as `osnr_17p5dB`."""
    fields = [_NUMBER.findall(Path(name).stem) for name in names]
    if len({len(each) for each in fields}) != 1:
        return None
    for column in zip(*fields, strict=True):
        word, gap, _, _, unit = column[0]
        # In run-1 and run-2, the hyphens only part the words; in power-3dBm, it is a minus.
        is_dash = word and not gap and unit.lower() != "dbm" and all(c[2] == "-" for c in column)
        signs = [-1 if each[2] and not is_dash else 1 for each in column]
        sizes = [float(re.sub("[,p]", ".", each[3])) for each in column]
        values = [sign * size for sign, size in zip(signs, sizes, strict=True)]
        if len(set(values)) > 1:
            return SweptValue((word or "value") + (f" ({unit})" if unit else ""), values)
    return None
