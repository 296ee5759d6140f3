"""The hybrid OFDM-DFMA PON (Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106, 2022)."""

import math
from collections.abc import Sequence
from itertools import takewhile
from statistics import fmean
from typing import Any

from intradyne.channel.noise import NoiseLoading
from intradyne.core.block import Block
from intradyne.dsp.dmt.demodulators import MatchedFilterOlt, SingleFftOlt
from intradyne.papers.tools.claims import Claim, Findings, Lab, judged
from intradyne.papers.tools.curves import (
    ber_chart,
    curves_of,
    example_link,
    needed_by_series,
    series_of,
)
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.description import VARIANT
from intradyne.study.paths import with_settings
from intradyne.study.results import Results
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.study.views.figures import result_mark
from intradyne.systems.dmt.dfma import DfmaLink, Onu

_LIMIT = 1e-3
_LEVELS = {"FEC limit": _LIMIT}
_POWER = "received_power_dbm"
_NEIGHBOURS = {"1I": "2Q", "2I": "1Q", "1Q": "2I", "2Q": "1I"}
_CHANNELS = tuple(_NEIGHBOURS)
_PUBLISHED_DBM = {"16qam": (-8.8, -9.5, -8.3, -8.5), "32qam": (-5.2, -6.2, -5.0, -6.2)}
_SIDEBANDS = {name: {"sidebands": name} for name in ("lower", "upper", "joint", "maximum_ratio")}
_RECEIVERS: dict[str, list[Block]] = {
    "single FFT": [SingleFftOlt()],
    "matched filter": [MatchedFilterOlt()],
}
_FITTED = (
    "Fitted to the published sensitivities: a modulation index of 0.05, a noise of 38 pA/√Hz and "
    "an SNR ceiling of 21.5 dB. The experiment's 5 dB roll-off and coloured noise, which set its "
    "channels and sidebands apart, are not modelled."
)


def reproduce(lab: Lab) -> Findings:
    sensitivities, table = _sensitivities(lab)
    timing, timing_chart = _timing(lab)
    complexity, complexity_chart = _complexity()
    claims = [_joint_gain(lab), _rate("16qam", 0.7), _rate("32qam", 0.875), *sensitivities]
    charts = [_against_power(lab, each, onus) for onus in (1, 2) for each in _CHANNELS]
    charts += [_per_subcarrier(lab), timing_chart, complexity_chart]
    return Findings([*claims, timing, complexity], charts, [table], [_FITTED])


def _link(*onus: Onu, **settings: Any) -> DfmaLink:
    link = example_link("dfma-pon", DfmaLink)
    return with_settings(link.replace(onus=onus, bands=2), settings)


def _onu(*channels: str, delay: float = 0.0) -> Onu:
    return Onu(channels=channels, delay=delay)


def _stop(lab: Lab) -> StopRule:
    return (
        StopRule(errors=50, max_bits=20_000)
        if lab.quick
        else StopRule(errors=200, max_bits=600_000)
    )


def _first_lanes(results: Results, path: str) -> list[Series]:
    """Return the BER of each variant's first lane."""
    lanes = {
        label.replace("_", " "): {x: (each.lanes or [each])[0] for x, each in curve.items()}
        for label, curve in curves_of(results, path).items()
    }
    return series_of(lanes)


def _joint_gain(lab: Lab) -> Claim:
    link = DfmaLink(onus=(_onu("1I"), _onu("2I")), channel=(NoiseLoading(snr_db=12),))
    stop = StopRule.exactly(2 if lab.quick else 16)
    results = lab.run(Study(name="joint-gain", link=link, variants=_SIDEBANDS, stop=stop))
    lower, upper, joint, _ = (point.result.snr_db or math.nan for point in results)
    gain = joint - (lower + upper) / 2
    note = "Over one sideband in white noise, which is the paper's theory. Holds within 0.3 dB."
    return judged("dfma.joint_gain", "identity", 3, gain, "dB", note, holds=abs(gain - 3) <= 0.3)


def _rate(name: str, published: float) -> Claim:
    link = _link(_onu("1I"), constellation=name)
    after_pilots = link.cost().bit_rate / 1e9
    rate = round(after_pilots / (1 - 1 / link.pilot_spacing), 9)
    note = f"Exact, before pilots. Ours leave {after_pilots:.3f} Gb/s."
    return judged(
        f"dfma.rate_{name}", "identity", published, rate, "Gb/s", note, holds=rate == published
    )


