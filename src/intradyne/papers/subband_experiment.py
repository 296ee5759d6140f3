"""Subbanded OFDM in a recirculating loop (Optics Express 23(20), 25608, 2015)."""

import math
from typing import Any, NamedTuple

import numpy as np

from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.link import Link
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.equalizers.locked import PilotEqualizer
from intradyne.dsp.front_end.resample import Resample
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.pulses import RootRaisedCosine
from intradyne.papers.tools.claims import Claim, Findings, Lab, judged
from intradyne.papers.tools.curves import (
    Curves,
    ber_chart,
    curves_of,
    example_link,
    series_of,
)
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.paths import with_settings
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.study.views.band_figures import band_marks
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.subband.link import SubbandLink

_LAP_KM, _POWER = 320, "laser.power_dbm"
_BANDS, _FIR, _SINGLE = "subband", "subband, 11 taps", "single carrier"
_BACK_TO_BACK = Polarization(), NoiseLoading(osnr_db=25)
_PILOT_ALONE = {"subband_demodulator.phase": "off"}
_FITTED = (
    "Fitted, once for all formats: 5 of the loop's 10 dB of extra loss come before its last "
    "amplifier. Assumed: a 100 kHz transmit laser, a 75 GHz loop filter, and an OSNR of 25 dB back "
    "to back. The converters' roll-off and the amplifiers' tilt are not modelled."
)


class _Case(NamedTuple):
    laps: int
    limit: float
    other_laps: tuple[int, ...]


_CASES = {
    "qpsk": _Case(16, 3.8e-3, (10, 13, 19)),
    "16qam": _Case(7, 2e-2, (3, 5, 9, 11)),
    "32qam": _Case(3, 2e-2, (1, 2, 4, 5)),
}


def reproduce(lab: Lab) -> Findings:
    pilot, pilot_charts = _pilot_ratio(lab)
    launches = {name: _launches(lab, name) for name in _CASES}
    claims = [pilot, *(_ber(name, curves[_BANDS]) for name, curves in launches.items())]
    claims += [_best_launch(launches["16qam"]), _gap(launches)]
    charts = [*pilot_charts, *(_against_launch(*each) for each in launches.items())]
    charts += [
        _per_band(lab, launches),
        *(_against_distance(lab, *each) for each in launches.items()),
    ]
    return Findings(claims, charts, [_best_table(launches)], [_FITTED])


def _link(lab: Lab, name: str) -> SubbandLink:
    link = example_link("subband-ofdm-pilot", SubbandLink)
    sizes = {"laps": _CASES[name].laps, "frame_symbols": 24 if lab.quick else 64}
    return with_settings(link, {"constellation": name, **sizes})


def _single_carrier(lab: Lab, link: SubbandLink) -> CoherentLink:
    """The reference: 34 GBd in the same band and loop, with trained LMS and a PLL."""
    converter, laser = link.transmitter
    return CoherentLink(
        constellation=link.constellation,
        symbol_rate=34e9,
        symbols=2 ** (14 if lab.quick else 16),
        pulse=RootRaisedCosine(roll_off=0.07),
        frame=PilotFrame(preamble=512, pilot_spacing=64),
        transmitter=(converter.replace(sample_rate=None), laser),
        channel=link.channel,
        front_end=link.front_end,
        receiver=(Resample(), DispersionCompensation(), PilotEqualizer(taps=17, loop_symbols=24)),
    )


def _swept(
    lab: Lab, name: str, link: Link, path: str, values: Any, variants: dict[str, dict[str, Any]]
) -> Curves:
    stop = StopRule.exactly(1 if lab.quick else 2)
    study = Study(name=name, link=link, sweep={path: values}, variants=variants, stop=stop)
    return curves_of(lab.run(study), path)


def _both(
    lab: Lab, title: str, link: SubbandLink, path: str, values: Any, single: dict[str, Any]
) -> Curves:
    """`single` holds the single carrier's own settings, or its own values of `path`."""
    own = single.get(path, values)
    reference = with_settings(
        _single_carrier(lab, link), {k: v for k, v in single.items() if k != path}
    )
    curves = _swept(lab, title, link, path, values, {_BANDS: {}, _FIR: {"band_taps": 11}})
    return curves | _swept(lab, f"{title}-single", reference, path, own, {_SINGLE: {}})


