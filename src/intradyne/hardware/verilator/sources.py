"""A module's files, with those that they name."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, Self

from intradyne.core.errors import InputError
from intradyne.core.text import decode_text

# What `include, $readmemh and string parameters refer to.
_NAMED_FILE = re.compile(r'"([^"\n]{1,200}\.(?:s?vh?|h|inc|hex|mem|dat|txt))"', re.IGNORECASE)
_DATA = ".hex", ".mem", ".dat", ".txt"


class Sources(NamedTuple):
    """Texts by their names in one flat folder, so that they can be compiled anywhere."""

    texts: Mapping[str, str]
    compiled: tuple[str, ...]
    """The others are included by these, or read while they run."""

    @classmethod
    def of(cls, verilog: "str | Mapping[str, str] | Self") -> Self:
        """Take one text, or several by their file names."""
        if isinstance(verilog, cls):
            return verilog
        assert isinstance(verilog, str | Mapping)
        texts = {"module.v": verilog} if isinstance(verilog, str) else dict(verilog)
        return cls(texts, tuple(name for name in texts if name.endswith((".v", ".sv"))))

    @classmethod
    def read(cls, files: Iterable[str | Path]) -> Self:
        """Read files, and each that they name in quotes, from beside them or from this folder."""
        names, texts = dict[Path, str](), dict[str, str]()

        def add(path: Path) -> str:
            if (place := path.resolve()) not in names:
                name = re.sub(r"[^\w.]", "_", path.name, flags=re.ASCII)
                while name.lower() in map(str.lower, names.values()):
                    name = f"_{name}"
                names[place] = name
                texts[name] = _NAMED_FILE.sub(lambda found: followed(found, path), _text(path))
            return names[place]

        def followed(found: re.Match[str], beside: Path) -> str:
            places = beside.parent / found[1], Path(found[1])
            path = next(filter(Path.is_file, places), None)
            return f'"{add(path)}"' if path else found[0]

        given = dict.fromkeys(add(Path(file).expanduser()) for file in files)
        return cls(texts, tuple(name for name in given if not name.lower().endswith(_DATA)))

    @property
    def beside(self) -> dict[str, str]:
        """The files that aren't compiled themselves."""
        return {name: text for name, text in self.texts.items() if name not in self.compiled}


def _text(path: Path) -> str:
    try:
        with InputError.within(str(path)):
            return decode_text(path.read_bytes())
    except OSError as error:
        raise InputError(f"can't read this file: {error.strerror}", str(path)) from None
