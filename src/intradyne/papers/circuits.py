"""Carrier recovery and equalizers as circuits (Börjeson's thesis, Chalmers, 2024, chapter 5).

Its areas and energies need a cell library that is not open, so the findings are measured as ratios.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Signal
from intradyne.core.timeline import Timeline
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.circuits.bps import BpsCircuit
from intradyne.hardware.circuits.equalizer import EqualizerCircuit
from intradyne.hardware.circuits.pcpe import PcpeCircuit
from intradyne.hardware.circuits.phase import FineSearch
from intradyne.hardware.circuits.pilot import PilotCircuit
from intradyne.hardware.circuits.viterbi_viterbi import ViterbiViterbiCircuit
from intradyne.hardware.language.estimate import gates
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.rtl.yosys import require_tools
from intradyne.hardware.silicon.gates import map_to_gates, toggles_per_clock
from intradyne.hardware.silicon.netlist import Netlist
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.papers.tools.claims import Claim, Findings, Lab, judged
from intradyne.papers.tools.phase_survey import Scenario, penalties
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.study import Study

_LANES, _SYNTHESISED_LANES = 32, 2
_CLOCKS = 384
_NEAR_DB = 0.1
_QAM16, _QAM256 = Scenario("16qam", 1e-5), Scenario("256qam", 3e-6)
_METHOD = (
    f"Gates are estimated from each design at {_LANES} lanes, which is 32 GBd at 1 GHz. A penalty "
    "is the extra SNR that the bit-true model needs for a BER of 1e-2, with slips taken out and "
    "pilots' overhead not counted. The linewidth times the symbol time is 1e-5 for 16QAM, and 3e-6 "
    "for 256QAM."
)


class _Row(NamedTuple):
    penalty_db: float
    gates: float
    latency: int
    small: tuple[float, float, float] | None
    """With few lanes: gates as estimated and as synthesised, and toggles per bit."""


_Rows = dict[str, _Row]


def reproduce(lab: Lab) -> Findings:
    low, high = (_measure(lab, *each) for each in ((_QAM16, _qam16()), (_QAM256, _qam256())))
    recovery, course = _pmd_event()
    claims = [*_searches(low), *_pilots(low), *_two_stages(low, high)]
    claims += [_format_toggles(lab), _equalizer_area(), recovery]
    found = {"16qam": low, "256qam": high}
    charts = [*(_chart(*each) for each in found.items()), course]
    return Findings(claims, charts, [_table(found)], [_METHOD])


def _qam16() -> dict[str, Circuit]:
    words: dict[str, Any] = {"input_bits": 7, "phasor_bits": 7}
    search = BpsCircuit(**words, distance_bits=3)
    fine = FineSearch(span=0.3, window=64, distance_bits=3, coefficient_bits=7)
    return {
        "bps 8 interpolated": search,
        "bps 8 interpolated, multipliers": search.replace(rotation="multiply"),
        "bps 16": search.replace(test_phases=16, interpolate=False),
        "pcpe": PcpeCircuit(**words, square_bits=5, vector_bits=8),
        "viterbi": ViterbiViterbiCircuit(**words, window=96),
        "pcpe + bps": PcpeCircuit(**words, square_bits=5, vector_bits=8, window=192, fine=fine),
        # Its words depend on the lanes, as each word has one phase.
        "pilots": PilotCircuit(**words, window=7, lanes=_LANES),
    }


def _qam256() -> dict[str, Circuit]:
    words: dict[str, Any] = {"input_bits": 9, "phasor_bits": 9, "phase_bits": 7}
    search = BpsCircuit(**words, coefficient_bits=9, window=32).replace(phase_bits=8)
    words["fine"] = FineSearch(span=0.2, coefficient_bits=9)
    return {
        "bps 16 interpolated": search.replace(test_phases=16, window=64),
        "bps 32 interpolated": search.replace(test_phases=32),
        "pcpe + bps": PcpeCircuit(**words, square_bits=5, vector_bits=8, window=192),
        "viterbi + bps": ViterbiViterbiCircuit(
            **words, window=512, magnitude="cordic", magnitude_bits=9, angle_bits=6
        ),
    }


def _measure(lab: Lab, setting: Scenario, circuits: dict[str, Circuit]) -> _Rows:
    rows = {}
    for name, point in penalties(lab, setting, {k: [c] for k, c in circuits.items()}).items():
        circuit = circuits[name].filled(dict(point.link))
        design, small = circuit.replace(lanes=_LANES).design(), None
        if not lab.quick and not _missing_tools():
            few = circuit.replace(lanes=_SYNTHESISED_LANES)
            netlist, bits = _netlist(few), few.lanes * point.link.constellation.bits
            toggles = _toggles(netlist, few, point.link.capture().signal) / bits
            small = gates(few.design()), netlist.areas.sum(), toggles
        penalty = math.inf if point.penalty_db is None else point.penalty_db
        rows[name] = _Row(penalty, gates(design), Pipeline(design).latency, small)
    return rows


def _missing_tools() -> str:
    try:
        require_tools()
    except InputError as error:
        return str(error)
    return ""


def _netlist(circuit: Circuit) -> Netlist:
    return map_to_gates(circuit.design())


def _toggles(netlist: Netlist, circuit: Circuit, signal: Signal) -> float:
    inputs = [words[:_CLOCKS] for words in circuit.words(signal)]
    return toggles_per_clock(netlist, circuit.design(), inputs)


def _smaller(
    name: str, published: str, rows: _Rows, small: str, large: str, more_db: float = _NEAR_DB
) -> Claim:
    """It holds if the one has fewer gates than the other, and loses at most so much more."""
    a, b = rows[small], rows[large]
    ratios = [a.gates / b.gates]
    note = f"Gates of {small} ({a.penalty_db:.2f} dB) over {large} ({b.penalty_db:.2f} dB)."
    if a.small and b.small:
        estimated, synthesised = (a.small[k] / b.small[k] for k in (0, 1))
        ratios.append(ratios[0] * synthesised / estimated)
        note += f" Synthesised with {_SYNTHESISED_LANES} lanes it is {synthesised:.2f}."
        note += f" With each estimate corrected by its error there, it is {ratios[1]:.2f}."
    note += " Holds below 1"
    note += f", if it loses at most {more_db:g} dB more." if math.isfinite(more_db) else "."
    holds = max(ratios) < 1 and a.penalty_db <= b.penalty_db + more_db
    return judged(f"circuits.{name}", "direction", published, ratios[0], "", note, holds=holds)


def _rival(rows: _Rows, name: str, others: Iterable[str]) -> str:
    """Return the smallest of the others that loses about as little, or else the best of them."""
    most_db = rows[name].penalty_db + _NEAR_DB
    return min(others, key=lambda each: (max(rows[each].penalty_db, most_db), rows[each].gates))


def _searches(rows: _Rows) -> list[Claim]:
    ours = "bps 8 interpolated"
    return [
        _smaller("shift_add", "smaller", rows, ours, f"{ours}, multipliers"),
        _smaller("interpolation", "smaller", rows, ours, "bps 16"),
    ]


def _pilots(rows: _Rows) -> list[Claim]:
    search = "bps 8 interpolated"
    more = rows["pilots"].penalty_db - rows[search].penalty_db
    note = (
        "What pilots, 1 in 32, lose beyond BPS on 16QAM, less 0.14 dB of overhead. Holds above 0."
    )
    return [
        _smaller("pilots_gates", "cheaper", rows, "pilots", search, math.inf),
        judged("circuits.pilots_penalty", "direction", "higher", more, "dB", note, holds=more > 0),
    ]


def _two_stages(low: _Rows, high: _Rows) -> list[Claim]:
    both = "pcpe + bps"
    rivals = [_rival(rows, both, (k for k in rows if "+" not in k)) for rows in (low, high)]
    penalty, latency = high[both].penalty_db, high[both].latency / high[rivals[1]].latency
    lost = (
        "PCPE + BPS on 256QAM. The thesis states no linewidth, windows or word lengths; ours were "
        f"chosen with its figure in sight. Holds up to {0.6 + _NEAR_DB:g}."
    )
    is_near, is_later = penalty <= 0.6 + _NEAR_DB, latency > 1
    waited = f"Clocks of {both} ({high[both].latency}) over {rivals[1]}, for 256QAM. Holds above 1."
    return [
        _smaller("one_stage_16qam", "preferred", low, rivals[0], both),
        _smaller("two_stage_256qam", "preferred", high, both, rivals[1]),
        judged("circuits.two_stage_penalty", "fitted", 0.6, penalty, "dB", lost, holds=is_near),
        judged(
            "circuits.two_stage_latency", "direction", "higher", latency, "", waited, holds=is_later
        ),
        _smaller("pcpe_against_viterbi", "smaller", high, both, "viterbi + bps"),
    ]


def _format_toggles(lab: Lab) -> Claim:
    name, published = "circuits.format_toggles", "much lower"
    if missing := _missing_tools():
        return judged(name, "direction", published, None, "", missing, holds=False)
    shared = PcpeCircuit(multi_format=True, lanes=4, vector_bits=8)
    if lab.quick:
        shared = shared.replace(lanes=1, window=8, vector_bits=5, phase_bits=4, phasor_bits=6)
    netlist = _netlist(shared.replace(constellation="qpsk"))

    def toggles(sent: str, mode: str) -> float:
        setting = Scenario(sent, 1e-5)
        signal = setting.link(setting.ideal_db + 1, 2**12).capture().signal
        return _toggles(netlist, shared.replace(constellation=mode), signal)

    most = toggles("64qam", "64qam")
    ratio, unmasked = toggles("qpsk", "qpsk") / most, toggles("qpsk", "64qam") / most
    note = (
        "Toggles per clock on QPSK over those on 64QAM, in one netlist. "
        f"With its masks left open it is {unmasked:.2f}, and it holds below both that and 1."
    )
    return judged(name, "direction", published, ratio, "", note, holds=ratio < min(unmasked, 1))


def _equalizer_area() -> Claim:
    circuit = EqualizerCircuit(
        constellation=Constellation(name="qpsk"),
        frame=PilotFrame(length=4096, preamble=0, pilot_spacing=32),
        rule="pilots",
    )
    modes = 2, 4, 6, 12
    sizes = [gates(circuit.design(each)) for each in modes]
    power = float(np.polyfit(np.log(modes), np.log(sizes), 1)[0])
    note = "The power of N, from 2 to 12 modes: pilot LMS, 9 taps, 4 lanes. Holds within 0.15."
    holds = abs(power - 2) <= 0.15
    return judged("circuits.equalizer_area", "identity", 2, power, "", note, holds=holds)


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


def _chart(name: str, rows: _Rows) -> Chart:
    marks = {k: Mark(row.gates / 1e3, row.penalty_db) for k, row in rows.items()}
    series = [Series(k, [mark]) for k, mark in marks.items() if mark.y != math.inf]
    titles = "Estimated gate equivalents (thousands)", "SNR penalty (dB)"
    return Chart(f"gates-{name}", *titles, series, caption=f"{name.upper()}, at {_LANES} lanes.")


def _table(found: dict[str, _Rows]) -> Table:
    columns = ["format", "circuit", "penalty (dB)", "kilogates", "latency (clocks)"]
    few = ["kilogates, estimated", "kilogates, synthesised", "toggles per bit"]
    columns += [f"{_SYNTHESISED_LANES} lanes: {each}" for each in few]
    lines = []
    for constellation, rows in found.items():
        for name, (penalty, size, latency, small) in rows.items():
            lines.append([constellation, name, f"{penalty:.2f}", f"{size / 1e3:.0f}", str(latency)])
            if small:
                lines[-1] += [f"{small[0] / 1e3:.1f}", f"{small[1] / 1e3:.1f}", f"{small[2]:.0f}"]
    return Table(f"The circuits at {_LANES} lanes", columns[: len(lines[0])], lines)
