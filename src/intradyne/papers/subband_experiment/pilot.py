"""The best power of the pilot tone (Fig. 8)."""

from typing import Any

from intradyne.papers.subband_experiment.links import (
    BACK_TO_BACK,
    CASES,
    loop_link,
    peak,
    scatter_q,
    swept,
)
from intradyne.papers.tools.claims import Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series

_PILOT_ALONE = {"subband_demodulator.phase": "off"}


def measure(lab: Lab) -> Reproduction:
    ratios, series = range(-22, -5, 4 if lab.quick else 1), []
    peaks: dict[str, float] = {}
    for name in ["16qam"] if lab.quick else CASES:
        variants: dict[str, dict[str, Any]] = {"": _PILOT_ALONE}
        if name == "16qam":
            variants |= {
                ", 300 MHz": _PILOT_ALONE | {"pilot_tone.bandwidth": 300e6},
                ", fine stage": {},
            }
        link = loop_link(lab, name).replace(channel=BACK_TO_BACK)
        named = {name + key: each for key, each in variants.items()}
        for label, curve in swept(lab, f"pilot-{name}", link, "pilot_db", ratios, named).items():
            series.append(Series(label, [Mark(x, scatter_q(name, r)) for x, r in curve.items()]))
            peaks[label] = peak(curve, "snr_db")
    note = (
        "16QAM back to back, with the pilot alone, as in the paper, and a low-pass of 120 MHz "
        f"that we chose. With its 300 MHz it is {peaks['16qam, 300 MHz']:.1f} dB, and with the "
        f"fine stage {peaks['16qam, fine stage']:.1f} dB. Holds within 3 dB."
    )
    best = peaks["16qam"]
    claim = judged(
        "subband-experiment.pilot_ratio", "fitted", -14, best, "dB", note, holds=abs(best + 14) <= 3
    )
    caption = "Back to back. Here Q comes from the scatter of the symbols, as in the paper."
    return Reproduction(
        [claim], [Chart("pilot", "Pilot over data (dB)", "Q (dB)", series, caption=caption)]
    )
