"""Both OLTs' resources, clock rate and power, on the whole circuits (Tables 1 and 4, Fig. 4)."""

from collections.abc import Mapping
from contextlib import suppress

from intradyne.core.errors import InputError
from intradyne.hardware.silicon.library import Library
from intradyne.hardware.silicon.price import LEFT_OUT
from intradyne.papers.dfma.olt_costs import (
    FIXED,
    MATCHED,
    OLTS,
    SINGLE,
    Estimate,
    circuit_for,
    estimated,
    network,
    synthesised,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series, Table

_Estimates = Mapping[str, Mapping[int, Estimate]]
"""By the OLT, and then by its channels."""

_PAPERS_CHANNELS = 4
_SYNTHESISED_CHANNELS = 2, _PAPERS_CHANNELS
_SIMILAR = 1.5  # the largest ratio of two powers that is taken as similar
_METHOD = (
    "Both OLTs take 16 samples in each clock, which is 2 GS/s at 125 MHz, and each band holds I "
    "and Q. The matched filters' taps are a setting, as in the paper, and they compute only the "
    "samples that the decimation keeps. "
    "The paper counts an FPGA's cells, so only directions compare."
)


def measure(lab: Lab, library: Library | None) -> Reproduction:
    counts, names = ((4, 8), (SINGLE, MATCHED)) if lab.quick else ((2, 4, 8, 16), OLTS)
    links = {count: network(count) for count in counts}
    estimates = {name: {n: estimated(name, link) for n, link in links.items()} for name in names}
    claims = [*_resources(estimates), _growth(estimates), _clock_rate()]
    found = Reproduction(claims, [_chart(estimates)], [_estimates_table(estimates)], [_METHOD])
    left_out = "The OLTs' area and power need a cell library; name one with --liberty."
    return Reproduction.joined(
        [found, _power(library) if library else Reproduction([], notes=[left_out])]
    )


def _resources(estimates: _Estimates) -> list[Claim]:
    single, matched = (estimates[name][_PAPERS_CHANNELS] for name in (SINGLE, MATCHED))
    products = "The published figure is that of DSP blocks."
    if FIXED in estimates:
        count = estimates[FIXED][_PAPERS_CHANNELS].multipliers
        products += f" With fixed taps, the matched filter needs only {count:.0f}."
    storage = (
        "The published figure is that of registers. The paper's block memories, of 31 and 8 Mbit, "
        "would hold thousands of symbols, which neither algorithm needs."
    )
    return [
        _more("multipliers", 1.72, matched.multipliers, single.multipliers, products),
        _more("stored_bits", 1.05, matched.stored_bits, single.stored_bits, storage),
    ]


def _more(name: str, published: float, matched: float, single: float, remark: str) -> Claim:
    note = (
        f"With 4 channels, the matched filter's {matched:,.0f} over the single FFT's "
        f"{single:,.0f}. {remark} Holds above 1."
    )
    ratio = matched / single
    return judged(f"dfma.olt_{name}", "direction", published, ratio, "", note, holds=ratio > 1)


def _growth(estimates: _Estimates) -> Claim:
    single, matched, most = estimates[SINGLE], estimates[MATCHED], max(estimates[SINGLE])
    grown = [each[most].gates / each[_PAPERS_CHANNELS].gates for each in (single, matched)]
    ratio = matched[most].gates / single[most].gates
    note = (
        f"Estimated gates of the matched filter over the single FFT, with {most} channels. From 4 "
        f"channels they grow {grown[1]:.2f} and {grown[0]:.2f} times. Holds above 1, if the single "
        "FFT grows more slowly."
    )
    holds = ratio > 1 and grown[0] < grown[1]
    return judged("dfma.olt_growth", "direction", "larger", ratio, "", note, holds=holds)


def _clock_rate() -> Claim:
    link = network(_PAPERS_CHANNELS)

    def lowest_rate(name: str) -> float:
        rates = list[float]()
        for lanes in (2**power for power in range(9)):
            with suppress(InputError):
                circuit_for(name, link).replace(lanes=lanes).design()
                rates.append(link.sample_rate / lanes)
        return min(rates)

    single, matched = lowest_rate(SINGLE), lowest_rate(MATCHED)
    note = (
        f"The lowest clock for real time of the matched filter over that of the single FFT: "
        f"{matched / 1e6:g} and {single / 1e6:g} MHz. A clock rate is the sample rate over the "
        "lanes. The paper built its FFT for 160 samples in each clock and its filters for 16; "
        "either can be built at either width, and ours take up to 32. Holds from 10 up."
    )
    return judged(
        "dfma.olt_clock_rate",
        "identity",
        10,
        matched / single,
        "",
        note,
        holds=matched >= 10 * single,
        is_known_miss=matched == single,
    )


def _power(library: Library) -> Reproduction:
    found = {
        name: {n: synthesised(name, network(n), library) for n in _SYNTHESISED_CHANNELS}
        for name in (SINGLE, MATCHED)
    }
    single, matched = (own[_PAPERS_CHANNELS].picojoules_per_bit for own in found.values())
    note = (
        "Energy per bit of the matched filter over that of the single FFT, with 4 channels. "
        f"Holds within a factor of {_SIMILAR}."
    )
    ratio = matched / single
    is_similar = 1 / _SIMILAR < ratio < _SIMILAR
    claim = judged("dfma.olt_power", "direction", "similar", ratio, "", note, holds=is_similar)
    columns = ["OLT", "channels", "area (mm²)", "pJ/bit", "highest clock rate (MHz)"]
    lines = [
        [name, str(count), f"{area:.3g}", f"{energy:.3g}", f"{rate / 1e6:.0f}"]
        for name, own in found.items()
        for count, (area, energy, rate) in own.items()
    ]
    table = Table(f"The whole OLTs in {library.name}", columns, lines)
    return Reproduction([claim], tables=[table], notes=[f"No clock of an OLT is gated. {LEFT_OUT}"])


def _chart(estimates: _Estimates) -> Chart:
    series = [
        Series(name, [Mark(count, row.gates / 1e3) for count, row in own.items()], is_model=True)
        for name, own in estimates.items()
    ]
    titles = "Channels, two in each band", "Estimated gate equivalents (thousands)"
    caption = "The whole OLT at 2 GS/s and 125 MHz, so the channels share one bit rate."
    return Chart("olt-gates", *titles, series, caption=caption)


def _estimates_table(estimates: _Estimates) -> Table:
    lines = [
        [name, str(count), f"{row.gates / 1e3:.0f}", *(f"{each:.0f}" for each in row[1:])]
        for name, own in estimates.items()
        for count, row in own.items()
    ]
    columns = ["OLT", "channels", "kilogates", "multipliers", "stored bits"]
    return Table("The whole OLTs, as estimated", columns, lines)
