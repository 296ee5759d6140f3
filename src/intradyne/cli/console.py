"""What commands print. Results go to standard output, and all else to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from intradyne.report.content import Table


def tell(message: str) -> None:
    text = "".join(c for c in message if c.isprintable() or c == "\n")
    with suppress(OSError):  # A log on a full disk must not end a run.
        print(text, file=sys.stderr, flush=True)


def show(tables: Iterable["Table"], notes: Iterable[str] = ()) -> None:
    from intradyne.report.terminal import as_text, printable

    parts = [as_text(table) for table in tables if table.rows]
    print("\n\n".join(filter(None, [*parts, "\n".join(map(printable, notes))])), flush=True)


def emit_json(document: Any) -> None:
    try:
        text = json.dumps(document, allow_nan=False)
    except ValueError:
        text = json.dumps(_finite(document), allow_nan=False)
    print(text, flush=True)


@contextmanager
def quiet_output() -> Iterator[None]:
    """Keep what a user's block prints out of the results."""
    with redirect_stdout(sys.stderr):
        yield


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
