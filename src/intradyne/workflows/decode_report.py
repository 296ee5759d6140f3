"""The page and the files of a decoded capture."""

from pathlib import Path
from typing import Any

from intradyne.core.errors import LockError
from intradyne.core.units import engineering
from intradyne.io.writing import write_text
from intradyne.report.content import Page, Table
from intradyne.report.csv import to_csv
from intradyne.study.points import lane_columns
from intradyne.study.views import tables
from intradyne.study.views.band_figures import band_charts
from intradyne.systems.base.decoded import Decoded
from intradyne.workflows.decode import capture_study

_UNITS = {"symbol_rate": ("Bd", 7), "frequency_offset": ("Hz", 5), "carrier_frequency": ("Hz", 5)}


def failure_record(error: LockError) -> dict[str, Any]:
    return {"locked": False, "ber": None, "stage": error.stage, "cause": error.cause}


def decoded_tables(decoded: Decoded) -> list[Table]:
    result, rows = decoded.result, []
    lanes = [*result.lanes, result] if len(result.lanes) > 1 else result.lanes
    for name, value in decoded.estimates.items():
        shown = f"{round(value, 3) + 0:.6g}" if isinstance(value, float) else str(value)
        rows.append([name, engineering(value, *_UNITS[name]) if name in _UNITS else shown])
    rows += [[f"lane {lane.name}", str(lane.alignment)] for lane in result.lanes if lane.alignment]
    found = Table("Estimates and alignment", ["quantity", "value"], rows)
    findings = sorted(decoded.diagnosis, key=lambda finding: not finding.is_problem)
    words = [["check" if finding.is_problem else "", finding.text] for finding in findings]
    diagnosis = Table("Diagnosis", ["", "diagnosis"], words)
    return [tables.lanes_table(("", lane) for lane in lanes), found, diagnosis]


def decoded_notes(decoded: Decoded) -> list[str]:
    blind = "There is no reference, so the BER is unknown and the SNR is a blind estimate."
    notes = [f"Warning: {sentence}" for sentence in decoded.result.warnings] + decoded.notes
    if decoded.frames:
        return [repr(decoded.frames), *notes]
    return notes if decoded.result.bits else [*notes, blind]


def save_settings(decoded: Decoded, folder: Path, title: str, seed: int) -> str:
    """Write `capture.toml`, with the `seed` of the study that was played, and return its text."""
    settings = capture_study(decoded, seed, title).to_toml()
    write_text(folder / "capture.toml", settings)
    return settings


def save_decoded(
    decoded: Decoded,
    folder: str | Path,
    *,
    title: str = "capture",
    seed: int = 0,
) -> Path:
    """Write the settings, the HTML report, its figures and the CSV. Return the report's path."""
    from intradyne.report.page import save_page

    folder, result = Path(folder), decoded.result
    settings = save_settings(decoded, folder, title, seed)
    write_text(folder / "results.csv", to_csv([lane_columns(r) for r in (result, *result.lanes)]))
    page = Page(
        title=title,
        summary=repr(result),
        notes=decoded_notes(decoded),
        charts=band_charts({"": result}, decoded.stages),
        constellations=dict(
            zip((lane.name for lane in result.lanes), decoded.symbols, strict=True)
        ),
        tables=decoded_tables(decoded),
        stages=decoded.stages,
        symbol_rate=decoded.estimates.get("symbol_rate"),
        details=[tables.cost_table(decoded.cost)],
        settings=settings,
    )
    return save_page(page, folder)