def _needed_dbm(lab: Lab, name: str, delay: float = 0.0) -> dict[str, list[float]]:
    """Return each receiver's sensitivity on each channel. All of them see the same noise."""
    lowest = round(min(_PUBLISHED_DBM[name]) - 1)
    study = Study(
        name=f"sensitivity-{name}{'-late' if delay else ''}",
        link=_link(_onu("1I"), constellation=name),
        variants={
            f"{receiver} {each}": {"onus": [_onu(each, delay=delay)], "receiver": blocks}
            for receiver, blocks in _RECEIVERS.items()
            for each in _CHANNELS
        },
        sweep={_POWER: range(lowest, lowest + 4)},
        stop=StopRule.exactly(2 if lab.quick else 24),
    )
    found = needed_by_series(_LIMIT, _first_lanes(lab.run(study), _POWER))
    return {receiver: [found[f"{receiver} {c}"] for c in _CHANNELS] for receiver in _RECEIVERS}


def _sensitivities(lab: Lab) -> tuple[list[Claim], Table]:
    claims, columns = [], dict[str, Sequence[float]]()
    for name, published in _PUBLISHED_DBM.items():
        found = _needed_dbm(lab, name)
        columns[f"{name} published"] = published
        columns |= {f"{name} {receiver}": each for receiver, each in found.items()}
        ours, low, high = fmean(found["single FFT"]), min(published), max(published)
        note = "The mean of the four channels, point to point, with fitted parameters. "
        note += "Holds within 0.5 dB of the range."
        holds = low - 0.5 <= ours <= high + 0.5
        id_, span = f"dfma.sensitivity_{name}", f"{high} to {low}"
        claims.append(judged(id_, "fitted", span, ours, "dBm", note, holds=holds))
    late = _needed_dbm(lab, "16qam", 0.5 / _link(_onu("1I")).sample_rate)
    aligned = fmean(columns["16qam matched filter"]) - fmean(columns["16qam single FFT"])
    gain = fmean(late["matched filter"]) - fmean(late["single FFT"])
    note = (
        f"With the ONU half a sample late; on a whole sample it is {aligned:.2f} dB. A matched "
        "filter collects both sidebands too, so the gain comes from its timing error alone, and "
        "the paper's range needs more of that. Holds within that range."
    )
    claims.append(
        judged(
            "dfma.gain_over_matched",
            "predicted",
            "0.5 to 1.2",
            gain,
            "dB",
            note,
            holds=0.5 <= gain <= 1.2,
            is_known_miss=abs(aligned) < 0.2 and 0.1 < gain < 0.5,
        )
    )
    rows = [
        [name, *(f"{each[k]:.2f}" for each in columns.values())] for k, name in enumerate(_CHANNELS)
    ]
    return claims, Table("Sensitivity at a BER of 1e-3 (dBm)", ["channel", *columns], rows)


def _against_power(lab: Lab, channel: str, onus: int) -> Chart:
    if onus == 1:
        link, lowest = _link(_onu(channel)), -12
        # One modulator carries both, and each channel keeps its swing.
        lit = {"onus": [_onu(channel, _NEIGHBOURS[channel])], "modulation_index": 0.05 * 2**0.5}
    else:
        link, lowest = _link(_onu(channel), _onu()), -9
        lit = {"onus": [_onu(channel), _onu(_NEIGHBOURS[channel][0] + channel[1])]}
    name = f"{'point-to-point' if onus == 1 else 'two-onus'}-{channel}"
    sweep = {_POWER: range(lowest, lowest + 7, 3 if lab.quick else 1)}
    variants = _SIDEBANDS | {"joint, neighbour on": lit}
    results = lab.run(Study(name=name, link=link, variants=variants, sweep=sweep, stop=_stop(lab)))
    caption = f"Channel {channel}, " + ("point to point." if onus == 1 else "with two ONUs.")
    series = _first_lanes(results, _POWER)
    return ber_chart(name, "Total received power (dBm)", series, _LEVELS, caption)


