"""Subbanded DFT-spread OFDM on an under-decimated filter bank (Nazarathy and Tolmachev)."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.noise import NoiseLoading
from intradyne.core.block import Block
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.random import RandomStream
from intradyne.core.signal import Signal
from intradyne.core.stream import Context
from intradyne.core.units import to_db
from intradyne.dsp.banks.filter_bank import AnalysisBank
from intradyne.dsp.equalizers.trained import FrequencyButterfly, TimeButterfly
from intradyne.dsp.subband.demodulators import (
    BandFrequencyOffset,
    FullBandDemodulator,
    SubbandDemodulator,
)
from intradyne.operators.filtering import FftFilter
from intradyne.papers.tools.claims import Claim, Findings, Lab, judged
from intradyne.papers.tools.curves import (
    ber_chart,
    example_link,
    needed_for,
)
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.description import VARIANT
from intradyne.study.paths import with_settings
from intradyne.study.point import Point
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.study.views.band_figures import band_marks
from intradyne.study.views.figures import result_mark
from intradyne.systems.subband.link import SubbandLink

_LIMIT, _SHOWN_SNR_DB = 1e-3, 17.0
_FULL, _ONE_TAP, _FIR = "subband, tracking", "subband", "subband, 5 taps"
_TIME, _FREQUENCY, _PREFIX = (
    "time-domain butterfly",
    "frequency-domain butterfly",
    "subband, prefix 32",
)
# The baselines are trained once a frame and have no IQ correction, so `_LEAN` does without too.
_LEAN = SubbandDemodulator(phase="off", step=0, iq_correction=False)
_WIDE = FullBandDemodulator(phase="off")
_RECEIVERS: dict[str, tuple[Block, ...]] = {
    _FULL: (SubbandDemodulator(phase="off"),),
    _ONE_TAP: (_LEAN,),
    _FIR: (_LEAN.replace(band_taps=5),),
    _TIME: (BandFrequencyOffset(), TimeButterfly(), _WIDE),
    _FREQUENCY: (BandFrequencyOffset(), FrequencyButterfly(), _WIDE),
}
_VARIANTS: dict[str, dict[str, Any]] = {name: {"receiver": r} for name, r in _RECEIVERS.items()}
_VARIANTS[_PREFIX] = {"receiver": (_LEAN,), "prefix": 32}
_SAVINGS = {
    "saving_2000km": (_TIME, 2000, 54.5, 3),
    "saving_4000km": (_TIME, 4000, 57, 3),
    "saving_fd_2000km": (_FREQUENCY, 2000, 16.6, 8),
    "saving_fd_4000km": (_FREQUENCY, 4000, 26.5, 8),
}

Sweeps = dict[tuple[str, int], list[Point]]
"""Points of rising SNR, by receiver and kilometres."""


def reproduce(lab: Lab) -> Findings:
    sweeps = _sweeps(lab)
    penalty = _penalty_db(sweeps[_FULL, 2000])
    note = (
        "At a BER of 1e-3, with ideal lasers and no MSDD; all else is estimated. Holds to 0.3 dB."
    )
    holds = penalty is not None and penalty <= 0.3
    claims = [
        _bank_error(),
        judged("subband.penalty_2000km", "model", None, penalty, "dB", note, holds=holds),
    ]
    claims += [_saving(name, sweeps) for name in _SAVINGS]
    charts = [_against_distance(sweeps), _per_band(sweeps), _multipliers(sweeps), _eepn(lab)]
    time, frequency = (_saved(sweeps, _FIR, each, 4000) for each in (_TIME, _FREQUENCY))
    equal = (
        "Over 4000 km, one tap costs far more SNR than the baselines do. With 5 taps in each band "
        f"the penalties are alike, and the savings are then {time:.0f} % against the time-domain "
        f"butterfly and {frequency:.0f} % against the frequency-domain one."
    )
    return Findings(claims, charts, [_penalties(sweeps), _items(sweeps), _grid(lab)], [equal])


def _link(lab: Lab) -> SubbandLink:
    link = example_link("subband-ofdm", SubbandLink)
    channel = *link.channel[:-1], NoiseLoading(snr_db=_SHOWN_SNR_DB)
    ideal = {"transmitter": (), "channel": channel, "front_end": ()}
    return link.replace(**ideal, frame_symbols=48 if lab.quick else 128)


def _bank_error() -> Claim:
    samples = RandomStream().add_noise(np.zeros((1, 4096), np.complex64), 1.0)
    block = AnalysisBank()
    taps = block.prototype.impulse_response(16)
    shifted = taps * np.exp(2j * np.pi * np.outer(np.arange(16), np.arange(len(taps))) / 16)
    direct = np.array([np.convolve(samples[0], each)[:4096:8] for each in shifted])
    error = block(Signal(samples, 1e9)).samples - direct
    ratio = to_db(float(np.sum(np.abs(error) ** 2) / np.sum(np.abs(direct) ** 2)))
    note = "Against 16 band-pass filters in double precision. Holds below −100 dB."
    return judged(
        "subband.bank_error_db", "identity", "equal", ratio, "dB", note, holds=ratio < -100
    )


def _sweeps(lab: Lab) -> Sweeps:
    distances = (2000, 4000) if lab.quick else (0, 1000, 2000, 3000, 4000, 5000)
    study = Study(
        name="penalties",
        link=_link(lab),
        variants=_VARIANTS,
        sweep={
            "length": [1e3 * km for km in distances],
            "snr_db": [16.25, _SHOWN_SNR_DB, 19.5]
            if lab.quick
            else [16.25, _SHOWN_SNR_DB, 18, 19.5],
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
    saved = _saved(sweeps, _ONE_TAP, baseline, km)
    ours, theirs = (_penalty_db(sweeps[each, km]) for each in (_ONE_TAP, baseline))
    note = (
        f"Against the {baseline}, at its cheapest FFT size; the penalties are {_shown(ours)} and "
        f"{_shown(theirs)} dB. Neither tracks or corrects IQ; with both, the subband receiver "
        f"saves {_saved(sweeps, _FULL, baseline, km):.1f} %. Holds from {published - slack:g} %."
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
    series = [Series(name, each) for name, each in marks.items() if name != _FULL]
    caption = f"16QAM at an SNR of {_SHOWN_SNR_DB:g} dB, with ideal lasers."
    return ber_chart("distance", "Distance (km)", series, {}, caption)


def _per_band(sweeps: Sweeps) -> Chart:
    cases = (_FULL, 2000), (_FULL, 4000), (_FIR, 4000)
    series = [
        Series(f"{name}, {km} km", band_marks(sweeps[name, km][1].result, "q_db"))
        for name, km in cases
    ]
    caption = "A band does worse the further its delay is from a whole number of its samples."
    return Chart("bands", "Band", "Q (dB)", series, caption=caption)


def _per_sample(sweeps: Sweeps) -> dict[str, dict[str, float]]:
    """Return each receiver's real multiplications per sample and polarization, by stage."""
    found = {}
    for name in _RECEIVERS:
        point = sweeps[name, 4000][0]
        assert isinstance(point.link, SubbandLink)
        found[name] = {
            stage.rpartition(".")[2].replace("band_frequency", "oscillators").replace("_", " "): (
                cost.multiplications / (2 * point.link.sample_rate)
            )
            for stage, cost in point.cost.blocks.items()
        }
        found[name]["total"] = sum(found[name].values())
    return found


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


