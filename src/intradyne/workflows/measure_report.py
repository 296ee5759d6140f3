"""The table and the page of a measured transmitter."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from intradyne.core.units import engineering, to_db
from intradyne.io.writing import write_text
from intradyne.metrics.transmitter.measurement import Measurement
from intradyne.report.content import EyeDiagram, Page, Table
from intradyne.report.csv import to_csv

_DRAWN = 2**14  # symbols


def measurement_table(found: Measurement, unit: str = "") -> Table:
    def level(value: float) -> str:
        if unit == "W":
            return f"{engineering(value, 'W', 4)}, {to_db(1e3 * value):.2f} dBm"
        return f"{value:.4g} {unit}".strip()

    shown: dict[str, tuple[Any, Callable[[Any], str]]] = {
        "TDECQ": (found.tdecq_db, "{:z.2f} dB".format),
        "Ceq": (found.ceq_db, "{:z.2f} dB".format),
        "taps": (found.taps, lambda taps: ", ".join(f"{tap:z.3f}" for tap in taps)),
        "outer OMA": (found.oma, level),
        "extinction ratio": (found.extinction_ratio_db, "{:.2f} dB".format),
        "mean power": (found.mean_power, level),
        "RLM": (found.rlm, "{:.3f}".format),
        "transition time": (found.transition_time, lambda time: engineering(time, "s", 3)),
        "overshoot": (found.overshoot, "{:z.1%}".format),
        "undershoot": (found.undershoot, "{:z.1%}".format),
        "pattern": (found.pattern, lambda name: f"{name}, {found.symbols} symbols"),
    }
    rows = [[name, "none" if x is None else show(x)] for name, (x, show) in shown.items()]
    if found.clock_offset_ppm is not None:
        rows.append(["recovered clock", f"{found.clock_offset_ppm:+z.1f} ppm"])
    return Table("Measurements", ["quantity", "value"], rows)


def eye_diagrams(found: Measurement, unit: str = "") -> list[EyeDiagram]:
    eye, mean, scale, closure = found._eyes
    factor, label = (
        (1e3, "Power (mW)") if unit == "W" else (1, f"Level ({unit or 'as in the file'})")
    )
    mean, scale = factor * mean, factor * scale
    before = mean + scale * eye.samples[eye.kept][:_DRAWN]
    diagrams = [EyeDiagram("eye", "The eye ahead of the equalizer", label, before)]
    if closure:
        receiver, setting = found.reference_receiver, closure.setting
        after = eye.equalized(setting.taps, setting.precursors).samples[eye.kept][:_DRAWN]
        centres = [closure.centre + side * receiver.histogram_spacing / 2 for side in (-1, 1)]
        half = receiver.histogram_width / 2
        diagrams.append(
            EyeDiagram(
                "equalized-eye",
                "The eye behind the reference equalizer, with its thresholds and histograms",
                label,
                mean + scale * after,
                (mean + scale * closure.thresholds).tolist(),
                [(centre - half, centre + half) for centre in centres],
                (mean + scale * closure.levels, closure.histograms),
            )
        )
    return diagrams


def save_measurement(found: Measurement, folder: Path, title: str, unit: str = "") -> Path:
    """Write the HTML report, its figures and the CSV. Return the report's path."""
    from intradyne.report.page import save_page

    document = found.to_dict()
    settings = [[key, str(value)] for key, value in document.pop("reference_receiver").items()]
    taps = {f"tap_{index}": tap for index, tap in enumerate(document.pop("taps") or ())}
    document["warnings"] = " ".join(found.warnings)
    write_text(folder / "results.csv", to_csv([document | taps]))
    page = Page(
        title=title,
        summary=repr(found),
        notes=[f"Warning: {sentence}" for sentence in found.warnings],
        eyes=eye_diagrams(found, unit),
        tables=[measurement_table(found, unit)],
        details=[Table("Reference receiver", ["key", "value"], settings)],
    )
    return save_page(page, folder)
