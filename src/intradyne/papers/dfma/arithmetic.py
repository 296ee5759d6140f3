"""What follows from the paper's equations: the rates, the multipliers and the 3 dB of theory."""

import math
from typing import Any

from intradyne.channel.noise import NoiseLoading
from intradyne.papers.dfma.links import (
    RECEIVERS,
    SIDEBANDS,
    experiment,
    onu,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.systems.dmt.dfma import DfmaLink


def measure(lab: Lab) -> Reproduction:
    complexity, chart = _complexity()
    claims = [_joint_gain(lab), _rate("16qam", 0.7), _rate("32qam", 0.875), complexity]
    return Reproduction(claims, [chart])


def _joint_gain(lab: Lab) -> Claim:
    link = DfmaLink(onus=(onu("1I"), onu("2I")), channel=(NoiseLoading(snr_db=12),))
    stop = StopRule.exactly(2 if lab.quick else 16)
    results = lab.run(Study(name="joint-gain", link=link, variants=SIDEBANDS, stop=stop))
    lower, upper, joint, _ = (point.result.snr_db or math.nan for point in results)
    gain = joint - (lower + upper) / 2
    note = "Over one sideband in white noise, which is the paper's theory. Holds within 0.3 dB."
    return judged("dfma.joint_gain", "identity", 3, gain, "dB", note, holds=abs(gain - 3) <= 0.3)


def _rate(name: str, published: float) -> Claim:
    link = experiment(onu("1I"), constellation=name)
    after_pilots = link.cost().bit_rate / 1e9
    rate = round(after_pilots / (1 - 1 / link.pilot_spacing), 9)
    note = f"Exact, before pilots. Ours leave {after_pilots:.3f} Gb/s."
    return judged(
        f"dfma.rate_{name}", "identity", published, rate, "Gb/s", note, holds=rate == published
    )


def _complexity() -> tuple[Claim, Chart]:
    def papers_single(channels: int) -> float:
        return 4 * channels * 32 * math.log2(2 * channels * 32)

    def papers_matched(channels: int) -> float:
        return 4 * channels * 16 * math.log2(32) + 32 * channels**2

    def ours(channels: int, receiver: str) -> float:
        onus = tuple(onu(f"{band + 1}I") for band in range(channels))
        frame: dict[str, Any] = {"filter_span": 16, "frame_symbols": 16, "pilot_spacing": 2}
        link = DfmaLink(onus=onus, receiver=tuple(RECEIVERS[receiver]), **frame)
        return link.cost().total.multiplications * 80 * channels / link.sample_rate

    counts = [2**power for power in range(1, 9)]
    curves = {f"{name}, cost()": [ours(each, name) for each in counts] for name in RECEIVERS}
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
