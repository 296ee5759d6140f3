"""The roll-off and the noise floor, and what they do to each subcarrier (Figs. 10 to 12)."""

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.signal import Array
from intradyne.core.stream import Context
from intradyne.core.units import to_db
from intradyne.dsp.dmt.demodulators import SingleFftOlt
from intradyne.operators.spectra import power_spectrum
from intradyne.papers.dfma.links import CHANNELS, LEVELS, POWER, SIDEBANDS, experiment, onu
from intradyne.papers.tools.claims import Lab, Reproduction, judged
from intradyne.papers.tools.curves import ber_chart, curves_of, listed
from intradyne.report.content import Chart, Mark, Series
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.study.views.figures import result_mark
from intradyne.systems.dmt.dfma import DfmaLink

_PUBLISHED_SNRS_DB = (11, 14, 16, 13)
_SPECTRUM_DBM = -6.8
_SUBCARRIER_DBM = (-7.7, -5.7, -5.2, -3.7)
_BAND_MHZ, _BINS = 500, 512


def measure(lab: Lab) -> Reproduction:
    channels = CHANNELS[::3] if lab.quick else CHANNELS
    charts = [chart for each in channels for chart in _per_subcarrier(lab, each)]
    return Reproduction.joined([_spectrum(), _roll_off(), Reproduction([], charts)])


def _at_the_adc(link: DfmaLink) -> tuple[Array, Array]:
    """Return frequencies in MHz up to just past the second band, and the density in A²/Hz."""
    stages: list[Stage] = []
    link.capture(stages=stages)
    current = next(stage.signal for stage in stages if stage.name == "electrical_filter")
    frequencies = np.arange(_BINS) * current.sample_rate / _BINS / 1e6
    densities = 2 * power_spectrum(current.samples, _BINS) * _BINS / current.sample_rate
    inside = (frequencies > 0) & (frequencies < 2 * _BAND_MHZ)
    return frequencies[inside], densities[inside]


def _spectrum() -> Reproduction:
    link = experiment(onu("1I"), onu("2I"), received_power_dbm=_SPECTRUM_DBM)
    mhz, both = _at_the_adc(link)
    _, floor = _at_the_adc(experiment(*link.onus, **{POWER: _SPECTRUM_DBM}, modulation_index=1e-5))
    # The middle half of each sideband is clear of the empty tones at its ends.
    middles = [np.abs(mhz - (k + 0.5) * _BAND_MHZ / 2) < _BAND_MHZ / 8 for k in range(4)]
    snrs = [to_db(float(np.mean(both[each] / floor[each])) - 1) for each in middles]
    miss = max(abs(ours - theirs) for ours, theirs in zip(snrs, _PUBLISHED_SNRS_DB, strict=True))
    note = (
        f"The largest distance of the four sidebands' {listed(snrs, 1)} dB "
        f"from those of Fig. 10. The noise floor was fitted to them, and so was the power of "
        f"{_SPECTRUM_DBM} dBm, which the paper doesn't state. Holds up to 0.5 dB."
    )
    id_, published = "dfma.sideband_snr_error", "0, from 11, 14, 16 and 13"
    claim = judged(id_, "fitted", published, miss, "dB", note, holds=miss <= 0.5)
    series = [
        Series(name, list(map(Mark, mhz.tolist(), (10 * np.log10(each) + 240).tolist())))
        for name, each in (("both bands on", both), ("noise floor", floor))
    ]
    caption = f"At the ADC's input, with two ONUs at {_SPECTRUM_DBM} dBm in all (Fig. 10)."
    titles = "Frequency (MHz)", "Density (dB over 1 pA²/Hz)"
    return Reproduction([claim], [Chart("spectrum", *titles, series, caption=caption)])


def _estimated_response(channel: str) -> tuple[Array, Array]:
    """Return the tones in MHz, and the gains in dB that the OLT estimates from the pilots."""
    link = experiment(onu(channel), received_power_dbm=0, transmitter_snr_db=None)
    frame, current = link.frame, link.capture().signal
    stretches = SingleFftOlt(frame=frame).lock_on(current, Context())(current.samples)
    weights = max(stretches, key=lambda each: len(each.windows)).weights[0].ravel()
    tones = np.abs(frame.bins[0]).ravel()
    order = np.argsort(tones)
    gains = -20 * np.log10(np.abs(weights[order]))
    spacing = frame.sample_rate / (frame.fft_size * frame.upsampling)
    return tones[order] * spacing / 1e6, gains - gains[0]


def _roll_off() -> Reproduction:
    curves = {each: _estimated_response(each) for each in CHANNELS}
    falls = [-_BAND_MHZ * float(np.polyfit(*each, 1)[0]) for each in curves.values()]
    note = (
        f"Across a band, by a line through the OLT's estimate: {listed(falls, 1)} dB for "
        f"{', '.join(CHANNELS)}. The low-pass was fitted to it. Holds if all are within 1 dB."
    )
    holds = all(abs(each - 5) <= 1 for each in falls)
    claim = judged(
        "dfma.roll_off", "fitted", "about 5", float(np.mean(falls)), "dB", note, holds=holds
    )
    series = [Series(k, list(map(Mark, x.tolist(), y.tolist()))) for k, (x, y) in curves.items()]
    caption = "From the pilots, with the shaping filter, against each band's first tone (Fig. 11)."
    chart = Chart("response", "Frequency (MHz)", "Gain (dB)", series, caption=caption)
    return Reproduction([claim], [chart])


def _per_subcarrier(lab: Lab, channel: str) -> list[Chart]:
    study = Study(
        name=f"subcarriers-{channel}",
        link=experiment(onu(channel), onu(), lanes="subcarriers"),
        variants={name: SIDEBANDS[name] for name in ("joint", "lower", "upper")},
        sweep={POWER: _SUBCARRIER_DBM[::3] if lab.quick else _SUBCARRIER_DBM},
        stop=StopRule.exactly(2 if lab.quick else 60),
    )
    lanes = {
        (side, dbm): [result_mark(int(e.name.split()[-1]), e, "ber", None) for e in result.lanes]
        for side, curve in curves_of(lab.run(study), POWER).items()
        for dbm, result in curve.items()
    }
    joint = [Series(f"{dbm} dBm", marks) for (side, dbm), marks in lanes.items() if side == "joint"]
    apart = [
        Series(f"{side}, {dbm} dBm", marks)
        for (side, dbm), marks in lanes.items()
        if side != "joint" and dbm in _SUBCARRIER_DBM[::3]
    ]
    charts = ("subcarriers", joint, "joint sidebands"), ("sidebands", apart, "one sideband")
    return [
        ber_chart(
            f"{name}-{channel}",
            "Subcarrier",
            series,
            LEVELS,
            f"Channel {channel} with {title}, beside an ONU that sends no data (Fig. 12).",
        )
        for name, series, title in charts
    ]
