"""BER against distance, and where it passes the FEC limit (Fig. 11)."""

import math

import numpy as np

from intradyne.metrics.result import Result
from intradyne.papers.subband_experiment.links import (
    BANDS,
    CASES,
    FIR,
    LAP_KM,
    POWER,
    SINGLE,
    best_point,
    both_systems,
    loop_link,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.papers.tools.curves import (
    Curves,
    ber_chart,
    listed,
    needed_for,
    series_of,
)
from intradyne.report.content import Chart, Table
from intradyne.study.paths import with_settings

_SIMILAR = 0.89  # The paper's 0.5 dB of Q, as noise grows in proportion to the distance.


def measure(lab: Lab, launches: dict[str, Curves]) -> Reproduction:
    curves = {name: _against_laps(lab, name, each) for name, each in launches.items()}
    reaches = {
        name: {label: _reach_km(curve, CASES[name].limit) for label, curve in each.items()}
        for name, each in curves.items()
    }
    rows = [
        [name, f"{CASES[name].limit:g}", *(f"{km:.0f}" for km in each.values())]
        for name, each in reaches.items()
    ]
    table = Table(
        "Reach at the best launch power (km)", ["format", "BER", BANDS, FIR, SINGLE], rows
    )
    return Reproduction([_claim(reaches)], [_chart(*each) for each in curves.items()], [table])


def _against_laps(lab: Lab, name: str, launches: Curves) -> Curves:
    case = CASES[name]
    power, single = (best_point(launches[each])[0] for each in (BANDS, SINGLE))
    link = with_settings(loop_link(lab, name), {POWER: power})
    laps = case.quick_laps if lab.quick else case.other_laps
    curves = both_systems(lab, f"distance-{name}", link, "laps", laps, {POWER: single})
    for label, curve in curves.items():
        curve[case.laps] = launches[label][single if label == SINGLE else power]
    return {label: dict(sorted(curve.items())) for label, curve in curves.items()}


def _reach_km(curve: dict[int, Result], limit: float) -> float:
    """Interpolate Q in dB against the logarithm of the distance, along which it falls straight."""
    laps = sorted(curve, reverse=True)
    bers = (curve[each].ber or 0.5 for each in laps)
    return LAP_KM * math.exp(needed_for(limit, [math.log(each) for each in laps], bers))


def _claim(reaches: dict[str, dict[str, float]]) -> Claim:
    one_tap, fir = ([km[each] / km[SINGLE] for km in reaches.values()] for each in (BANDS, FIR))
    note = (
        "The reach with one tap over the single carrier's: the least of "
        f"{listed(one_tap, 2)} for QPSK, 16QAM and 32QAM, which reach "
        f"{listed((km[BANDS] for km in reaches.values()), 0)} km. With QPSK, one tap's error floor "
        f"sets the reach; with 11 taps the ratios are {listed(fir, 2)}. Holds from {_SIMILAR} up, "
        "which is the paper's 0.5 dB."
    )
    least = float(np.min(one_tap))
    return judged(
        "subband-experiment.reach_against_single_carrier",
        "predicted",
        "similar",
        least,
        "",
        note,
        holds=least >= _SIMILAR,
        is_known_miss=least > 0.5 and float(np.min([*one_tap[1:], *fir])) >= _SIMILAR,
    )


def _chart(name: str, curves: Curves) -> Chart:
    caption = f"{name.upper()}, with each system at its best launch power (Fig. 11)."
    series, levels = series_of(curves, "ber", LAP_KM), {"FEC limit": CASES[name].limit}
    return ber_chart(f"distance-{name}", "Distance (km)", series, levels, caption)
