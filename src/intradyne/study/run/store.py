"""Finished trials, kept in append-only files that survive being cut off anywhere."""

import json
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from intradyne.core.errors import InputError, RunError
from intradyne.core.installation import Versions
from intradyne.core.link import Link
from intradyne.core.tally import Tally
from intradyne.core.version import VERSION
from intradyne.io.writing import write_text, writing
from intradyne.study.run import format1
from intradyne.study.run.keys import KeyMaker, Keys
from intradyne.study.run.provenance import Provenance, provenance
from intradyne.study.run.stop import RULES

FORMAT = 2
_STUDY_FILE = "study.json"
_COMPACT = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


class LastRun(NamedTuple):
    """What a folder says of the study that last ran there."""

    format: int
    study: dict[str, Any]
    facts: dict[str, str]
    """The corrections, code and files that its keys were made with."""
    rules: int
    """The edition of `RULES` that picked its trials."""


class _Writer(NamedTuple):
    """What a header says of the lines that follow it."""

    format: int
    versions: Versions
    study: Any = None


class Store:
    """Tallies by point and trial number. Without a folder, they last as long as the store.

    Each writer has a file of its own, so any number can share a folder with no locks. The index
    is a temporary database on disk, so memory doesn't grow with the number of trials.
    """

    def __init__(self, folder: Path | None, seed: int, opened: LastRun | None = None) -> None:
        """Links find the trials that they would make today, or those of an `opened` run."""
        self._folder, self._opened = folder, opened
        self._keys = KeyMaker(seed, opened.facts if opened else None)
        self._format1_keys = format1.Format1Keys(seed)
        self._file: IO[bytes] | None = None
        self._writers: list[_Writer] = []
        self._own_writer: int | None = None
        self._adopted: set[str] = set()
        self._used: dict[Versions, None] = {}
        self._caveats: dict[str, None] = {}
        self._index = sqlite3.connect("", isolation_level=None)
        self._index.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
            "CREATE TABLE trials (point TEXT, trial INTEGER, line BLOB, writer INTEGER); "
            "CREATE UNIQUE INDEX keys ON trials (point, trial); BEGIN"
        )
        for path in sorted(folder.glob("trials-*.jsonl")) if folder else ():
            self._insert(self._rows(path))
        self._format1_writers = [k for k, each in enumerate(self._writers) if each.format == 1]

    def keys(self, link: Link) -> Keys:
        keys = self._keys(link)
        if self._format1_writers and keys.point not in self._adopted:
            self._adopt(link, keys)
        return keys

    def has(self, point: str, trial: int) -> bool:
        return self._read(point, trial) is not None

    def get(self, point: str, trial: int) -> Tally | None:
        """Return a trial that is about to be counted."""
        found = self._read(point, trial)
        if found is None:
            return None
        self._used[found[1].versions] = None
        return found[0]

    def add(self, trials: Iterable[tuple[str, int, Mapping[str, Any]]], made_by: Versions) -> None:
        lines = {
            (point, trial): _COMPACT.encode({"point": point, "trial": trial, **record}).encode()
            for point, trial, record in trials
        }
        if not lines:
            return
        written = list(lines.values())
        # The workers of a cluster may differ in their libraries, so a file can have many headers.
        if self._own_writer is None or self._writers[self._own_writer].versions != made_by:
            self._own_writer = len(self._writers)
            self._writers.append(_Writer(FORMAT, made_by))
            header = {"format": FORMAT, "version": VERSION, "made_by": made_by._asdict()}
            written.insert(0, _COMPACT.encode(header).encode())
        if self._folder is not None:
            with writing(self._folder):
                self._append(self._folder, b"".join(line + b"\n" for line in written))
        self._insert((*key, line, self._own_writer) for key, line in lines.items())

    def describe(self, study: Mapping[str, Any]) -> None:
        """Say in the folder which study runs there, with the facts that its keys hold so far."""
        if self._folder is not None:
            facts = {str(fact): value for fact, value in self._keys.identities.facts.items()}
            header = {"format": FORMAT, "version": VERSION, "rules": RULES}
            header |= {"study": study, "facts": facts}
            write_text(self._folder / _STUDY_FILE, _COMPACT.encode(header))

    @property
    def fact_count(self) -> int:
        return len(self._keys.identities.facts)

    @property
    def provenance(self) -> Provenance:
        return provenance(self._used, self._keys.identities.changed, self._caveats)

    def close(self) -> None:
        self._index.close()
        if self._file:
            self._file.close()

    def _adopt(self, link: Link, keys: Keys) -> None:
        """Give a link its trials of format 1, where they are sure to be those that it would make.

        A run of format 1 that is only opened gets all that it had.
        """
        self._adopted.add(keys.point)
        as_it_was = self._opened is not None and self._opened.format == 1
        if format1.unseen_facts(link, keys.facts) and not as_it_was:
            return
        old_key = self._format1_keys(link)
        query = (
            "INSERT OR IGNORE INTO trials "
            "SELECT ?, trial, line, writer FROM trials WHERE point = ? AND writer = ?"
        )
        for writer in self._format1_writers:
            is_ambiguous = format1.is_ambiguous(link, self._writers[writer].study)
            if is_ambiguous and not as_it_was:
                continue
            with _index_errors():
                adopted = self._index.execute(query, (keys.point, old_key, writer)).rowcount
            if adopted and is_ambiguous:
                caveat = "0.1.0 mixed up links that differ only in how a list of lists is divided."
                self._caveats[caveat] = None

    def _read(self, point: str, trial: int) -> tuple[Tally, _Writer] | None:
        query = "SELECT line, writer FROM trials WHERE point = ? AND trial = ?"
        with _index_errors():
            row = self._index.execute(query, (point, trial)).fetchone()
        try:
            return (Tally.from_record(json.loads(row[0])), self._writers[row[1]]) if row else None
        except (ArithmeticError, AttributeError, LookupError, TypeError):
            return None  # A line that was damaged; its trial is simply run again.

    def _append(self, folder: Path, data: bytes) -> None:
        if self._file is None:
            self._file = (folder / f"trials-{secrets.token_hex(6)}.jsonl").open("xb", buffering=0)
        while data:
            data = data[self._file.write(data) :]

    def _insert(self, rows: Iterable[tuple[str, int, bytes, int]]) -> None:
        with _index_errors():
            self._index.executemany("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?)", rows)

    def _rows(self, path: Path) -> Iterator[tuple[str, int, bytes, int]]:
        start = len(self._writers)
        for record, line in _records(path):
            if "format" in record:
                _check_format(record, path)
                self._writers.append(_writer_of(record))
                continue
            if len(self._writers) == start:  # The header was damaged. Its lines may be of format 1.
                self._writers.append(_Writer(1, Versions("of an unknown version")))
            yield record["point"], record["trial"], line, len(self._writers) - 1


