"""Both systems through the loop, against launch power and band (Figs. 9 and 10)."""

import math

import numpy as np

from intradyne.metrics.result import Result
from intradyne.papers.subband_experiment.links import (
    BACK_TO_BACK,
    BANDS,
    CASES,
    FIR,
    LAP_KM,
    POWER,
    SINGLE,
    best_point,
    both_systems,
    loop_link,
    merit,
    peak,
    scatter_q,
    swept,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.papers.tools.curves import (
    Curves,
    listed,
    series_of,
)
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.views.band_figures import band_marks


def measure(lab: Lab, launches: dict[str, Curves]) -> Reproduction:
    claims = [_ber(name, curves[BANDS]) for name, curves in launches.items()]
    claims += [_best_launch(launches["16qam"]), _gap(launches)]
    charts = [*(_against_launch(*each) for each in launches.items()), _per_band(lab, launches)]
    return Reproduction(claims, charts, [_best_table(launches)])


def against_launch_power(lab: Lab, name: str) -> Curves:
    powers = [-1, 1, 3] if name == "16qam" else [1]
    if not lab.quick:
        powers = list(range(-3, 4))
    lower = {POWER: [power - lab.quick for power in powers]}
    return both_systems(lab, f"launch-{name}", loop_link(lab, name), POWER, powers, lower)


def _ber(name: str, curve: dict[float, Result]) -> Claim:
    (power, result), case = best_point(curve), CASES[name]
    note = (
        f"Counted, at {power:g} dBm, with one tap and one fitted loss. Holds below {case.limit:g}."
    )
    holds = result.ber is not None and result.ber < case.limit
    id_ = f"subband-experiment.ber_{name}_{case.laps * LAP_KM}km"
    return judged(id_, "fitted", f"below {case.limit:g}", result.ber, "", note, holds=holds)


def _best_launch(curves: Curves) -> Claim:
    best, single = (peak(curves[each], "q_db") for each in (BANDS, SINGLE))
    note = f"For 16QAM. The single carrier's is {single:.1f} dBm, against 0. Holds within 2 dB."
    return judged(
        "subband-experiment.best_launch", "fitted", 1, best, "dBm", note, holds=abs(best - 1) <= 2
    )


def _gaps(launches: dict[str, Curves], receiver: str, metric: str) -> list[float]:
    def best(curve: dict[float, Result]) -> float:
        return merit(best_point(curve, metric)[1], metric)

    return [best(curves[SINGLE]) - best(curves[receiver]) for curves in launches.values()]


def _gap(launches: dict[str, Curves]) -> Claim:
    def gaps_of(receiver: str, metric: str) -> str:
        return listed(_gaps(launches, receiver, metric))

    qpsk, *others = gaps = _gaps(launches, BANDS, "q_db")
    note = (
        "The largest for QPSK, 16QAM and 32QAM, with Q from counted bits: "
        f"{gaps_of(BANDS, 'q_db')} dB. Over 5120 km a band's own dispersion outlasts the prefix, "
        "and one tap leaves errors at the ends of each symbol; with 11 taps in each band the gaps "
        f"are {gaps_of(FIR, 'q_db')} dB. Q from the scatter, as the paper defines it back to back, "
        f"hides those errors: {gaps_of(BANDS, 'snr_db')} dB. Holds if all are under 0.5 dB."
    )
    is_explained = max(*others, *_gaps(launches, FIR, "q_db")) < 0.5 and qpsk < 3
    return judged(
        "subband-experiment.gap_to_single_carrier",
        "predicted",
        "under 0.5",
        max(gaps) if np.isfinite(gaps).all() else math.nan,
        "dB",
        note,
        holds=max(map(abs, gaps)) < 0.5,
        is_known_miss=is_explained,
    )


def _best_table(launches: dict[str, Curves]) -> Table:
    rows = []
    for name, curves in launches.items():
        for receiver, curve in curves.items():
            power, result = best_point(curve)
            figures = (
                f"{result.ber or math.nan:.2e}",
                *(f"{merit(result, m):.2f}" for m in ("q_db", "snr_db")),
            )
            rows.append([name, f"{CASES[name].laps * LAP_KM}", receiver, f"{power:g}", *figures])
    columns = ["format", "km", "receiver", "launch (dBm)", "BER", "Q (dB)", "SNR (dB)"]
    return Table("At the best launch power", columns, rows)


def _against_launch(name: str, curves: Curves) -> Chart:
    caption = f"{name.upper()} over {CASES[name].laps * LAP_KM} km. Q comes from counted bits."
    titles = "Launch power (dBm)", "Q (dB)"
    return Chart(f"launch-{name}", *titles, series_of(curves, "q_db"), caption=caption)


def _per_band(lab: Lab, launches: dict[str, Curves]) -> Chart:
    series = []
    for name, curves in launches.items():
        link = loop_link(lab, name).replace(channel=BACK_TO_BACK)
        near = swept(lab, f"bands-{name}", link, "pilot_db", [-14], {BANDS: {}})[BANDS][-14]
        far = f"{CASES[name].laps * LAP_KM} km", best_point(curves[BANDS])[1]
        for label, result in (("back to back", near), far):
            numbers = [mark.x for mark in band_marks(result, "snr_db")]
            marks = map(Mark, numbers, (scatter_q(name, lane) for lane in result.lanes))
            series.append(Series(f"{name}, {label}", list(marks)))
    caption = "At the best launch power. Here Q comes from the scatter of the symbols (Fig. 9)."
    return Chart("bands", "Band", "Q (dB)", series, caption=caption)
