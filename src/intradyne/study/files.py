"""Study files, and the examples that ship."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from intradyne.core.errors import InputError, suggest
from intradyne.core.text import decode_text

MOST_BYTES = 2**20
MOST_NESTING = 16
_EXAMPLES = Path(__file__).parents[1] / "examples"
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f−", '"""\'\'  -')


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def read_study(source: str | Path) -> dict[str, Any]:
    """Return the tables of a study file, or of the example with that name."""
    path = Path(source)
    if not path.is_file() and str(source) in examples():
        path = examples()[str(source)]
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        nearby = [str(each) for each in path.parent.glob("*.toml")]
        choice = suggest(str(source), [*examples(), *nearby])
        raise InputError(f"there is no such file or example. {choice}") from None
    except OSError as error:
        raise InputError(f"can't read it: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"it is larger than a study file's limit of {MOST_BYTES} bytes")
    return {"name": path.stem} | _parse(decode_text(data))


def parse_setting(text: str) -> tuple[str, Any]:
    """Split PATH=VALUE. The value is read as TOML if it is that, and else as a string.

    >>> parse_setting("osnr_db=[18, 20]"), parse_setting("length=80km")
    (('osnr_db', [18, 20]), ('length', '80km'))
    """
    path, equals, value = (part.strip() for part in text.partition("="))
    if not (path and equals and value):
        raise InputError(f"expected PATH=VALUE, such as osnr_db=20, but found {text!r}", "--set")
    try:
        return path, _parse(f"value = {value}")["value"]
    except InputError as error:
        if value.startswith(("[", "{")):
            raise InputError(error.problem, f"--set {path}") from None
        return path, value


def to_toml(tables: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps({key: value for key, value in tables.items() if value != {}})


def _parse(text: str) -> dict[str, Any]:
    too_deep = InputError(f"it is nested deeper than the limit of {MOST_NESTING} levels")
    # The parser takes quadratic time over a dotted key, so long ones are refused first.
    if re.search(rf"(?m)^[ \t\[]*(?:[^\s.=#]*+[ \t]*+\.[ \t]*+){{{4 * MOST_NESTING}}}", text):
        raise too_deep
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Word processors and mail programs bend quotes and spaces.
            tables = tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"it is not valid TOML: {error}.{_advice(text, str(error))}") from None
    if _is_deeper(tables, MOST_NESTING):
        raise too_deep
    return tables


def _advice(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    line = line.partition("#")[0].strip()
    if not line.isprintable() or len(line) > 100:
        return ""
    if re.fullmatch(r"[\w.]+\s*=\s*-?\d+,\d+", line):
        return f" Write a decimal point in: {line}"
    bare = re.fullmatch(r"([\w.]+)\s*=\s*([^\"'\[{]*[^\W\d][^\"'\[{]*)", line)
    if bare and "overwrite" not in message:
        return f' Names and units need quotes: {bare[1]} = "{bare[2]}"'
    return f" The line is: {line}" if line else ""


def _is_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(item, levels - 1) for item in items)
