"""Many captures, decoded side by side into one table and curve."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from intradyne.core import plugins
from intradyne.core.errors import InputError, LockError
from intradyne.core.units import engineering
from intradyne.core.version import VERSION
from intradyne.io.folders import capture_name, swept_value
from intradyne.io.writing import write_text
from intradyne.lab.capture_link import CaptureLink
from intradyne.metrics.result import rate_text
from intradyne.report.content import Chart, Mark, Page, Series, Table
from intradyne.report.csv import to_csv
from intradyne.study.run.keys import KeyMaker
from intradyne.study.run.runner import Progress, guarded
from intradyne.study.run.workers import Workers
from intradyne.workflows.decode import decode_files
from intradyne.workflows.decode_report import failure_record

Record = dict[str, Any]
"""What `decode --json` prints for one capture, with its `file` and `value`."""

_COLUMNS = ("file", "value", "locked", "bits", "bit_errors", "ber", "snr_db", "evm", "gmi", "slips")


@dataclass(frozen=True)
class Batch:
    records: list[Record]
    value_title: str | None
    decoded_now: int

    def to_dict(self) -> dict[str, Any]:
        return {"value_title": self.value_title, "captures": self.records}

    def table(self) -> Table:
        titles = ["capture", self.value_title or "", "BER", "SNR (dB)", "format", "rate", "check"]
        rows = [titles, *map(_row, self.records)]
        columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
        return Table(
            "Captures", [c[0] for c in columns], [list(r) for r in zip(*columns, strict=True)][1:]
        )

    def notes(self) -> list[str]:
        failures = [f"{each['file']}: {each['error']}" for each in self.records if "error" in each]
        warned = (
            (each["file"], text) for each in self.records for text in each.get("warnings", ())
        )
        return failures + [f"Warning for {file}: {text}" for file, text in warned]

    def save(self, folder: Path, title: str) -> Path:
        from intradyne.report.page import save_page

        rows = [
            {key: r.get(key) for key in (*_COLUMNS, "error")}
            | r.get("estimates", {})
            | {"warnings": " ".join(r.get("warnings", ()))}
            for r in self.records
        ]
        write_text(folder / "results.csv", to_csv(rows))
        locked = [record for record in self.records if record["locked"]]
        counted = [_ber_mark(record) for record in locked if record["bits"]]
        snrs = [Mark(_place(record), record["snr_db"]) for record in locked]
        x_title = self.value_title or "Capture"
        charts = []
        if counted:
            charts.append(Chart("ber", x_title, "BER", [Series("", counted)], log_y=True))
        if snrs:
            charts.append(Chart("snr_db", x_title, "SNR (dB)", [Series("", snrs)]))
        summary = f"{len(locked)} of {len(self.records)} captures locked"
        return save_page(Page(title, summary, self.notes(), charts, tables=[self.table()]), folder)


def decode_many(
    links: Sequence[CaptureLink],
    seed: int,
    changes: Mapping[str, Any],
    folder: Path,
    workers: Workers,
    progress: Callable[[Progress], None],
) -> Batch:
    """Decode each link's files, unless `folder` has the result of those bytes and settings."""
    keys, settings = (
        KeyMaker(seed),
        repr([VERSION, changes, [p.source for p in plugins.loaded()]]),
    )
    digests = (hashlib.sha256((keys(link).point + settings).encode()).hexdigest() for link in links)
    paths = [folder / "captures" / f"{digest[:24]}.json" for digest in digests]
    records = [_stored(path) for path in paths]
    waiting = [index for index, record in enumerate(records) if not record]
    running, count = dict[Future[Record], int](), len(waiting)
    while waiting or running:
        done = len(links) - len(waiting) - len(running)
        progress(Progress(done / len(links), done, len(links), count - len(waiting) - len(running)))
        while waiting and len(running) < workers.capacity:
            call = partial(_decode, links[waiting[0]], seed, changes)
            running[guarded(workers.submit, call)] = waiting.pop(0)
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            index = running.pop(future)
            records[index] = guarded(future.result)
            if records[index]["locked"] or "stage" in records[index]:
                write_text(paths[index], json.dumps(records[index]))
    names = [capture_name(link.files) for link in links]
    # A stray file's name must not hide the pattern in the others'.
    swept = swept_value(names)
    named = names if swept else [n for n, r in zip(names, records, strict=True) if r["locked"]]
    swept = swept or swept_value(named)
    values = dict(zip(named, swept.values, strict=True)) if swept else {}
    rows = [{"file": n, "value": values.get(n)} | r for n, r in zip(names, records, strict=True)]
    rows.sort(key=lambda row: (row["value"] is None, row["value"] or 0))
    return Batch(rows, swept.title if swept else None, count)


def _decode(link: CaptureLink, seed: int, changes: Mapping[str, Any]) -> Record:
    try:
        return decode_files(link, seed, changes).to_dict()
    except LockError as error:
        return failure_record(error) | {"error": str(error)}
    except InputError as error:
        is_own = error.where in (*link.files, ", ".join(link.files))
        return {"locked": False, "ber": None, "error": error.problem if is_own else str(error)}
    except Exception as error:
        return {"locked": False, "ber": None, "error": plugins.describe(error)}


def _stored(path: Path) -> Record:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _row(record: Record) -> list[str]:
    value = "" if record["value"] is None else f"{record['value']:g}"
    if not record["locked"]:
        return [
            record["file"],
            value,
            "",
            "",
            "",
            "",
            "no lock" if "stage" in record else "bad file",
        ]
    ber = rate_text(record["bit_errors"], record["bits"]) if record["bits"] else ""
    estimates, rate = record["estimates"], record["estimates"].get("symbol_rate")
    problems = dict.fromkeys(each["name"] for each in record["diagnosis"] if each["is_problem"])
    found = [estimates.get("constellation", ""), engineering(rate, "Bd") if rate else ""]
    return [record["file"], value, ber, f"{record['snr_db']:.2f}", *found, ", ".join(problems)]


def _place(record: Record) -> Any:
    return record["file"] if record["value"] is None else record["value"]


def _ber_mark(record: Record) -> Mark:
    low, high = record["ber_interval"]
    if not record["bit_errors"]:
        return Mark(_place(record), high, is_bound=True)
    return Mark(_place(record), record["ber"], (low, high))
