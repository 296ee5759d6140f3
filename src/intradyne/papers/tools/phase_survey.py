"""Phase estimators side by side, each at its best window: penalty, slips and cost."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from intradyne.channel.laser import Laser
from intradyne.channel.noise import NoiseLoading
from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.units import to_db
from intradyne.dsp.carrier.decision_phase import DecisionPhase
from intradyne.dsp.carrier.phase_loop import PhaseLockedLoop
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.carrier.pilot_phase import PilotPhase
from intradyne.dsp.carrier.power_phase import (
    ConstellationTransform,
    PrincipalComponentPhase,
    ViterbiViterbi,
)
from intradyne.metrics.result import Result, scientific
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.papers.tools.claims import Lab
from intradyne.study.description import VARIANT
from intradyne.study.run.stop import StopRule
from intradyne.study.search.settings import Search
from intradyne.study.study import Study
from intradyne.systems.symbols import SymbolLink
from intradyne.theory.awgn import ber_to_q_db

TARGET = 1e-2
METRIC = "ber_without_slips"
MOST_DB = 6.0
"""An estimator that loses more has failed."""

_RATE = 32e9
_PILOTS = PilotFrame(length=4096, preamble=0, pilot_spacing=32)
_WINDOWS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_SCOUTED_DB = (0.3, 1.5, MOST_DB)

Receiver = Sequence[Block]


class Scenario(NamedTuple):
    """A format, and the lasers' combined linewidth times the symbol time."""

    constellation: str
    linewidth: float

    def __str__(self) -> str:
        return f"{self.constellation}_{scientific(self.linewidth, trim=True)}"

    @property
    def order(self) -> int:
        return Constellation.of(self.constellation).order

    @property
    def ideal_db(self) -> float:
        return Constellation.of(self.constellation).awgn.required_snr_db(TARGET) or math.nan

    def link(self, snr_db: float, symbols: int) -> SymbolLink:
        channel = Laser(linewidth=self.linewidth * _RATE), NoiseLoading(snr_db=snr_db)
        fields: dict[str, Any] = {"constellation": self.constellation, "symbol_rate": _RATE}
        return SymbolLink(**fields, modes=1, symbols=symbols, channel=channel)


class Measured(NamedTuple):
    """An estimator at the SNR that it needs."""

    link: SymbolLink
    result: Result
    penalty_db: float | None
    """None if it is above `MOST_DB`."""
    interval: tuple[float, float] | None

    @property
    def multiplications(self) -> float:
        """Real ones for each symbol."""
        return self.link.cost().total.multiplications / _RATE

    @property
    def overhead_db(self) -> float:
        """The energy that pilots take, which `penalty_db` leaves out."""
        return -to_db(1 - self.link.frame.overhead) if self.link.frame else 0.0

    @property
    def windows(self) -> str:
        """Each stage's window, or a loop's time constant."""
        stages = (each.to_dict() for each in self.link.receiver)
        return " + ".join(f"{each.get('loop_symbols', each['window']):g}" for each in stages)


def _search(setting: Scenario, window: int, share: int = 1, **fields: Any) -> Block:
    phases = {4: 32, 16: 32, 32: 64, 64: 64, 256: 128}[setting.order] // share
    return BlindPhaseSearch(test_phases=phases, window=window, **fields)


def _fine_searches(window: int, **fields: Any) -> list[Block]:
    spans = (math.pi / 32, math.pi / 16, math.pi / 8)
    return [BlindPhaseSearch(test_phases=8, span=s, window=window, **fields) for s in spans]


def _coarse(setting: Scenario, window: int) -> Block:
    """Smoothed, since a sliding fine stage can't take out a step."""
    return _search(setting, window + 1, 4, smoothing=window + 1)


def _pcpe(setting: Scenario, window: int, smoothing: int = 1) -> Block:
    scale = 4 if setting.order == 32 else 1
    return PrincipalComponentPhase(window=window, inner_ring_scale=scale, smoothing=smoothing)


