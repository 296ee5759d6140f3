"""Finished trials, kept in append-only files that survive being cut off anywhere."""

import json
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from intradyne.core.errors import InputError, RunError
from intradyne.core.tally import Tally
from intradyne.core.version import VERSION
from intradyne.io.writing import write_text, writing

FORMAT = 1
_STUDY_FILE = "study.json"
_COMPACT = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


class Store:
    """Tallies by point and trial number. Without a folder, they last as long as the store.

    Each writer has a file of its own, so any number can share a folder with no locks. The index
    is a temporary database on disk, so memory doesn't grow with the number of trials.
    """

    def __init__(self, folder: Path | None, study: Mapping[str, Any] | None = None) -> None:
        """Read what the folder holds. Give the `study` in order to add to it."""
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._header = _COMPACT.encode({"format": FORMAT, "version": VERSION, "study": study})
        self._index = sqlite3.connect("", isolation_level=None)
        self._index.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
            "CREATE TABLE trials (point TEXT, trial INTEGER, line BLOB); "
            "CREATE UNIQUE INDEX keys ON trials (point, trial); BEGIN"
        )
        if folder is not None:
            for path in sorted(folder.glob("trials-*.jsonl")):
                self._insert(_rows(path))
            if study is not None:
                write_text(folder / _STUDY_FILE, self._header)

    def get(self, point: str, trial: int) -> Tally | None:
        query = "SELECT line FROM trials WHERE point = ? AND trial = ?"
        with _index_errors():
            row = self._index.execute(query, (point, trial)).fetchone()
        try:
            return Tally.from_record(json.loads(row[0])) if row else None
        except (ArithmeticError, AttributeError, LookupError, TypeError):
            return None  # A line that was damaged; its trial is simply run again.

    def add(self, trials: Iterable[tuple[str, int, Mapping[str, Any]]]) -> None:
        rows = [
            (point, trial, _COMPACT.encode({"point": point, "trial": trial, **record}).encode())
            for point, trial, record in trials
        ]
        if self._folder is not None and rows:
            with writing(self._folder):
                self._append(self._folder, b"".join(line + b"\n" for _, _, line in rows))
        self._insert(rows)

    def close(self) -> None:
        self._index.close()
        if self._file:
            self._file.close()

    def _append(self, folder: Path, data: bytes) -> None:
        if self._file is None:
            self._file = (folder / f"trials-{secrets.token_hex(6)}.jsonl").open("xb", buffering=0)
            data = self._header.encode() + b"\n" + data
        while data:
            data = data[self._file.write(data) :]

    def _insert(self, rows: Iterable[tuple[str, int, bytes]]) -> None:
        with _index_errors():
            self._index.executemany("INSERT OR REPLACE INTO trials VALUES (?, ?, ?)", rows)


def stored_study(folder: Path) -> dict[str, Any]:
    """Return the study that last ran in a folder."""
    path = folder / _STUDY_FILE
    try:
        header = json.loads(path.read_bytes())
        _check_format(header, path)
        return dict(header["study"])
    except OSError:
        raise InputError(
            f"no run has stored results here: it has no {path.name}", str(folder)
        ) from None
    except (json.JSONDecodeError, UnicodeError, LookupError, TypeError):
        raise InputError("it is damaged; run the study again, which mends it", str(path)) from None


def _rows(path: Path) -> Iterator[tuple[str, int, bytes]]:
    try:
        with path.open("rb") as file:
            for line in file:
                try:
                    record = json.loads(line)
                    if "format" not in record:
                        if _is_whole(record):
                            yield record["point"], record["trial"], line
                        continue
                except (ValueError, LookupError, TypeError, RecursionError):
                    continue  # Torn by a crash; its trial is simply run again.
                _check_format(record, path)
    except OSError as error:
        raise InputError(f"can't read these results: {error.strerror}", str(path)) from None


def _is_whole(record: Mapping[str, Any]) -> bool:
    keyed = isinstance(record["point"], str) and isinstance(record["trial"], int)
    return keyed and ("unlocked" in record or ("lanes" in record and "total" in record))


def _check_format(header: Mapping[str, Any], path: Path) -> None:
    if header["format"] != FORMAT:
        found = f"format {header['format']}, from intradyne {header.get('version')}"
        raise InputError(f"it has {found}, but this one reads format {FORMAT}; upgrade", str(path))


@contextmanager
def _index_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(
            f"can't use the temporary folder: {error}. Finished trials are kept."
        ) from None
