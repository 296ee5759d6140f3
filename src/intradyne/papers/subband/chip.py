"""The paper's Fig. 11 on the receiver as a circuit, whose multipliers are counted one by one."""

from intradyne.hardware.circuits.subband.receiver import SubbandCircuit
from intradyne.papers.subband.links import RECEIVERS, TIME, ideal_link
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.report.content import Table
from intradyne.study.paths import with_settings
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study

_SNR_DB = 22.0  # One tap is near its floor there, and the circuit's MSDD is always on.
_STAGES = {
    "filter banks": ("bank_branches", "bank_fft"),
    "IQ correction": ("iq_correction",),
    "gain control": ("gain",),
    "delay-and-correlate": ("correlator",),
    "oscillators": ("oscillator",),
    "FFT": ("fft",),
    "one-tap 2×2": ("droop", "tone_tap", "matrix"),
    "its training and tracking": ("training", "search", "tracking"),
    "IDFT": ("idft",),
    "MSDD and slicer": ("msdd", "slicer"),
}


def measure(lab: Lab) -> Reproduction:
    link = with_settings(ideal_link(lab), {"length": 4000e3, "snr_db": _SNR_DB})
    chip = link.replace(receiver=(SubbandCircuit(),), frames=2)
    (point,) = lab.run(Study(name="chip", link=chip, stop=StopRule.exactly(1 if lab.quick else 4)))
    clock = link.sample_rate / link.frame.decimation
    parts = {
        label.rpartition(".")[2]: cost.multiplications / clock
        for label, cost in point.cost.blocks.items()
    }
    counts = {stage: sum(parts[name] for name in names) for stage, names in _STAGES.items()}
    total = sum(parts.values())
    baseline = link.replace(receiver=RECEIVERS[TIME]).cost().total.multiplications / clock
    rows = [
        [stage, f"{count:.0f}", f"{100 * count / total:.1f}"]
        for stage, count in (*counts.items(), ("total", total))
    ]
    table = Table("Real multipliers in the circuit of 15 bands", ["stage", "count", "%"], rows)
    claims = [
        _saving(total, baseline, point.result.ber),
        _bank_share(counts["filter banks"], total, baseline),
    ]
    return Reproduction(claims, tables=[table])


def _saving(total: float, baseline: float, ber: float | None) -> Claim:
    saved, works = 100 * (1 - total / baseline), ber is not None and ber < 1e-3
    note = (
        f"The circuit has {total:.0f} real multipliers, with those that acquire. The {TIME} is no "
        f"circuit: its operations would keep {baseline:.0f} busy at the same clock, with radix-2 "
        "FFTs and no acquisition. Holds from 54 % up, if the circuit reaches a BER of 1e-3 at an "
        f"SNR of {_SNR_DB:g} dB."
    )
    holds = saved >= 54 and works
    return judged("subband.chip_saving_4000km", "predicted", 57, saved, "%", note, holds=holds)


def _bank_share(banks: float, total: float, baseline: float) -> Claim:
    share, of_baseline = 100 * banks / total, 100 * banks / baseline
    note = (
        f"The two banks have {banks:.0f} of the circuit's multipliers, all by constants. Holds "
        "below 10 %. The paper doesn't say which receiver's total it means: of the conventional "
        f"one's, they are {of_baseline:.1f} %."
    )
    return judged(
        "subband.chip_bank_share",
        "predicted",
        "several percent",
        share,
        "%",
        note,
        holds=share < 10,
        is_known_miss=of_baseline < 10 <= share,
    )