def _launches(lab: Lab, name: str) -> Curves:
    powers = [-1, 1, 3] if name == "16qam" else [1]
    if not lab.quick:
        powers = list(range(-3, 4))
    lower = {_POWER: [power - lab.quick for power in powers]}
    return _both(lab, f"launch-{name}", _link(lab, name), _POWER, powers, lower)


def _merit(result: Result, metric: str = "q_db") -> float:
    value = result.metric(metric)
    return -math.inf if value is None else value


def _best(curve: dict[float, Result], metric: str = "q_db") -> tuple[float, Result]:
    return max(curve.items(), key=lambda each: _merit(each[1], metric))


def _peak(curve: dict[float, Result], metric: str) -> float:
    """Return the top of a parabola through the best point and those next to it."""
    places, best = sorted(curve), _best(curve, metric)[0]
    near = places[max(places.index(best) - 2, 0) : places.index(best) + 3]
    merits = [_merit(curve[each], metric) for each in near]
    if best in (places[0], places[-1]) or not np.isfinite(merits).all():
        return best
    bend, slope, _ = np.polyfit(near, merits, 2)
    return float(np.clip(-slope / (2 * bend), near[0], near[-1]))


def _scatter_q(name: str, result: Result) -> float | None:
    """Return the paper's Q: half the least distance over the noise of one rail."""
    spacing = Constellation.of(name).geometry.spacing
    return result.snr_db and result.snr_db + 10 * math.log10(spacing**2 / 2)


def _pilot_ratio(lab: Lab) -> tuple[Claim, list[Chart]]:
    ratios, series = range(-22, -5, 4 if lab.quick else 1), []
    peaks: dict[str, float] = {}
    for name in ["16qam"] if lab.quick else _CASES:
        variants: dict[str, dict[str, Any]] = {"": _PILOT_ALONE}
        if name == "16qam":
            variants |= {
                ", 300 MHz": _PILOT_ALONE | {"pilot_tone.bandwidth": 300e6},
                ", fine stage": {},
            }
        link = _link(lab, name).replace(channel=_BACK_TO_BACK)
        named = {name + key: each for key, each in variants.items()}
        for label, curve in _swept(lab, f"pilot-{name}", link, "pilot_db", ratios, named).items():
            series.append(Series(label, [Mark(x, _scatter_q(name, r)) for x, r in curve.items()]))
            peaks[label] = _peak(curve, "snr_db")
    note = (
        "16QAM back to back, with the pilot alone, as in the paper, and our 120 MHz low-pass. With "
        f"300 MHz it is {peaks['16qam, 300 MHz']:.1f} dB, and with the fine stage "
        f"{peaks['16qam, fine stage']:.1f} dB. Holds within 3 dB."
    )
    best = peaks["16qam"]
    claim = judged(
        "subband-experiment.pilot_ratio", "fitted", -14, best, "dB", note, holds=abs(best + 14) <= 3
    )
    caption = "Back to back. Here Q comes from the scatter of the symbols, as in the paper."
    return claim, [Chart("pilot", "Pilot over data (dB)", "Q (dB)", series, caption=caption)]


def _ber(name: str, curve: dict[float, Result]) -> Claim:
    (power, result), case = _best(curve), _CASES[name]
    note = (
        f"Counted, at {power:g} dBm, with one tap and one fitted loss. Holds below {case.limit:g}."
    )
    holds = result.ber is not None and result.ber < case.limit
    id_ = f"subband-experiment.ber_{name}_{case.laps * _LAP_KM}km"
    return judged(id_, "fitted", f"below {case.limit:g}", result.ber, "", note, holds=holds)


