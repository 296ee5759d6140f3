"""Cycle slips and drift, on circuits in Fiber-on-Chip (Börjeson's thesis, Chalmers, 2024).

They are the studies of its papers III and V. The thesis sums those up without figures or
conditions, so the set-ups are ours, and the claims are directions or come from LMS theory.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from intradyne.channel.coupled_core import CoupledCore
from intradyne.channel.laser import Laser
from intradyne.channel.noise import NoiseLoading
from intradyne.core.block import Block
from intradyne.core.timeline import Timeline
from intradyne.core.units import from_db
from intradyne.hardware.circuits.bps import BpsCircuit
from intradyne.hardware.circuits.equalizer import EqualizerCircuit
from intradyne.hardware.circuits.pcpe import PcpeCircuit
from intradyne.hardware.circuits.pilot import PilotCircuit
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.systems.fiber_on_chip import FiberOnChipLink

_RATE, _SNR_DB = 32e9, 14.0  # At this SNR, 16QAM has a BER of 1e-2.
_WORDS: dict[str, Any] = {"lanes": 16, "input_bits": 7, "phasor_bits": 7}
_UPPER_COUNT = 3.0  # No slip in a run leaves this mean possible, at 95 %.
_CONVERGED_DB = 12.0


def reproduce(lab: Lab) -> Reproduction:
    return Reproduction.joined([slips(lab, 2**23 if lab.quick else 2**26), drift(lab)])


def slips(lab: Lab, symbols: int) -> Reproduction:
    """Count the slips of BPS and PCPE in so many symbols at each point."""
    circuits = {"bps": BpsCircuit, "pcpe": PcpeCircuit}
    widths = (1e-5, 1e-4) if lab.quick else (1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4)
    each_trial = min(symbols, 2**26)

    def counted(name: str, window: int, snr_db: float, products: Sequence[float]) -> list[int]:
        link = FiberOnChipLink(
            constellation=Constellation(name="16qam"),
            symbol_rate=_RATE,
            symbols=each_trial,
            max_incidents=0,
            channel=(Laser(), NoiseLoading(snr_db=snr_db)),
            receiver=(circuits[name](**_WORDS, window=window),),
        )
        study = Study(
            name=f"slips-{name}-{window}-{snr_db:g}dB",
            link=link,
            sweep={"linewidth": [product * _RATE for product in products]},
            stop=StopRule.exactly(symbols // each_trial),
        )
        return [point.result.slips for point in lab.run(study)]

    curves = {
        (name, window): dict(zip(widths, counted(name, window, _SNR_DB, widths), strict=True))
        for name in circuits
        for window in (16, 32)
        if not (lab.quick and (name, window) == ("pcpe", 32))
    }
    bps, pcpe = curves["bps", 16], curves["pcpe", 16]
    (noisier,) = counted("bps", 16, _SNR_DB - 2, [1e-5])
    setting = f"16QAM, {symbols:.2g} symbols a point"
    note = (
        f"Slips per symbol at a linewidth times symbol time of 1e-5, {_SNR_DB:g} dB and blocks of "
        f"16, as the upper end of a 95 % interval: {pcpe[1e-5]} slips, against {bps[1e-5]} of BPS "
        f"({setting}). Holds if that is under a tenth of BPS's."
    )
    bound = _upper(pcpe[1e-5])
    holds = bound < bps[1e-5] / 10
    claims = [
        judged("foc.pcpe_slips", "direction", "very low", bound / symbols, "", note, holds=holds),
        _more("linewidth", bps[1e-4], bps[1e-5], "1e-4 over those at 1e-5"),
        _more("snr", noisier, bps[1e-5], f"{_SNR_DB - 2:g} dB over those at {_SNR_DB:g}"),
        _more("window", bps[1e-5], curves["bps", 32][1e-5], "blocks of 16 over those at 32"),
    ]
    labels = {key: f"{key[0].upper()}, blocks of {key[1]}" for key in curves}
    series = [
        Series(
            labels[key],
            [Mark(x, (n or _UPPER_COUNT) / symbols, is_bound=not n) for x, n in curve.items()],
        )
        for key, curve in curves.items()
    ]
    titles = "Linewidth × symbol time", "Slips per symbol"
    caption = f"The bit-true circuits at {_SNR_DB:g} dB: {setting}."
    chart = Chart("slips", *titles, series, log_x=True, log_y=True, caption=caption)
    rows = [[labels[key], *map(str, curve.values())] for key, curve in curves.items()]
    columns = ["circuit", *(f"{width:g}" for width in widths)]
    return Reproduction(
        claims, [chart], [Table(f"Slips by linewidth × symbol time: {setting}", columns, rows)]
    )


def drift(lab: Lab) -> Reproduction:
    """Follow the pilot equalizer from its reset, and through drifting coupled cores."""
    modes, spacings = 4 if lab.quick else 6, (4, 16) if lab.quick else (4, 16, 32)
    rates = (1e3, 8e5) if lab.quick else (1e3, 2e5, 4e5, 8e5)
    links = {spacing: _coupled_link(modes, spacing) for spacing in spacings}
    courses = {k: link.replace(warm_up=0, symbols=2**17).timeline() for k, link in links.items()}
    results = {}
    for spacing, link in links.items():
        sweep, stop = {"drift_rate": list(rates)}, StopRule.exactly(1 if lab.quick else 2)
        study = Study(name=f"drift-{spacing}", link=link, sweep=sweep, stop=stop)
        results[spacing] = [point.result for point in lab.run(study)]

    slow, quick = (_converged(courses[spacing]) for spacing in (16, 4))
    note = (
        f"Time from reset to an SNR of {_CONVERGED_DB:g} dB with one pilot in 16, over that with "
        f"one in 4: {slow * 1e9:.0f} and {quick * 1e9:.0f} ns, for {modes}×{modes} LMS. The taps "
        "move only on pilots, so LMS theory gives 4. Holds within a quarter."
    )
    ratio = slow / quick
    claims = [judged("foc.convergence", "model", 4, ratio, "", note, holds=abs(ratio - 4) <= 1)]
    sparse, dense = (_lag_error(results[spacing]) for spacing in (16, 4))
    note = (
        "The error that a drift of 800 krad/s adds with one pilot in 16, over that with one in 4. "
        "Holds above 2. With a single time constant, the square of the taps' lag would make it 16."
    )
    ratio = sparse / dense
    claims.append(judged("foc.drift", "direction", "more error", ratio, "", note, holds=ratio > 2))

    def series(marks: dict[int, list[Mark]]) -> list[Series]:
        return [Series(f"1 pilot in {k}", each) for k, each in marks.items()]

    caption = f"The bit-true {modes}×{modes} pilot equalizer on QPSK at {_SNR_DB:g} dB"
    starts = {k: list(map(Mark, c.times * 1e6, c.snr_db))[:48] for k, c in courses.items()}
    ends = {
        k: [Mark(rate / 1e3, result.snr_db) for rate, result in zip(rates, each, strict=True)]
        for k, each in results.items()
    }
    charts = [
        Chart(
            "convergence",
            "Time (µs)",
            "SNR (dB)",
            series(starts),
            caption=f"{caption}, from reset.",
        ),
        Chart(
            "drift", "Drift (krad/s)", "SNR (dB)", series(ends), caption=f"{caption}, once settled."
        ),
    ]
    return Reproduction(claims, charts)


def _coupled_link(modes: int, spacing: int) -> FiberOnChipLink:
    cores = CoupledCore(length=10e3, sections=3, drift_rate=1e3)
    receiver: tuple[Block, ...] = (
        EqualizerCircuit(rule="pilots", lanes=2, taps=7),
        PilotCircuit(lanes=2, window=33, full_scale=2.5),
    )
    described: dict[str, Any] = {
        "constellation": "qpsk",
        "pulse": {"kind": "rrc", "roll_off": 0.2},
        "frame": {"preamble": 0, "pilot_spacing": spacing},
    }
    return FiberOnChipLink(
        **described,
        symbol_rate=_RATE,
        modes=modes,
        symbols=2**18,
        warm_up=2**18,
        max_incidents=0,
        pulse_span=16,
        channel=(Laser(linewidth=10e3), cores, NoiseLoading(snr_db=_SNR_DB)),
        receiver=receiver,
    )


def _upper(count: int) -> float:
    from scipy.stats import chi2

    return float(chi2.ppf(0.95, 2 * count + 2) / 2)


def _more(name: str, more: int, fewer: int, what: str) -> Claim:
    note = (
        f"Slips of BPS at {what}: {more} and {fewer}. Holds if the first are more by 4 standard "
        "deviations."
    )
    holds, ratio = more - fewer > 4 * math.sqrt(more + fewer), more / fewer if fewer else None
    return judged(f"foc.slips_{name}", "direction", "more slips", ratio, "", note, holds=holds)


def _converged(course: Timeline) -> float:
    """Return when the SNR first reaches the level, between the two windows around that."""
    return float(
        np.interp(
            _CONVERGED_DB, np.maximum.accumulate(course.snr_db), course.times, math.nan, math.nan
        )
    )


def _lag_error(results: Sequence[Result]) -> float:
    still, fastest = (from_db(-(results[k].snr_db or math.nan)) for k in (0, -1))
    return fastest - still
