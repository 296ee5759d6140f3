"""The cyclic prefix that dispersion asks for, over the full band and in one band (Fig. 2)."""

import numpy as np

from intradyne.channel.fibre import Fibre
from intradyne.core.block import Stage
from intradyne.core.dispersion import DispersionCurve
from intradyne.papers.subband_experiment.links import loop_link
from intradyne.papers.tools.claims import Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series
from intradyne.systems.subband.link import SubbandLink

_DISPERSION = 17e-6


def measure(lab: Lab) -> Reproduction:
    link = loop_link(lab, "qpsk").replace(transmitter=(), front_end=(), frame_symbols=24)
    frame = link.frame
    widths = {"full band": np.ptp(frame.tones) + 1.0, "one band": frame.band_subcarriers}
    slopes = {km: _delay_per_tone(link, km) for km in (320, 960, 2000, 3200, 5120)}
    series = [
        Series(
            name,
            [
                Mark(
                    km, slope * tones, theory=_spread(km, tones * frame.spacing) * frame.sample_rate
                )
                for km, slope in slopes.items()
            ],
        )
        for name, tones in widths.items()
    ]
    caption = (
        "The spread of delays in samples at 39.5 GS/s, from the delays that the receiver finds in "
        "its bands (Fig. 2). The bank's own filter needs some of the prefix too."
    )
    titles, levels = ("Distance (km)", "Prefix needed (samples)"), {"the prefix": frame.prefix}
    chart = Chart("prefix", *titles, series, log_y=True, levels=levels, caption=caption)
    needed = slopes[2000] / frame.sample_rate / frame.spacing * 35e9**2
    note = (
        "For 35 GHz over 2000 km at 17 ps/nm/km, in samples at 35 GS/s, from the delays that the "
        f"receiver finds. One band needs {slopes[2000] * frame.band_subcarriers:.0f} samples at "
        f"39.5 GS/s, and outgrows the prefix of {frame.prefix} after "
        f"{2000 * frame.prefix / (slopes[2000] * frame.band_subcarriers):.0f} km. "
        "Holds if it rounds to 300."
    )
    id_, holds = "subband-experiment.full_band_prefix", round(needed, -2) == 300
    return Reproduction(
        [judged(id_, "identity", 300, needed, "samples", note, holds=holds)], [chart]
    )


def _spread(km: float, bandwidth: float) -> float:
    return 2 * DispersionCurve(_DISPERSION * 1e3 * km).reach(bandwidth)


def _delay_per_tone(link: SubbandLink, km: float) -> float:
    """Return, in samples, the slope of the delays that the receiver finds in its bands."""
    stages: list[Stage] = []
    link.replace(channel=(Fibre(length=1e3 * km, span_length=80e3),)).trial(stages=stages)
    delays = next(each.traces["band_delay_ns"] for each in stages if "band_delay_ns" in each.traces)
    return abs(float(np.polyfit(link.frame.centres, delays, 1)[0])) * 1e-9 * link.sample_rate
