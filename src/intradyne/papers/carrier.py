"""Carrier phase recovery (Börjeson's thesis, Chalmers, 2024, chapter 3).

The thesis gives few figures. The 36 cells' references come from tests/papers/carrier_model.py.
"""

import math
from collections.abc import Callable

from intradyne.channel.converters import Adc
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.carrier.power_phase import PrincipalComponentPhase
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.papers.tools.curves import listed
from intradyne.papers.tools.phase_survey import (
    ESTIMATORS,
    METRIC,
    MOST_DB,
    Measured,
    Receiver,
    Scenario,
    best_receivers,
    penalties,
    survey,
)
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.report_options import ReportOptions
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study

Survey = dict[Scenario, dict[str, Measured]]

_LINEWIDTHS = {
    "qpsk": (1e-5, 1e-4),
    "16qam": (1e-6, 1e-5, 1e-4),
    "32qam": (2e-6,),
    "64qam": (1e-6, 1e-5, 3e-5),
    "256qam": (3e-6, 1e-5),
}
_COLUMNS = (
    Scenario("16qam", 1e-5),
    Scenario("16qam", 1e-4),
    Scenario("64qam", 1e-5),
    Scenario("256qam", 3e-6),
    Scenario("256qam", 1e-5),
)
_MODEL_DB = {
    "bps": (0.10, 0.38, 0.23, 0.29, 0.70),
    "bps_block": (0.14, 0.54, 0.33, 0.40, 0.94),
    "bps_interpolated": (0.14, 0.53, 0.33, 0.38, 0.93),
    "pcpe": (0.31, 1.28, 1.43, 4.00, math.inf),
    "pcpe_bps": (0.13, 0.60, 0.33, 0.44, 1.15),
    "vv_partitioned": (0.17, 0.61, 0.69),
    "vv_ml": (0.11, 0.40, 0.34),
    "pilots": (0.41, 1.48, 0.81, 0.85, 1.69),
}
_CELLS = {
    (name, setting): model_db
    for name, row in _MODEL_DB.items()
    for setting, model_db in zip(_COLUMNS, row, strict=False)
}
_MARGINS_DB = (0.0, 0.1, 0.25)
_METHOD = (
    "A penalty is the extra SNR for a BER of 1e-2, with slips taken out and pilots' overhead not "
    "counted. Each window is the best of a grid, chosen on other noise than it is measured on. "
    "The figure after a format is the combined linewidth times the symbol time."
)


def reproduce(lab: Lab) -> Reproduction:
    if lab.quick:
        wanted = {each: [name for name, at in _CELLS if at == each] for each in _COLUMNS}
    else:
        settings = [Scenario(name, each) for name, row in _LINEWIDTHS.items() for each in row]
        wanted = {each: list(ESTIMATORS) for each in settings}
    found = {setting: survey(lab, setting, names) for setting, names in wanted.items()}
    claims = [_cell(name, at, found[at][name], model) for (name, at), model in _CELLS.items()]
    claims += [_two_stages(found), _slip_ratio(lab), _inner_ring(lab), _input_bits(lab, found)]
    tables = [
        _choices(found),
        _table(found, "SNR penalty (dB)", _penalty),
        _table(found, "Window of each stage, in symbols or pilots", lambda p: p.windows),
        _table(found, "Slips in a million symbols, at that SNR", _slips),
        _table(found, "Real multiplications per symbol", lambda p: f"{p.multiplications:.1f}"),
    ]
    return Reproduction(claims, [_front(each, found[each]) for each in _COLUMNS], tables, [_METHOD])


def _against_model(point: Measured, model_db: float) -> tuple[bool, str]:
    """Return whether the penalty is near the model's, and the note that says so.

    Far below the model, an estimator would have to know the true phase.
    """
    least, most = 0.4 * model_db, model_db * 1.15 if model_db > 1 else model_db + 0.1
    note = f"The model gives {model_db:.2f}, so it holds from {least:.2f} to {most:.2f}."
    if point.penalty_db is None:
        return False, f"{note} It loses more than {MOST_DB:g} dB."
    if interval := point.interval:
        note += f" Measured to ±{(interval[1] - interval[0]) / 2:.2f}, window {point.windows}."
    return least <= point.penalty_db <= most, note


def _cell(name: str, setting: Scenario, point: Measured, model_db: float) -> Claim:
    if math.isfinite(model_db):
        holds, note = _against_model(point, model_db)
    else:
        note = f"The model fails, so it holds if {MOST_DB:g} dB more SNR are not enough. "
        note += f"The nearest BER is {point.result.metric(METRIC) or math.nan:.3f}."
        holds = point.penalty_db is None and bool(point.result.bits)
    id_ = f"carrier.{name}.{setting}"
    return judged(id_, "model", None, point.penalty_db, "dB", note, holds=holds)


def _two_stages(found: Survey) -> Claim:
    setting = Scenario("256qam", 3e-6)
    point = found[setting]["pcpe_bps"]
    holds = point.penalty_db is not None and 0.3 <= point.penalty_db <= 0.7
    note = (
        "PCPE and a fine search in floating point, against the thesis's circuit. It states no "
        "linewidth; 3e-6 was chosen with its figure in sight. Holds from 0.3 to 0.7."
    )
    id_ = "carrier.two_stage_256qam"
    return judged(id_, "fitted", 0.6, point.penalty_db, "dB", note, holds=holds)