def last_run(folder: Path) -> LastRun:
    path = folder / _STUDY_FILE
    try:
        header = json.loads(path.read_bytes())
        _check_format(header, path)
        study, facts = dict(header["study"]), dict(header.get("facts", {}))
        return LastRun(header["format"], study, facts, min(header.get("rules", 1), RULES))
    except OSError:
        problem = f"no run has stored results here: it has no {path.name}"
        raise InputError(problem, str(folder)) from None
    except (json.JSONDecodeError, UnicodeError, LookupError, TypeError):
        raise InputError(
            "it is damaged; run the study again, which repairs it", str(path)
        ) from None


def _records(path: Path) -> Iterator[tuple[dict[str, Any], bytes]]:
    """Yield the headers and the whole trials."""
    try:
        with path.open("rb") as file:
            for line in file:
                try:
                    record = dict(json.loads(line))
                    if "format" in record or _is_whole(record):
                        yield record, line
                except (ValueError, LookupError, TypeError, RecursionError):
                    continue  # Torn by a crash; its trial is simply run again.
    except OSError as error:
        raise InputError(f"can't read these results: {error.strerror}", str(path)) from None


def _writer_of(header: Mapping[str, Any]) -> _Writer:
    made_by = header.get("made_by")
    known = made_by if isinstance(made_by, dict) else {"intradyne": header.get("version")}
    versions = Versions(*(known.get(name) and str(known[name]) for name in Versions._fields))  # type: ignore[arg-type]
    return _Writer(header["format"], versions, header.get("study"))


def _is_whole(record: Mapping[str, Any]) -> bool:
    keyed = isinstance(record["point"], str) and isinstance(record["trial"], int)
    return keyed and ("unlocked" in record or ("lanes" in record and "total" in record))


def _check_format(header: Mapping[str, Any], path: Path) -> None:
    if header["format"] not in range(1, FORMAT + 1):
        found = f"format {header['format']}, from intradyne {header.get('version')}"
        raise InputError(f"it has {found}, but this one reads up to {FORMAT}; upgrade", str(path))


@contextmanager
def _index_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(
            f"can't use the temporary folder: {error}. Finished trials are kept."
        ) from None