def _likeliest(window: int) -> Block:
    return DecisionPhase(window=3 * window // 2 + 1 | 1, choose_window=False)


def _two(first: Callable[[int], Block], window: int, *second: Block) -> Iterable[Receiver]:
    return product([first(window), first(2 * window), first(4 * window)], second)


def _partitioned(window: int) -> Block:
    return ViterbiViterbi(window=window + 1)


def _pilots(window: int) -> Block:
    return PilotPhase(window=window // 32 | 1)


ESTIMATORS: dict[str, Callable[[Scenario, int], Iterable[Receiver]]] = {
    "bps": lambda s, n: [[_search(s, n + 1)]],
    "bps_block": lambda s, n: [[_search(s, n, averaging="block")]],
    "bps_interpolated": lambda s, n: [[_search(s, n, 4, averaging="block", interpolate=True)]],
    "bps_bps": lambda s, n: _two(lambda m: _coarse(s, m), n, *_fine_searches(n + 1)[:2]),
    "bps_ml": lambda s, n: _two(lambda m: _coarse(s, m), n, _likeliest(n)),
    "pcpe": lambda s, n: [[_pcpe(s, n)]],
    "pcpe_bps": lambda s, n: _two(lambda m: _pcpe(s, m), n, *_fine_searches(n, averaging="block")),
    "pcpe_ml": lambda s, n: _two(lambda m: _pcpe(s, m, m + 1), n, _likeliest(n)),
    "vv_partitioned": lambda s, n: [[_partitioned(n)]],
    "vv_middle": lambda s, n: [[ViterbiViterbi(window=n + 1, partition="middle")]],
    "vv_transform": lambda s, n: _two(_partitioned, n, ConstellationTransform(window=n + 1)),
    "vv_ml": lambda s, n: _two(_partitioned, n, _likeliest(n)),
    "pll": lambda s, n: [[PhaseLockedLoop(loop_symbols=n / 4)]],
    "pilots": lambda s, n: [[_pilots(2 * n)]],
    "pilots_ml": lambda s, n: _two(_pilots, n, _likeliest(n)),
}
"""The receivers that are tried around a window. A first stage may look further than a second."""


def survey(lab: Lab, setting: Scenario, names: Iterable[str]) -> dict[str, Measured]:
    """Return each estimator's penalty, measured on other noise than its window was chosen on."""
    windows = _windows(setting, lab.quick)
    offered = {name: [r for n in windows for r in ESTIMATORS[name](setting, n)] for name in names}
    return penalties(lab, setting, best_receivers(lab, setting, offered))


def best_receivers(
    lab: Lab, setting: Scenario, offered: dict[str, list[Receiver]], label: str = "windows"
) -> dict[str, Receiver]:
    """Return, for each name that suits the format, the receiver that needs the least SNR."""
    link = setting.link(0, 2**15 if lab.quick else 2**17)
    tried = {
        f"{name} {index}": (name, receiver)
        for name, receivers in offered.items()
        if _suits(link, receivers[0])
        for index, receiver in enumerate(receivers)
    }
    merits: dict[str, list[float]] = {key: [] for key in tried}
    best, level = dict[str, Receiver](), ber_to_q_db(TARGET)
    for step, extra_db in enumerate(_SCOUTED_DB):
        keys = [key for key, (name, _) in tried.items() if name not in best]
        if not keys:
            break
        study = Study(
            name=f"{label}-{setting}-{step}",
            seed=1,
            link=setting.link(setting.ideal_db + extra_db, link.symbols),
            variants={key: _changes(tried[key][1]) for key in keys},
            stop=StopRule.exactly(1),
        )
        for point in lab.run(study):
            merits[point.parameters[VARIANT]].append(
                ber_to_q_db(point.result.metric(METRIC) or 0.49)
            )
        for name in dict.fromkeys(tried[key][0] for key in keys):
            own = [key for key in keys if tried[key][0] == name]
            if extra_db == MOST_DB or any(merits[key][-1] >= level for key in own):
                best[name] = tried[min(own, key=lambda key: _rank(merits[key], level))][1]
    return {name: best[name] for name in offered if name in best}


def penalties(
    lab: Lab, setting: Scenario, receivers: dict[str, Receiver], label: str = "penalty"
) -> dict[str, Measured]:
    """Search for the SNR that each receiver needs."""
    between = setting.ideal_db - 0.4, setting.ideal_db + MOST_DB
    precision = 0.06 if lab.quick else 0.015
    study = Study(
        name=f"{label}-{setting}",
        link=setting.link(0, 2**15 if lab.quick else 2**16),
        variants={name: _changes(receiver) for name, receiver in receivers.items()},
        search=Search(
            parameter="snr_db", between=between, target=TARGET, metric=METRIC, precision=precision
        ),
        stop=StopRule(errors=3000 if lab.quick else 20_000, max_trials=24 if lab.quick else 64),
    )
    return {
        point.parameters[VARIANT]: Measured(
            cast(SymbolLink, point.link), point.result, point.penalty_db, point.penalty_interval
        )
        for point in lab.run(study)
    }


def _windows(setting: Scenario, quick: bool) -> Sequence[int]:
    """Return those around the one at which the lasers and the noise spoil an average alike."""
    natural = math.sqrt(6 / (2 * math.pi * setting.linewidth) / 10 ** (setting.ideal_db / 10))
    near = [n for n in _WINDOWS if natural / 2 < n < 8 * natural]
    return near[1::2] if quick else near


def _changes(receiver: Receiver) -> dict[str, Any]:
    needs_frame = receiver[0].link_fields().get("frame", False)
    framing = {"frame": _PILOTS} if needs_frame else {}
    return {**framing, "receiver": list(receiver)}


def _suits(link: SymbolLink, receiver: Receiver) -> bool:
    try:
        link.replace(**_changes(receiver))
    except InputError:
        return False
    return True


def _rank(merits: list[float], level: float) -> tuple[float, float]:
    """Order receivers by where their curve crosses the level, and else by where it ends."""
    crossing = np.interp(level, merits[-2:], [0, 1][: len(merits)], right=math.inf)
    return float(crossing), -merits[-1]