def _slip_ratio(lab: Lab) -> Claim:
    receivers: dict[str, dict[str, Receiver]] = {
        "bps": {"receiver": [BlindPhaseSearch(window=16, averaging="block")]},
        "pcpe": {"receiver": [PrincipalComponentPhase(window=16)]},
    }
    link, stop = (
        Scenario("16qam", 1e-5).link(11.9, 2**15),
        StopRule.exactly(32 if lab.quick else 512),
    )
    search, component = (
        point.result
        for point in lab.run(Study(name="slips", link=link, variants=receivers, stop=stop))
    )
    rates = (
        search.slips / max(search.symbols, 1),
        max(component.slips, 1) / max(component.symbols, 1),
    )
    note = (
        f"BPS slips {search.slips} times in {search.symbols} symbols, and PCPE {component.slips} "
        f"times in {component.symbols}: 16QAM, 1e-5, 11.9 dB, blocks of 16. Holds from 50 up."
    )
    ratio = rates[0] / rates[1]
    return judged(
        "carrier.slip_ratio", "direction", "far fewer", ratio, "", note, holds=ratio >= 50
    )


def _inner_ring(lab: Lab) -> Claim:
    setting, windows = Scenario("32qam", 2e-6), (64, 96, 128, 192, 256, 384)
    offered: dict[str, list[Receiver]] = {
        name: [[PrincipalComponentPhase(window=n, inner_ring_scale=scale)] for n in windows]
        for name, scale in (("plain", 1), ("scaled", 4))
    }
    best = best_receivers(lab, setting, offered, "inner-ring-windows")
    plain, scaled = penalties(lab, setting, best, label="inner-ring").values()
    is_near, nearness = _against_model(scaled, 0.69)
    note = (
        f"PCPE with a factor of 4; without it, the penalty is {_penalty(plain)}. The linewidth of "
        f"2e-6 is fitted, to come near the model's 1.52 for that case. {nearness}"
    )
    helps = (scaled.penalty_db or math.inf) < (plain.penalty_db or math.inf)
    id_, holds = "carrier.inner_ring_32qam", is_near and helps
    return judged(id_, "direction", "it helps", scaled.penalty_db, "dB", note, holds=holds)


def _input_bits(lab: Lab, found: Survey) -> Claim:
    """Both links see the same noise, so their difference is far sharper than either."""
    losses = []
    for setting, bits in zip((_COLUMNS[0], *_COLUMNS[2:4]), (6, 7, 8), strict=True):
        plain = found[setting]["bps"].link
        channel = (*plain.channel, Adc(bits=bits, headroom_db=7))
        study = Study(
            name=f"input-bits-{setting}",
            link=plain.replace(symbols=2**16),
            variants={"exact": {}, "quantised": {"channel": channel}},
            report=ReportOptions(metric=METRIC),
            stop=StopRule.exactly(8 if lab.quick else 64),
        )
        exact, quantised = (point.penalty_db or math.nan for point in lab.run(study))
        losses.append(quantised - exact)
    note = (
        f"The most of {listed(losses, 3)}: BPS with 6, 7 and 8 bits on "
        "16-, 64- and 256QAM, and a full scale 7 dB above a rail's RMS. Holds up to 0.06."
    )
    holds = all(each <= 0.06 for each in losses)
    return judged("carrier.input_bits", "model", None, max(losses), "dB", note, holds=holds)


def _penalty(point: Measured) -> str:
    return "fails" if point.penalty_db is None else f"{point.penalty_db:.2f}"


def _slips(point: Measured) -> str:
    slips, millions = point.result.slips, max(point.result.symbols, 1) / 1e6
    return f"{slips / millions:.1f}" if slips else f"< {3 / millions:.1f}"


def _table(found: Survey, title: str, cell: Callable[[Measured], str]) -> Table:
    rows = [
        [name, *(cell(points[name]) if name in points else "" for points in found.values())]
        for name in ESTIMATORS
        if any(name in points for points in found.values())
    ]
    return Table(title, ["estimator", *(str(each).replace("_", " ") for each in found)], rows)


def _choices(found: Survey) -> Table:
    """The loop is left out, as it was measured with a latency that no fast circuit has."""
    rows = []
    for setting, points in found.items():
        losses = {
            name: point.penalty_db + point.overhead_db
            for name, point in points.items()
            if point.penalty_db is not None and name != "pll"
        }
        row = [str(setting).replace("_", " ")]
        for margin in _MARGINS_DB:
            near = [name for name in losses if losses[name] <= min(losses.values()) + margin]
            name = min(near, key=lambda name: points[name].multiplications, default="")
            row.append(_described(name, points[name], losses[name]) if name else "all fail")
        rows.append(row)
    cheapest = (f"cheapest within {margin:g} dB" for margin in _MARGINS_DB[1:])
    columns = ["format and linewidth", "least penalty", *cheapest]
    return Table("Which feed-forward estimator to choose, with pilots' overhead", columns, rows)


def _described(name: str, point: Measured, loss_db: float) -> str:
    cost = f"{point.multiplications:.0f} multiplications"
    slips = f", {_slips(point)} slips in a million" if point.result.slips else ""
    return f"{name} ({point.windows}): {loss_db:.2f} dB, {cost}{slips}"


def _front(setting: Scenario, points: dict[str, Measured]) -> Chart:
    front, rest, least = list[Mark](), list[Mark](), math.inf
    for name, point in sorted(points.items(), key=lambda each: each[1].multiplications):
        mark = Mark(point.multiplications, point.penalty_db, point.interval)
        if mark.y is not None and mark.y < least:
            front, least = [*front, mark._replace(label=name)], mark.y
        else:
            rest.append(mark)
    series = [Series("Pareto front", front), Series("others", rest, is_minor=True)]
    titles = "Real multiplications per symbol", "SNR penalty (dB)"
    caption = f"{setting.constellation.upper()} at a linewidth of {setting.linewidth:g}."
    return Chart(f"front-{setting}", *titles, series, log_x=True, caption=caption)
