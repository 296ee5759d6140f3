"""The carrier recovery circuits of each format, with their penalties and prices."""

import math
from typing import Any, NamedTuple

from intradyne.hardware.circuit import Circuit
from intradyne.hardware.circuits.bps import BpsCircuit
from intradyne.hardware.circuits.pcpe import PcpeCircuit
from intradyne.hardware.circuits.phase import FineSearch
from intradyne.hardware.circuits.pilot import PilotCircuit
from intradyne.hardware.circuits.viterbi_viterbi import ViterbiViterbiCircuit
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.metrics.result import scientific
from intradyne.papers.circuits.pricer import LANES, Priced, Pricer
from intradyne.papers.tools.claims import Lab
from intradyne.papers.tools.phase_survey import MOST_DB, Scenario, penalties
from intradyne.report.content import Chart, Mark, Series, Table

LINEWIDTHS = {
    "16qam": (1e-6, 1e-5, 1e-4),
    "64qam": (1e-6, 1e-5, 3e-5),
    "256qam": (1e-6, 3e-6, 1e-5),
}
"""Times the symbol time. The circuits are made for the middle one, and the claims rest on it."""


class Row(NamedTuple):
    penalty_db: float
    priced: Priced
    latency: int
    penalties: dict[float, float]
    """By the linewidth. A circuit that fails has an infinite one."""


Rows = dict[str, Row]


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
        "pilots": PilotCircuit(**words, window=7, lanes=LANES),
    }


def _qam64() -> dict[str, Circuit]:
    coarse = PcpeCircuit(square_bits=5, vector_bits=8, window=128)
    return {
        "bps 16 interpolated": BpsCircuit(test_phases=16, coefficient_bits=8, phase_bits=7),
        "pcpe": coarse,
        "pcpe + bps": coarse.replace(window=192, fine=FineSearch(span=0.3)),
        "pilots": PilotCircuit(window=5, lanes=LANES),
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


CIRCUITS = {"16qam": _qam16, "64qam": _qam64, "256qam": _qam256}


def measure(lab: Lab, pricer: Pricer, constellation: str) -> Rows:
    """The other linewidths are tried only with a library, for the benchmark against energy."""
    circuits, usual = CIRCUITS[constellation](), LINEWIDTHS[constellation][1]
    receivers = {name: [circuit] for name, circuit in circuits.items()}
    points = {
        linewidth: penalties(lab, Scenario(constellation, linewidth), dict(receivers))
        for linewidth in (LINEWIDTHS[constellation] if pricer.library else [usual])
    }
    rows = {}
    for name, point in points[usual].items():
        circuit = circuits[name].filled(dict(point.link)).replace(lanes=LANES)
        bits = point.link.cost().bit_rate / point.link.symbol_rate
        priced = pricer.price(circuit, point.link.capture().signal, bits)
        found = {linewidth: each[name].penalty_db for linewidth, each in points.items()}
        lost = {linewidth: math.inf if db is None else db for linewidth, db in found.items()}
        rows[name] = Row(lost[usual], priced, Pipeline(circuit.design()).latency, lost)
    return rows


def charts(pricer: Pricer, constellation: str, rows: Rows) -> list[Chart]:
    def against(name: str, title: str, costs: dict[str, float | None]) -> Chart:
        marks = {k: Mark(costs[k], row.penalty_db) for k, row in rows.items()}
        series = [Series(k, [mark]) for k, mark in marks.items() if mark.y != math.inf]
        linewidth = scientific(LINEWIDTHS[constellation][1], trim=True)
        caption = f"{constellation.upper()} at {LANES} lanes, and a linewidth of {linewidth}."
        return Chart(f"{name}-{constellation}", title, "SNR penalty (dB)", series, caption=caption)

    sizes: dict[str, float | None] = {name: row.priced.size for name, row in rows.items()}
    found = [against("gates", f"{pricer.quantity} ({pricer.unit})", sizes)]
    if not pricer.library:
        return found
    energies = {name: row.priced.picojoules_per_bit for name, row in rows.items()}
    curves = [
        Series(
            f"{name}, {energies[name]:.3g} pJ/bit",
            [Mark(x, db) for x, db in row.penalties.items() if db != math.inf],
        )
        for name, row in rows.items()
    ]
    titles = f"linewidth-{constellation}", "Linewidth × symbol time", "SNR penalty (dB)"
    caption = f"{constellation.upper()}. Each circuit keeps its window."
    over_linewidth = Chart(*titles, curves, log_x=True, caption=caption)
    return [*found, against("energy", "Energy (pJ/bit)", energies), over_linewidth]


def table(pricer: Pricer, found: dict[str, Rows]) -> Table:
    def decibels(penalty: float) -> str:
        return f"over {MOST_DB:g}" if penalty == math.inf else f"{penalty:.2f}"

    lines = []
    for constellation, rows in found.items():
        for name, (penalty, priced, latency, lost) in rows.items():
            line = {"format": constellation, "circuit": name, "penalty (dB)": decibels(penalty)}
            line[f"{pricer.quantity.lower()} ({pricer.unit})"] = f"{priced.size:.4g}"
            line["latency (clocks)"] = str(latency)
            if priced.toggles_per_bit:
                line["toggles per bit"] = f"{priced.toggles_per_bit:.0f}"
            if priced.picojoules_per_bit and priced.max_clock_rate:
                line["pJ/bit"] = f"{priced.picojoules_per_bit:.3g}"
                line["clock rate (MHz)"] = f"{priced.max_clock_rate / 1e6:.0f}"
                pairs = (f"{scientific(x, trim=True)}: {decibels(db)}" for x, db in lost.items())
                line["penalty by linewidth"] = ", ".join(pairs)
            lines.append(line)
    return Table(f"The circuits at {LANES} lanes", list(lines[0]), [[*k.values()] for k in lines])
