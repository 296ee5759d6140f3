"""The received power that each channel needs, by receiver and by sideband (Figs. 6 to 9)."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from intradyne.papers.dfma.links import (
    CHANNELS,
    LEVELS,
    LIMIT,
    POWER,
    RECEIVERS,
    SIDEBANDS,
    experiment,
    first_lanes,
    onu,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.papers.tools.curves import (
    ber_chart,
    listed,
    needed_by_series,
)
from intradyne.report.content import Chart, Table
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study

_NEIGHBOURS = {"1I": "2Q", "2I": "1Q", "1Q": "2I", "2Q": "1I"}
_PUBLISHED_DBM = {"16qam": (-8.8, -9.5, -8.3, -8.5), "32qam": (-5.2, -6.2, -5.0, -6.2)}
_OLTS: dict[str, dict[str, Any]] = {name: {"receiver": each} for name, each in RECEIVERS.items()}

Needed = dict[str, list[float]]
"""Each variant's sensitivity in dBm, on each channel."""


def measure(lab: Lab) -> Reproduction:
    by_format = {
        "16qam": _needed_dbm(lab, "16qam", SIDEBANDS, range(-11, -3)),
        "32qam": _needed_dbm(lab, "32qam", {"joint": {}}, range(-8, -2), constellation="32qam"),
    }
    claims = [_sensitivity(name, found["joint"]) for name, found in by_format.items()]
    claims += [_joint_gain(by_format["16qam"]), _gain_over_matched(lab)]
    columns = dict[str, Sequence[float]]()
    for name, found in by_format.items():
        columns[f"{name} published"] = _PUBLISHED_DBM[name]
        columns |= {f"{name} {variant}": each for variant, each in found.items()}
    rows = [
        [name, *(f"{each[k]:.2f}" for each in columns.values())] for k, name in enumerate(CHANNELS)
    ]
    table = Table("Sensitivity at a BER of 1e-3 (dBm)", ["channel", *columns], rows)
    channels = CHANNELS[:2] if lab.quick else CHANNELS
    charts = [_against_power(lab, each, onus) for onus in (1, 2) for each in channels]
    return Reproduction(claims, charts, [table])


def _needed_dbm(
    lab: Lab,
    name: str,
    variants: dict[str, dict[str, Any]],
    powers: range,
    delay: float = 0.0,
    **settings: Any,
) -> Needed:
    """Measure point to point. All variants see the same noise."""
    needed = defaultdict[str, list[float]](list)
    for channel in CHANNELS:
        study = Study(
            name=f"sensitivity-{name}-{channel}",
            link=experiment(onu(channel, delay=delay), **settings),
            variants=variants,
            sweep={POWER: powers},
            stop=StopRule.exactly(2 if lab.quick else 24),
        )
        for variant, dbm in needed_by_series(LIMIT, first_lanes(lab.run(study), POWER)).items():
            needed[variant].append(dbm)
    return needed


def _sensitivity(name: str, found: list[float]) -> Claim:
    ours, low, high = fmean(found), min(_PUBLISHED_DBM[name]), max(_PUBLISHED_DBM[name])
    note = (
        f"The mean of {listed(found)} dBm for {', '.join(CHANNELS)}, point to point. "
        "Holds within 0.5 dB of the range."
    )
    id_, holds = f"dfma.sensitivity_{name}", low - 0.5 <= ours <= high + 0.5
    return judged(id_, "fitted", f"{high} to {low}", ours, "dBm", note, holds=holds)


def _joint_gain(found: Needed) -> Claim:
    lower, upper, joint, best = (np.array(found[k.replace("_", " ")]) for k in SIDEBANDS)
    gains = np.minimum(lower, upper) - joint
    is_inner_better = bool(np.all((upper < lower) == [each[0] == "1" for each in CHANNELS]))
    note = (
        f"In optical power over the better sideband: the most of {listed(gains)} dB for "
        f"{', '.join(CHANNELS)}, point to point. The better sideband is "
        f"{'always' if is_inner_better else 'NOT always'} the inner one. Maximum-ratio combining "
        f"adds {np.mean(joint - best):.2f} dB. Holds within 0.3 dB of the range, if it is."
    )
    gain = float(gains.max())
    id_, holds = "dfma.joint_gain_optical", is_inner_better and 0.7 <= gain <= 1.5
    return judged(id_, "predicted", "up to 1.0 to 1.2", gain, "dB", note, holds=holds)


def _gain_over_matched(lab: Lab) -> Claim:
    """The paper aligns by whole samples, and can't say what fraction of one was left."""
    gains, sample = [], 1 / experiment(onu("1I")).sample_rate
    for fraction in (0, 0.5) if lab.quick else (0, 0.25, 0.5, 0.75):
        found = _needed_dbm(lab, f"late-{fraction}", _OLTS, range(-10, -6), fraction * sample)
        gains.append(np.subtract(found["matched filter"], found["single FFT"]))
    gain = float(np.mean(gains))
    note = (
        "The mean over the channels and over the ONU's delay within a sample; single cases run "
        f"from {np.min(gains):.2f} to {np.max(gains):.2f} dB. A matched filter collects both "
        "sidebands too. It loses only by that fraction of a sample, and by adding the sidebands "
        "before it equalizes them, which is less than the paper found. Holds within its range."
    )
    return judged(
        "dfma.gain_over_matched",
        "predicted",
        "0.5 to 1.2",
        gain,
        "dB",
        note,
        holds=0.5 <= gain <= 1.2,
        is_known_miss=0 < gain < 0.5,
    )


def _against_power(lab: Lab, channel: str, onus: int) -> Chart:
    if onus == 1:
        link, lowest = experiment(onu(channel)), -11
        # One modulator carries both, and each channel keeps its swing.
        lit = {"onus": [onu(channel, _NEIGHBOURS[channel])], "modulation_index": 0.05 * 2**0.5}
    else:
        link, lowest = experiment(onu(channel), onu()), -8
        lit = {"onus": [onu(channel), onu(_NEIGHBOURS[channel][0] + channel[1])]}
    name = f"{'point-to-point' if onus == 1 else 'two-onus'}-{channel}"
    sweep = {POWER: range(lowest, lowest + 7, 3 if lab.quick else 1)}
    variants = SIDEBANDS | {"joint, neighbour on": lit}
    stop = (
        StopRule(errors=50, max_bits=20_000)
        if lab.quick
        else StopRule(errors=200, max_bits=600_000)
    )
    results = lab.run(Study(name=name, link=link, variants=variants, sweep=sweep, stop=stop))
    caption = f"Channel {channel}, " + (
        "point to point (Fig. 6)." if onus == 1 else "with two ONUs (Fig. 9)."
    )
    series = first_lanes(results, POWER)
    return ber_chart(name, "Total received power (dBm)", series, LEVELS, caption)