def _per_subcarrier(lab: Lab) -> Chart:
    link = _link(_onu("1I"), _onu(), lanes="subcarriers", received_power_dbm=-5.7)
    variants = {each: {"onus": [_onu(each), _onu()]} for each in _CHANNELS}
    variants |= {f"1I, {side} alone": _SIDEBANDS[side] for side in ("lower", "upper")}  # type: ignore[misc]
    stop = StopRule.exactly(2 if lab.quick else 80)
    series = [
        Series(
            point.parameters[VARIANT],
            [
                result_mark(int(each.name.split()[-1]), each, "ber", None)
                for each in point.result.lanes
            ],
        )
        for point in lab.run(Study(name="subcarriers", link=link, variants=variants, stop=stop))
    ]
    caption = "Two ONUs at −5.7 dBm in all, with the neighbour off, and joint sidebands."
    return ber_chart("subcarriers", "Subcarrier", series, _LEVELS, caption)


def _timing(lab: Lab) -> tuple[Claim, Chart]:
    offsets, ranges, periodic, series = range(-24, 25), [], True, list[Series]()
    for channel in _CHANNELS[:1] if lab.quick else _CHANNELS:
        study = Study(
            name=f"timing-{channel}",
            link=_link(_onu(channel), received_power_dbm=-6),
            variants={name: {"receiver": blocks} for name, blocks in _RECEIVERS.items()},
            sweep={"timing_offset": offsets},
            stop=StopRule.exactly(2 if lab.quick else 12),
        )
        curves = _first_lanes(lab.run(study), "timing_offset")
        single, matched = ({m.x for m in each.marks if (m.y or 1) < _LIMIT} for each in curves)
        runs = (takewhile(single.__contains__, way) for way in (range(25), range(-1, -25, -1)))
        ranges.append(sum(len(list(run)) for run in runs))
        periodic &= matched >= {-4, 0, 4} and not matched & set(range(-22, 23, 4))
        series = series or curves
    note = (
        f"The least of {', '.join(map(str, ranges))}, at −6 dBm. The matched filter "
        f"{'fails' if periodic else 'does NOT fail'} with a period of 4. "
        "Holds from 28 up, if it does."
    )
    claim = judged(
        "dfma.timing_range",
        "predicted",
        "about 30",
        min(ranges),
        "samples",
        note,
        holds=periodic and min(ranges) >= 28,
    )
    caption = "Channel 1I, point to point at −6 dBm, against the receiver's own alignment."
    return claim, ber_chart("timing", "Timing offset (samples)", series, _LEVELS, caption)


def _complexity() -> tuple[Claim, Chart]:
    def papers_single(channels: int) -> float:
        return 4 * channels * 32 * math.log2(2 * channels * 32)

    def papers_matched(channels: int) -> float:
        return 4 * channels * 16 * math.log2(32) + 32 * channels**2

    def ours(channels: int, receiver: str) -> float:
        onus = tuple(_onu(f"{band + 1}I") for band in range(channels))
        frame: dict[str, Any] = {"filter_span": 16, "frame_symbols": 16, "pilot_spacing": 2}
        link = DfmaLink(onus=onus, receiver=tuple(_RECEIVERS[receiver]), **frame)
        return link.cost().total.multiplications * 80 * channels / link.sample_rate

    counts = [2**power for power in range(1, 9)]
    curves = {f"{name}, cost()": [ours(each, name) for each in counts] for name in _RECEIVERS}
    single, matched = (each[-1] for each in curves.values())
    curves["single FFT, paper"] = list(map(papers_single, counts))
    curves["matched filter, paper"] = list(map(papers_matched, counts))
    ratio = papers_matched(256) / papers_single(256)
    crossing = next(n for n in range(2, 257) if papers_single(n) < papers_matched(n))
    note = (
        f"By the paper's formulas, {papers_matched(256):,.0f} / {papers_single(256):,.0f}; they "
        f"cross at {crossing} channels. They count a matched filter for one output sample, but an "
        "FFT for a whole symbol. cost() counts both for a symbol, and gives "
        f"{matched / single:.0f}, with no crossing. Holds if the formulas give 4.75 and 35."
    )
    claim = judged(
        "dfma.complexity_ratio_256",
        "identity",
        "about 5",
        ratio,
        "",
        note,
        holds=(ratio, crossing) == (4.75, 35),
    )
    series = [Series(name, list(map(Mark, counts, values))) for name, values in curves.items()]
    titles = "Channels, one in each band", "Real multiplications per symbol"
    return claim, Chart("multipliers", *titles, series, log_x=True, log_y=True)
