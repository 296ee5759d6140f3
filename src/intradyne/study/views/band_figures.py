"""SNR, BER and delay against the band, for a link whose lanes are bands."""

from collections.abc import Mapping, Sequence

from intradyne.core.block import Stage
from intradyne.metrics.result import METRICS, Result
from intradyne.report.content import Chart, Mark, Series
from intradyne.study.views.figures import result_mark

_MOST_CURVES = 7


def band_marks(result: Result, metric: str) -> list[Mark]:
    bands = (lane for lane in result.lanes if lane.name.startswith("band "))
    return [result_mark(int(lane.name.split()[1]), lane, metric, None) for lane in bands]


def band_charts(results: Mapping[str, Result], stages: Sequence[Stage]) -> list[Chart]:
    """Return a curve for each labelled result, and the delays in `stages`, if there are bands."""
    shown = list(results.items())[:: -(-len(results) // _MOST_CURVES)]
    charts, numbers = [], []
    for metric in ("snr_db", "ber"):
        series = [Series(label, band_marks(result, metric)) for label, result in shown]
        if any(each.marks for each in series):
            numbers = [mark.x for mark in max((each.marks for each in series), key=len)]
            title, log_y = METRICS[metric].title, METRICS[metric].is_error_rate
            charts.append(Chart(f"band_{metric}", "Band", title, series, log_y=log_y))
    for traces in (stage.traces for stage in stages if "band_delay_ns" in stage.traces):
        marks = list(map(Mark, numbers, traces["band_delay_ns"].tolist()))
        found = traces.get("dispersion_ps_nm")
        caption = "" if found is None else f"Its slope gives a dispersion of {found:.0f} ps/nm."
        charts.append(
            Chart("band_delay", "Band", "Delay (ns)", [Series("", marks)], caption=caption)
        )
    return charts
