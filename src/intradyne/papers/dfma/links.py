"""The experiment's links, and how its curves are read."""

from typing import Any

from intradyne.core.block import Block
from intradyne.dsp.dmt.demodulators import MatchedFilterOlt, SingleFftOlt
from intradyne.papers.tools.curves import curves_of, example_link, series_of
from intradyne.report.content import Series
from intradyne.study.paths import with_settings
from intradyne.study.results import Results
from intradyne.systems.dmt.dfma import DfmaLink, Onu

LIMIT = 1e-3
LEVELS = {"FEC limit": LIMIT}
POWER = "received_power_dbm"
CHANNELS = ("1I", "2I", "1Q", "2Q")
SIDEBANDS = {name: {"sidebands": name} for name in ("lower", "upper", "joint", "maximum_ratio")}
RECEIVERS: dict[str, list[Block]] = {
    "single FFT": [SingleFftOlt()],
    "matched filter": [MatchedFilterOlt()],
}


def experiment(*onus: Onu, **settings: Any) -> DfmaLink:
    link = example_link("dfma-experiment", DfmaLink)
    return with_settings(link.replace(onus=onus, bands=2), settings)


def onu(*channels: str, delay: float = 0.0) -> Onu:
    return Onu(channels=channels, delay=delay)


def first_lanes(results: Results, path: str) -> list[Series]:
    """Return the BER of each variant's first lane."""
    lanes = {
        label.replace("_", " "): {x: (each.lanes or [each])[0] for x, each in curve.items()}
        for label, curve in curves_of(results, path).items()
    }
    return series_of(lanes)
