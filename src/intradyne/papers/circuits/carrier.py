"""The thesis's findings on carrier recovery circuits (papers I to III)."""

import math
from collections.abc import Iterable

from intradyne.papers.circuits import benchmark
from intradyne.papers.circuits.benchmark import Rows
from intradyne.papers.circuits.pricer import LANES, Pricer
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged

_NEAR_DB = 0.1
_METHOD = (
    f"Carrier recovery is priced at {LANES} lanes, which is 32 GBd at 1 GHz. A penalty is the "
    "extra SNR that the bit-true model needs for a BER of 1e-2, with slips taken out and pilots' "
    "overhead not counted. Unless stated, the linewidth times the symbol time is 1e-5, and 3e-6 "
    "for 256QAM."
)


def measure(lab: Lab, pricer: Pricer) -> Reproduction:
    formats = benchmark.CIRCUITS if pricer.library else ("16qam", "256qam")
    found = {name: benchmark.measure(lab, pricer, name) for name in formats}
    low, high = found["16qam"], found["256qam"]
    claims = [*_searches(pricer, low), *_pilots(pricer, low), *_two_stages(pricer, low, high)]
    if pricer.library:
        claims += energy_claims(found)
    charts = [chart for each in found.items() for chart in benchmark.charts(pricer, *each)]
    return Reproduction(claims, charts, [benchmark.table(pricer, found)], [_METHOD])


def energy_claims(found: dict[str, Rows]) -> list[Claim]:
    def energy(constellation: str, name: str) -> float:
        return found[constellation][name].priced.picojoules_per_bit or math.nan

    phases = {"16qam": 8, "64qam": 16, "256qam": 32}
    low, middle, high = (energy(name, f"bps {n} interpolated") for name, n in phases.items())
    pilots, both = energy("16qam", "pilots") / low, energy("256qam", "pcpe + bps") / high
    losses = [found["256qam"][name].penalty_db for name in ("pcpe + bps", "bps 32 interpolated")]
    rise = (
        f"Energy per bit of BPS on 256QAM over that on 16QAM. It is {low:.3g}, {middle:.3g} and "
        f"{high:.3g} pJ for 16-, 64- and 256QAM, and holds if each is above the last."
    )
    saved = "Energy per information bit of pilots, 1 in 32, over BPS on 16QAM. Holds below 1."
    paired = (
        "Energy per bit of PCPE + BPS over BPS with 32 phases, on 256QAM. Holds below 1, if it "
        f"loses at most {_NEAR_DB:g} dB more."
    )
    rows = [
        ("energy_by_format", "higher", high / low, rise, low < middle < high),
        ("pilots_energy", "lower", pilots, saved, pilots < 1),
        (
            "two_stage_energy",
            "better",
            both,
            paired,
            both < 1 and losses[0] <= losses[1] + _NEAR_DB,
        ),
    ]
    return [
        judged(f"circuits.{name}", "direction", published, ratio, "", note, holds=holds)
        for name, published, ratio, note, holds in rows
    ]


def _smaller(
    pricer: Pricer,
    name: str,
    published: str,
    rows: Rows,
    small: str,
    large: str,
    more_db: float = _NEAR_DB,
) -> Claim:
    """It holds if the one is smaller than the other, and loses at most so much more."""
    a, b = rows[small], rows[large]
    note = f"{pricer.quantity} of {small} ({a.penalty_db:.2f} dB) over {large} "
    note += f"({b.penalty_db:.2f} dB). Holds below 1"
    note += f", if it loses at most {more_db:g} dB more." if math.isfinite(more_db) else "."
    ratio = a.priced.size / b.priced.size
    holds = ratio < 1 and a.penalty_db <= b.penalty_db + more_db
    return judged(f"circuits.{name}", "direction", published, ratio, "", note, holds=holds)


def _rival(rows: Rows, name: str, others: Iterable[str]) -> str:
    """Return the smallest of the others that loses about as little, or else the best of them."""
    most_db = rows[name].penalty_db + _NEAR_DB
    return min(
        others, key=lambda each: (max(rows[each].penalty_db, most_db), rows[each].priced.size)
    )


def _searches(pricer: Pricer, rows: Rows) -> list[Claim]:
    ours = "bps 8 interpolated"
    return [
        _smaller(pricer, "shift_add", "smaller", rows, ours, f"{ours}, multipliers"),
        _smaller(pricer, "interpolation", "smaller", rows, ours, "bps 16"),
    ]


def _pilots(pricer: Pricer, rows: Rows) -> list[Claim]:
    search = "bps 8 interpolated"
    more = rows["pilots"].penalty_db - rows[search].penalty_db
    note = (
        "What pilots, 1 in 32, lose beyond BPS on 16QAM, less 0.14 dB of overhead. Holds above 0."
    )
    return [
        _smaller(pricer, "pilots_gates", "cheaper", rows, "pilots", search, math.inf),
        judged("circuits.pilots_penalty", "direction", "higher", more, "dB", note, holds=more > 0),
    ]


def _two_stages(pricer: Pricer, low: Rows, high: Rows) -> list[Claim]:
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
        _smaller(pricer, "one_stage_16qam", "preferred", low, rivals[0], both),
        _smaller(pricer, "two_stage_256qam", "preferred", high, both, rivals[1]),
        judged("circuits.two_stage_penalty", "fitted", 0.6, penalty, "dB", lost, holds=is_near),
        judged(
            "circuits.two_stage_latency", "direction", "higher", latency, "", waited, holds=is_later
        ),
        _smaller(pricer, "pcpe_against_viterbi", "smaller", high, both, "viterbi + bps"),
    ]
