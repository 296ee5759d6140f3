"""The filter bank itself, and what narrow bands do to neighbours and to phase noise."""

import math
from typing import Any

import numpy as np

from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.random import RandomStream
from intradyne.core.signal import Signal
from intradyne.core.stream import Context
from intradyne.core.units import to_db
from intradyne.dsp.banks.filter_bank import AnalysisBank
from intradyne.operators.filtering import FftFilter
from intradyne.papers.subband.links import (
    ideal_link,
)
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.description import VARIANT
from intradyne.study.paths import with_settings
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study


def measure(lab: Lab) -> Reproduction:
    return Reproduction([_bank_error()], [_eepn(lab)], [_grid(lab)])


def _bank_error() -> Claim:
    samples = RandomStream().add_noise(np.zeros((1, 4096), np.complex64), 1.0)
    block = AnalysisBank()
    taps = block.prototype.impulse_response(16)
    shifted = taps * np.exp(2j * np.pi * np.outer(np.arange(16), np.arange(len(taps))) / 16)
    direct = np.array([np.convolve(samples[0], each)[:4096:8] for each in shifted])
    error = block(Signal(samples, 1e9)).samples - direct
    ratio = to_db(float(np.sum(np.abs(error) ** 2) / np.sum(np.abs(direct) ** 2)))
    note = "Against 16 band-pass filters in double precision. Holds below −100 dB."
    return judged(
        "subband.bank_error_db", "identity", "equal", ratio, "dB", note, holds=ratio < -100
    )


def _grid(lab: Lab) -> Table:
    link = ideal_link(lab)
    half = link.frame.period / link.sample_rate / 2
    variants: dict[str, dict[str, Any]] = {
        "none": {},
        "in step, on the grid": {"neighbours": 1},
        "half a symbol late": {"neighbours": 1, "neighbour_delay": half},
        "half a tone off the grid": {
            "neighbours": 1,
            "neighbour_spacing": 25e9 + link.frame.spacing / 2,
        },
    }
    study = Study(
        name="grid",
        link=with_settings(link, {"frame_symbols": 16}) if lab.quick else link,
        variants=variants,
        stop=StopRule.exactly(1 if lab.quick else 8),
    )
    rows = []
    for point in lab.run(study):
        snrs = [lane.snr_db or math.nan for lane in point.result.lanes] or [math.nan]
        figures = point.penalty_db or math.nan, (snrs[0] + snrs[-1]) / 2, np.median(snrs)
        rows.append([point.parameters[VARIANT], *(f"{each:.2f}" for each in figures)])
    columns = ["neighbours", "penalty (dB)", "SNR of the outer bands (dB)", "median SNR (dB)"]
    return Table("Three channels on a 25 GHz grid: 2000 km at 17 dB", columns, rows)


def _eepn(lab: Lab) -> Chart:
    """Undo the dispersion of one band after the oscillator, and compare with its bare phase."""
    curve, linewidth, length = (
        DispersionCurve(17e-6 * 4000e3),
        100e3,
        2 ** (16 if lab.quick else 19),
    )
    marks = []
    for bands in (1, 2, 4, 8, 15):  # Narrower ones spread too little for the closed form.
        width, random = 25e9 / bands, RandomStream().child(bands)
        rate = 4 * width

        def filtered(samples: Any, response: Any, rate: float = rate) -> Any:
            return FftFilter(response, length, rate).periodic(samples)

        white = random.add_noise(np.zeros((1, length), np.complex64), 1.0)
        sent = filtered(white, lambda grid, width=width: np.abs(grid) <= width / 2)
        light = Signal(np.vstack([filtered(sent, curve.response), sent]), rate)
        oscillator = CoherentFrontEnd(linewidth=linewidth).stream(light, Context(random))
        dispersed, bare = oscillator.process(light, last=True).samples
        error = (filtered(dispersed[None], curve.inverse().response)[0] - bare)[2000:-2000]
        measured = to_db(float(np.mean(np.abs(error) ** 2) / np.mean(np.abs(bare) ** 2)))
        marks.append(Mark(bands, measured, theory=to_db(curve.eepn(linewidth, width))))
    caption = (
        "25 GHz over 4000 km, with a 100 kHz oscillator whose phase is known. A real receiver "
        "gives some of this back, as a narrow band has fewer symbols to estimate the phase from."
    )
    titles = "Bands", "Equalization-enhanced phase noise (dB)"
    return Chart("eepn", *titles, [Series("", marks)], log_x=True, caption=caption)