def _best_launch(curves: Curves) -> Claim:
    best, single = (_peak(curves[each], "q_db") for each in (_BANDS, _SINGLE))
    note = f"For 16QAM. The single carrier's is {single:.1f} dBm, against 0. Holds within 2 dB."
    return judged(
        "subband-experiment.best_launch", "fitted", 1, best, "dBm", note, holds=abs(best - 1) <= 2
    )


def _gaps(launches: dict[str, Curves], receiver: str, metric: str) -> list[float]:
    def best(curve: dict[float, Result]) -> float:
        return _merit(_best(curve, metric)[1], metric)

    return [best(curves[_SINGLE]) - best(curves[receiver]) for curves in launches.values()]


def _gap(launches: dict[str, Curves]) -> Claim:
    def listed(receiver: str, metric: str) -> str:
        return ", ".join(f"{each:.2f}" for each in _gaps(launches, receiver, metric))

    qpsk, *others = gaps = _gaps(launches, _BANDS, "q_db")
    note = (
        "The largest for QPSK, 16QAM and 32QAM, with Q from counted bits: "
        f"{listed(_BANDS, 'q_db')} dB. Over 5120 km a band's own dispersion outlasts the prefix, "
        "and one tap leaves errors at the ends of each symbol; with 11 taps in each band the gaps "
        f"are {listed(_FIR, 'q_db')} dB. Q from the scatter, as the paper defines it back to back, "
        f"hides those errors: {listed(_BANDS, 'snr_db')} dB. Holds if all are under 0.5 dB."
    )
    is_explained = max(*others, *_gaps(launches, _FIR, "q_db")) < 0.5 and qpsk < 3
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
            power, result = _best(curve)
            figures = (
                f"{result.ber or math.nan:.2e}",
                *(f"{_merit(result, m):.2f}" for m in ("q_db", "snr_db")),
            )
            rows.append([name, f"{_CASES[name].laps * _LAP_KM}", receiver, f"{power:g}", *figures])
    columns = ["format", "km", "receiver", "launch (dBm)", "BER", "Q (dB)", "SNR (dB)"]
    return Table("At the best launch power", columns, rows)


def _against_launch(name: str, curves: Curves) -> Chart:
    caption = f"{name.upper()} over {_CASES[name].laps * _LAP_KM} km. Q comes from counted bits."
    titles = "Launch power (dBm)", "Q (dB)"
    return Chart(f"launch-{name}", *titles, series_of(curves, "q_db"), caption=caption)


def _per_band(lab: Lab, launches: dict[str, Curves]) -> Chart:
    series = []
    for name, curves in launches.items():
        link = _link(lab, name).replace(channel=_BACK_TO_BACK)
        near = _swept(lab, f"bands-{name}", link, "pilot_db", [-14], {_BANDS: {}})[_BANDS][-14]
        far = f"{_CASES[name].laps * _LAP_KM} km", _best(curves[_BANDS])[1]
        for label, result in (("back to back", near), far):
            numbers = [mark.x for mark in band_marks(result, "snr_db")]
            marks = map(Mark, numbers, (_scatter_q(name, lane) for lane in result.lanes))
            series.append(Series(f"{name}, {label}", list(marks)))
    caption = "At the best launch power. Here Q comes from the scatter of the symbols."
    return Chart("bands", "Band", "Q (dB)", series, caption=caption)


def _against_distance(lab: Lab, name: str, launches: Curves) -> Chart:
    case, (power, _), (single, _) = _CASES[name], _best(launches[_BANDS]), _best(launches[_SINGLE])
    curves: Curves = {label: {} for label in launches}
    if not lab.quick or name == "32qam":
        link = with_settings(_link(lab, name), {_POWER: power})
        laps = case.other_laps[:1] if lab.quick else case.other_laps
        curves = _both(lab, f"distance-{name}", link, "laps", laps, {_POWER: single})
    for label, curve in curves.items():
        curve[case.laps] = launches[label][single if label == _SINGLE else power]
    caption = f"{name.upper()} at {power:g} dBm, and the single carrier at {single:g} dBm."
    series, levels = series_of(curves, "ber", _LAP_KM), {"FEC limit": case.limit}
    return ber_chart(f"distance-{name}", "Distance (km)", series, levels, caption)