def _grid(lab: Lab) -> Table:
    link = _link(lab).replace(receiver=_RECEIVERS[_FULL])
    half = link.frame.period / link.sample_rate / 2
    variants: dict[str, dict[str, Any]] = {
        "none": {},
        "in step, on the grid": {"neighbours": 1},
        "half a symbol late": {"neighbours": 1, "neighbour_delay": half},
        "half a tone off the grid": {
            "neighbours": 1,
            "neighbour_spacing": 25e9 + link.frame.spacing / 2,
        },
    }
    study = Study(
        name="grid",
        link=with_settings(link, {"frame_symbols": 16}) if lab.quick else link,
        variants=variants,
        stop=StopRule.exactly(1 if lab.quick else 8),
    )
    rows = []
    for point in lab.run(study):
        snrs = [lane.snr_db or math.nan for lane in point.result.lanes] or [math.nan]
        figures = point.penalty_db or math.nan, (snrs[0] + snrs[-1]) / 2, np.median(snrs)
        rows.append([point.parameters[VARIANT], *(f"{each:.2f}" for each in figures)])
    columns = ["neighbours", "penalty (dB)", "SNR of the outer bands (dB)", "median SNR (dB)"]
    return Table("Three channels on a 25 GHz grid: 2000 km at 17 dB", columns, rows)


def _eepn(lab: Lab) -> Chart:
    """Undo the dispersion of one band after the oscillator, and compare with its bare phase."""
    curve, linewidth, length = (
        DispersionCurve(17e-6 * 4000e3),
        100e3,
        2 ** (16 if lab.quick else 19),
    )
    marks = []
    for bands in (1, 2, 4, 8, 15):  # Narrower ones spread too little for the closed form.
        width, random = 25e9 / bands, RandomStream().child(bands)
        rate = 4 * width

        def filtered(samples: Any, response: Any, rate: float = rate) -> Any:
            return FftFilter(response, length, rate).periodic(samples)

        white = random.add_noise(np.zeros((1, length), np.complex64), 1.0)
        sent = filtered(white, lambda grid, width=width: np.abs(grid) <= width / 2)
        light = Signal(np.vstack([filtered(sent, curve.response), sent]), rate)
        oscillator = CoherentFrontEnd(linewidth=linewidth).stream(light, Context(random))
        dispersed, bare = oscillator.process(light, last=True).samples
        error = (filtered(dispersed[None], curve.inverse().response)[0] - bare)[2000:-2000]
        measured = to_db(float(np.mean(np.abs(error) ** 2) / np.mean(np.abs(bare) ** 2)))
        marks.append(Mark(bands, measured, theory=to_db(curve.eepn(linewidth, width))))
    caption = (
        "25 GHz over 4000 km, with a 100 kHz oscillator whose phase is known. A real receiver "
        "gives some of this back, as a narrow band has fewer symbols to estimate the phase from."
    )
    titles = "Bands", "Equalization-enhanced phase noise (dB)"
    return Chart("eepn", *titles, [Series("", marks)], log_x=True, caption=caption)
