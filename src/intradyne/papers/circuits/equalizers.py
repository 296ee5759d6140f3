"""The thesis's findings on equalizer circuits (papers V and VI)."""

import math
from typing import Any

import numpy as np

from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.timeline import Timeline
from intradyne.hardware.circuits.equalizer import EqualizerCircuit
from intradyne.hardware.silicon.library import Library
from intradyne.hardware.silicon.price import price_design
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.papers.circuits.pricer import Pricer
from intradyne.papers.tools.claims import Claim, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series
from intradyne.study.study import Study
from intradyne.systems.coherent import CoherentLink

_MODES = 2, 4, 6
_PILOT_LMS = EqualizerCircuit(
    constellation=Constellation(name="qpsk"),
    frame=PilotFrame(length=4096, preamble=0, pilot_spacing=32),
    rule="pilots",
)
_CONVERGING_CLOCKS, _COUNTED_CLOCKS = 3072, 512


def measure(pricer: Pricer) -> Reproduction:
    (area, growth), (recovery, course) = _area_against_modes(pricer), _pmd_event()
    gating = [_gating(pricer.library)] if pricer.library and pricer.library.clock_gate else []
    return Reproduction([area, recovery, *gating], [growth, course])


def _gating(library: Library) -> Claim:
    """A gate also saves each enable's multiplexer, so the filter serves as the control."""
    link = CoherentLink(
        constellation=_PILOT_LMS.constellation,
        frame=_PILOT_LMS.frame,
        symbol_rate=32e9,
        channel=(Polarization(), NoiseLoading(snr_db=12)),
        symbols=2**14,
    )
    design, clocks = _PILOT_LMS.design(2), _CONVERGING_CLOCKS + _COUNTED_CLOCKS
    inputs = [words[:clocks] for words in _PILOT_LMS.words(link.capture().signal)]
    plain, gated = (
        price_design(design, library, inputs, clock_gating=each, skip=_CONVERGING_CLOCKS)
        for each in (False, True)
    )

    def ratio(part: str) -> float:
        return (gated.of_parts(part).energy or math.nan) / (plain.of_parts(part).energy or math.nan)

    note = (
        "Energy of the 2×2 equalizer's update with clock gating over that without, with 1 pilot in "
        f"32. It is {ratio(''):.2f} for the whole circuit, and {ratio('filter'):.2f} for the "
        "filter, which is never idle. Holds below that and 1."
    )
    saved = ratio("update")
    holds = saved < min(ratio("filter"), 1)
    return judged("circuits.equalizer_gating", "direction", "lower", saved, "", note, holds=holds)


def _area_against_modes(pricer: Pricer) -> tuple[Claim, Chart]:
    sizes = [pricer.size(_PILOT_LMS.design(each)) for each in _MODES]
    power = float(np.polyfit(np.log(_MODES), np.log(sizes), 1)[0])
    setting = f"from {_MODES[0]} to {_MODES[-1]} modes: pilot LMS, 9 taps, 4 lanes"
    note = f"{pricer.quantity} as a power of N, {setting}. Holds within 0.15."
    series = [Series("N×N equalizer", list(map(Mark, _MODES, sizes)))]
    titles = "Modes", f"{pricer.quantity} ({pricer.unit})"
    chart = Chart("equalizer-area", *titles, series, caption=f"The equalizer {setting}.")
    holds = abs(power - 2) <= 0.15
    return judged("circuits.equalizer_area", "identity", 2, power, "", note, holds=holds), chart


def _pmd_event() -> tuple[Claim, Chart]:
    changes = {"equalizer": {"kind": "equalizer_circuit", "taps": 15, "step": 1e-3}}
    link: Any = Study.load("pmd-event").replace(sweep={}).with_settings(changes).link
    course, at = link.timeline(), link.channel[0].at
    before = float(np.median(course.snr_db[(course.times > 0.7 * at) & (course.times < at)]))
    after = Timeline(*(column[course.times > at] for column in course))
    time, dip = after.recovery_time, before - float(after.snr_db.min())
    note = (
        f"To within 1 dB, after a step of 20 ps in DGD on 32 GBd QPSK. The SNR falls by {dip:.1f} "
        f"dB from {before:.1f}, and ends at {after.final_snr_db:.1f}. Holds if it falls by 3 dB "
        "and comes back to within 0.5."
    )
    holds = bool(time) and dip > 3 and after.final_snr_db > before - 0.5
    marks = [Mark(t * 1e6, snr) for t, snr in zip(course.times, course.snr_db, strict=True)]
    caption = "The bit-true CMA equalizer from its reset, and through a PMD event."
    chart = Chart(
        "pmd-event", "Time (µs)", "SNR (dB)", [Series("CMA", marks, is_model=True)], caption=caption
    )
    id_, nanoseconds = "circuits.pmd_recovery", time and time * 1e9
    return judged(id_, "direction", "recovers", nanoseconds, "ns", note, holds=holds), chart
