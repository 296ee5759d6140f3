"""The subband receiver against the full-band ones: penalties and multiplications."""

import math
from collections import defaultdict
from typing import Any

from intradyne.papers.subband.links import (
    FIR,
    FREQUENCY,
    ONE_TAP,
    RECEIVERS,
    SNR_DB,
    TIME,
    ideal_link,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.papers.tools.curves import (
    ber_chart,
    needed_for,
)
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.description import VARIANT
from intradyne.study.point import Point
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.study.views.band_figures import band_marks
from intradyne.study.views.figures import result_mark
from intradyne.systems.subband.link import SubbandLink

_LIMIT = 1e-3
_VARIANTS: dict[str, dict[str, Any]] = {name: {"receiver": r} for name, r in RECEIVERS.items()}
_VARIANTS["subband, prefix 32"] = {"prefix": 32}
_SAVINGS = {
    "saving_2000km": (TIME, 2000, 54.5, 3),
    "saving_4000km": (TIME, 4000, 57, 3),
    "saving_fd_2000km": (FREQUENCY, 2000, 16.6, 8),
    "saving_fd_4000km": (FREQUENCY, 4000, 26.5, 8),
}

Sweeps = dict[tuple[str, int], list[Point]]
"""Points of rising SNR, by receiver and kilometres."""


def measure(lab: Lab) -> Reproduction:
    sweeps = _sweeps(lab)
    penalty = _penalty_db(sweeps[ONE_TAP, 2000])
    note = (
        "At a BER of 1e-3, with ideal lasers and no MSDD; all else is estimated. An independent "
        "model gives 0.11 dB. Holds up to 0.3 dB."
    )
    holds = penalty is not None and penalty <= 0.3
    claims = [judged("subband.penalty_2000km", "model", None, penalty, "dB", note, holds=holds)]
    claims += [_saving(name, sweeps) for name in _SAVINGS]
    charts = [_against_distance(sweeps), _per_band(sweeps), _multipliers(sweeps)]
    time, frequency = (_saved(sweeps, FIR, each, 4000) for each in (TIME, FREQUENCY))
    equal = (
        "Over 4000 km, one tap costs far more SNR than the baselines do. With 5 taps in each band "
        f"the penalties are alike, and the savings are then {time:.0f} % against the time-domain "
        f"butterfly and {frequency:.0f} % against the frequency-domain one."
    )
    return Reproduction(claims, charts, [_penalties(sweeps), _items(sweeps)], [equal])


def _sweeps(lab: Lab) -> Sweeps:
    distances = (2000, 4000) if lab.quick else (0, 1000, 2000, 3000, 4000, 5000)
    study = Study(
        name="penalties",
        link=ideal_link(lab),
        variants=_VARIANTS,
        sweep={
            "length": [1e3 * km for km in distances],
            "snr_db": [16.25, SNR_DB, 19.5] if lab.quick else [16.25, SNR_DB, 18, 19.5],
        },
        stop=StopRule.exactly(1 if lab.quick else 6),
    )
    sweeps: Sweeps = defaultdict(list)
    for point in lab.run(study):
        sweeps[point.parameters[VARIANT], round(point.parameters["length"] / 1e3)].append(point)
    return sweeps


def _penalty_db(points: list[Point]) -> float | None:
    if not all(point.result.bits for point in points):
        return None
    bers = (max(point.result.ber or 0, 1e-9) for point in points)
    needed = needed_for(_LIMIT, [point.parameters["snr_db"] for point in points], bers)
    link = points[0].link
    assert isinstance(link, SubbandLink)
    ideal = link.constellation.awgn.required_snr_db(_LIMIT) or math.nan
    return None if math.isnan(needed) else needed - ideal


def _shown(penalty_db: float | None) -> str:
    return "over 3" if penalty_db is None else f"{penalty_db:.2f}"


def _saved(sweeps: Sweeps, receiver: str, baseline: str, km: int) -> float:
    ours, theirs = (sweeps[each, km][0].cost for each in (receiver, baseline))
    return 100 * (1 - ours.total.multiplications / theirs.total.multiplications)


def _saving(name: str, sweeps: Sweeps) -> Claim:
    baseline, km, published, slack = _SAVINGS[name]
    saved = _saved(sweeps, ONE_TAP, baseline, km)
    ours, theirs = (_penalty_db(sweeps[each, km]) for each in (ONE_TAP, baseline))
    note = (
        f"Against the {baseline}, at its cheapest FFT size; the penalties are {_shown(ours)} and "
        f"{_shown(theirs)} dB. Both track every fourth symbol and correct IQ faults. "
        f"Holds from {published - slack:g} % up, if both reach a BER of 1e-3."
    )
    holds = saved >= published - slack and None not in (ours, theirs)
    return judged(f"subband.{name}", "predicted", published, saved, "%", note, holds=holds)


def _penalties(sweeps: Sweeps) -> Table:
    distances = sorted({km for _, km in sweeps})
    rows = [
        [
            name,
            *(_shown(_penalty_db(sweeps[name, km])) for km in distances),
            f"{sweeps[name, 4000][0].multiplications_per_bit:.1f}",
        ]
        for name in _VARIANTS
    ]
    columns = ["receiver", *(f"{km} km" for km in distances), "multiplications per bit at 4000 km"]
    return Table("Penalty at a BER of 1e-3 (dB), with ideal lasers", columns, rows)


def _against_distance(sweeps: Sweeps) -> Chart:
    marks = defaultdict[str, list[Mark]](list)
    for (name, km), points in sweeps.items():
        marks[name].append(result_mark(km, points[1].result, "ber", None))
    series = [Series(name, each) for name, each in marks.items()]
    caption = f"16QAM at an SNR of {SNR_DB:g} dB, with ideal lasers."
    return ber_chart("distance", "Distance (km)", series, {}, caption)


def _per_band(sweeps: Sweeps) -> Chart:
    cases = (ONE_TAP, 2000), (ONE_TAP, 4000), (FIR, 4000)
    series = [
        Series(f"{name}, {km} km", band_marks(sweeps[name, km][1].result, "q_db"))
        for name, km in cases
    ]
    caption = "A band does worse the further its delay is from a whole number of its samples."
    return Chart("bands", "Band", "Q (dB)", series, caption=caption)


def _per_sample(sweeps: Sweeps) -> dict[str, dict[str, float]]:
    """Return each receiver's real multiplications per sample and polarization, by stage."""
    found = {}
    for name in RECEIVERS:
        point = sweeps[name, 4000][0]
        assert isinstance(point.link, SubbandLink)
        found[name] = {
            _stage_name(stage): cost.multiplications / (2 * point.link.sample_rate)
            for stage, cost in point.cost.blocks.items()
        }
        found[name]["total"] = sum(found[name].values())
    return found


def _stage_name(label: str) -> str:
    """Give the stages that do one job in different receivers the same name."""
    alike = {"band_frequency": "oscillators", "band_iq_correction": "iq_correction"}
    return alike.get(label, label).rpartition(".")[2].replace("_", " ")


def _items(sweeps: Sweeps) -> Table:
    found = _per_sample(sweeps)
    stages = dict.fromkeys(stage for each in found.values() for stage in each if stage != "total")
    rows = [
        [stage, *(f"{each[stage]:.1f}" if stage in each else "" for each in found.values())]
        for stage in (*stages, "total")
    ]
    return Table("Real multiplications per sample over 4000 km", ["stage", *found], rows)


def _multipliers(sweeps: Sweeps) -> Chart:
    found, order = _per_sample(sweeps), [row[0] for row in _items(sweeps).rows]
    series = [
        Series(name, [Mark(stage, each.get(stage)) for stage in order])
        for name, each in found.items()
    ]
    caption = "Over 4000 km, for each sample of each polarization."
    return Chart("multipliers", "Stage", "Real multiplications", series, caption=caption)
