"""The loop with each format and receiver, and how its curves are read."""

import math
from typing import Any, NamedTuple

import numpy as np

from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.link import Link
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.dsp.equalizers.locked import PilotEqualizer
from intradyne.dsp.front_end.resample import Resample
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.pulses import RootRaisedCosine
from intradyne.papers.tools.claims import Lab
from intradyne.papers.tools.curves import (
    Curves,
    curves_of,
    example_link,
)
from intradyne.study.paths import with_settings
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.subband.link import SubbandLink

LAP_KM, POWER = 320, "laser.power_dbm"
BANDS, FIR, SINGLE = "subband", "subband, 11 taps", "single carrier"
BACK_TO_BACK = Polarization(), NoiseLoading(osnr_db=25)


class _Case(NamedTuple):
    laps: int
    limit: float
    other_laps: tuple[int, ...]
    quick_laps: tuple[int, ...]


CASES = {
    "qpsk": _Case(16, 3.8e-3, (20, 25, 30), (30,)),
    "16qam": _Case(7, 2e-2, (5, 10, 12), (12,)),
    "32qam": _Case(3, 2e-2, (2, 4, 5, 6), (5, 6)),
}


def loop_link(lab: Lab, name: str) -> SubbandLink:
    link = example_link("subband-ofdm-pilot", SubbandLink)
    sizes = {"laps": CASES[name].laps, "frame_symbols": 24 if lab.quick else 64}
    return with_settings(link, {"constellation": name, **sizes})


def _single_carrier(lab: Lab, link: SubbandLink) -> CoherentLink:
    """The reference: 34 GBd in the same band and loop, with trained LMS and a PLL."""
    converter, laser = link.transmitter
    return CoherentLink(
        constellation=link.constellation,
        symbol_rate=34e9,
        symbols=2 ** (14 if lab.quick else 16),
        pulse=RootRaisedCosine(roll_off=0.07),
        frame=PilotFrame(preamble=512, pilot_spacing=64),
        transmitter=(converter.replace(sample_rate=None), laser),
        channel=link.channel,
        front_end=link.front_end,
        receiver=(Resample(), DispersionCompensation(), PilotEqualizer(taps=17, loop_symbols=24)),
    )


def swept(
    lab: Lab, name: str, link: Link, path: str, values: Any, variants: dict[str, dict[str, Any]]
) -> Curves:
    stop = StopRule.exactly(1 if lab.quick else 2)
    study = Study(name=name, link=link, sweep={path: values}, variants=variants, stop=stop)
    return curves_of(lab.run(study), path)


def both_systems(
    lab: Lab, title: str, link: SubbandLink, path: str, values: Any, single: dict[str, Any]
) -> Curves:
    """`single` holds the single carrier's own settings, or its own values of `path`."""
    own = single.get(path, values)
    reference = with_settings(
        _single_carrier(lab, link), {k: v for k, v in single.items() if k != path}
    )
    curves = swept(lab, title, link, path, values, {BANDS: {}, FIR: {"band_taps": 11}})
    return curves | swept(lab, f"{title}-single", reference, path, own, {SINGLE: {}})


def merit(result: Result, metric: str = "q_db") -> float:
    value = result.metric(metric)
    return -math.inf if value is None else value


def best_point(curve: dict[float, Result], metric: str = "q_db") -> tuple[float, Result]:
    return max(curve.items(), key=lambda each: merit(each[1], metric))


def peak(curve: dict[float, Result], metric: str) -> float:
    """Return the top of a parabola through the best point and those next to it."""
    places, best = sorted(curve), best_point(curve, metric)[0]
    near = places[max(places.index(best) - 2, 0) : places.index(best) + 3]
    merits = [merit(curve[each], metric) for each in near]
    if best in (places[0], places[-1]) or not np.isfinite(merits).all():
        return best
    bend, slope, _ = np.polyfit(near, merits, 2)
    return float(np.clip(-slope / (2 * bend), near[0], near[-1]))


def scatter_q(name: str, result: Result) -> float | None:
    """Return the paper's Q: half the least distance over the noise of one rail."""
    spacing = Constellation.of(name).geometry.spacing
    return result.snr_db and result.snr_db + 10 * math.log10(spacing**2 / 2)
