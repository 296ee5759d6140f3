"""The duobinary-shaped superchannel (Li et al., Opt. Express 20, 10271, 2012)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from intradyne.channel.noise import NoiseLoading
from intradyne.channel.optical_filters import Interleaver, Wss
from intradyne.core.block import Stage
from intradyne.core.link import Link
from intradyne.core.signal import Array
from intradyne.core.units import from_db, to_db
from intradyne.operators.spectra import power_spectrum
from intradyne.papers.tools.claims import Basis, Claim, Lab, Reproduction, judged
from intradyne.papers.tools.curves import (
    ber_chart,
    curves_of,
    example_link,
    needed_by_series,
    series_of,
)
from intradyne.report.content import Chart, Mark, Series
from intradyne.study.description import VARIANT
from intradyne.study.paths import with_settings
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study
from intradyne.study.views.figures import result_mark
from intradyne.systems.wdm.link import WdmLink
from intradyne.theory.awgn import ber_to_q_db

_LIMIT = 1e-3
_LEVELS = {"BER 1e-3": _LIMIT}
_POWER = "total_power_dbm"
_INNER_WIDTH = 9 * 25e9  # of the carriers that the sweep of the WSS leaves out
_HARD = {"mlsd": "none"}
_DETECTORS: dict[str, dict[str, Any]] = {"MLSD": {}, "hard decision": _HARD}
_ALONE = {"carriers": 1, "comb": "none"}
_BACK_TO_BACK: dict[str, dict[str, Any]] = {
    "unfiltered, hard": _ALONE | _HARD | {"interleaver": "none"},
    "1 carrier, MLSD": _ALONE,
    "1 carrier, hard": _ALONE | _HARD,
    "3 carriers, MLSD": {"carriers": 3},
    "3 carriers, hard": {"carriers": 3} | _HARD,
    "11 carriers, MLSD": {},
}
_PENALTIES = {
    "mlsd": ("1 carrier, MLSD", 0.7),
    "hard": ("1 carrier, hard", 1.5),
    "three_carriers": ("3 carriers, MLSD", 1.8),
    "eleven_carriers": ("11 carriers, MLSD", 2.6),
}
_FITTED = (
    "Fitted, once for all claims: an interleaver of order 2 and 23.5 GHz, a drive that rises in "
    "0.38 symbols, a receiver SNR of 18 dB, a phase window of 129 and a WSS resolution of 14 GHz."
)


def reproduce(lab: Lab) -> Reproduction:
    penalties, osnr_chart = _against_osnr(lab)
    width, spectrum_chart = _superchannel_spectrum()
    narrowing, wss_chart = _against_wss(lab)
    launch, launch_charts = _against_launch(lab)
    claims = [*penalties, _hard_floor(lab), width, narrowing, launch]
    charts = [_carrier_spectrum(), osnr_chart, *launch_charts, spectrum_chart, wss_chart]
    return Reproduction(claims, charts, notes=[_FITTED], constellations=_constellations())


def _link(**settings: Any) -> WdmLink:
    return with_settings(example_link("duobinary-superchannel", WdmLink), settings)


def _back_to_back(osnr_db: float) -> WdmLink:
    # With a flat comb, the OSNR of the mean carrier is that of the centre one.
    settings = {"tuned": "centre", "symbols": 65536, "flatness_db": 0, "link.sample_rate": "none"}
    return _link(**settings, channel=[NoiseLoading(osnr_db=osnr_db)])


def _with_gn_noise(carrier: int) -> WdmLink:
    """Return the 640 km link with white noise for one carrier's Kerr effect: far quicker."""
    link = _link(tuned=carrier)
    theory, (fibre, *rest) = link.theory(), link.channel
    assert theory is not None
    noise = NoiseLoading(snr_db=-to_db(theory.carriers[0].nonlinear))
    return link.replace(channel=(fibre.replace(nonlinearity=0), noise, *rest))


def _outer_carriers() -> WdmLink:
    """Return the two outer carriers side by side, so that each still has one neighbour."""
    pair = {"carriers": 2, "tuned": "all", "comb": None, _POWER: 10 + to_db(2 / 11)}
    return _with_gn_noise(0).replace(**pair, symbols=65536, sample_rate=112e9)


def _claim(
    name: str,
    published: float,
    value: float,
    unit: str,
    within: float,
    note: str,
    basis: Basis = "fitted",
) -> Claim:
    note += f" Holds within {within:g} {unit.removesuffix('m')}."
    holds = abs(value - published) <= within
    return judged(f"duobinary.{name}", basis, published, value, unit, note, holds=holds)


def _theory(link: Link, path: str, values: Array) -> list[Mark]:
    theories = {x: with_settings(link, {path: x}).theory() for x in values.tolist()}
    return [Mark(x, each.metric("ber")) for x, each in theories.items() if each]


def _against_osnr(lab: Lab) -> tuple[list[Claim], Chart]:
    study = Study(
        name="back-to-back",
        link=_back_to_back(15),
        variants=_BACK_TO_BACK,
        sweep={"osnr_db": (14, 17.5) if lab.quick else range(12, 20)},
        stop=StopRule.exactly(1) if lab.quick else StopRule(errors=2000, max_trials=6),
    )
    series = series_of(curves_of(lab.run(study), "osnr_db"))
    needed = needed_by_series(_LIMIT, series)
    plain = needed["unfiltered, hard"]
    note = "For a BER of 1e-3, with one carrier and no interleaver."
    claims = [_claim("unfiltered_osnr", 14.3, plain, "dB", 0.3, note)]
    for name, (curve, published) in _PENALTIES.items():
        note = f"In OSNR, of the curve '{curve}' over the unfiltered carrier."
        claims.append(_claim(f"penalty_{name}", published, needed[curve] - plain, "dB", 0.35, note))
    bare = _back_to_back(15).replace(receiver_snr_db=None)
    limit = _theory(bare, "osnr_db", np.linspace(12, 17, 11))
    series.append(Series("theory", limit, is_model=True))
    caption = "Back to back, on the centre carrier (the paper's Fig. 5)."
    return claims, ber_chart("osnr", "OSNR per carrier (dB)", series, _LEVELS, caption)


def _hard_floor(lab: Lab) -> Claim:
    link = with_settings(_back_to_back(35), _BACK_TO_BACK["3 carriers, hard"])
    stop = StopRule.exactly(1 if lab.quick else 8)
    ber = lab.run(Study(name="hard-floor", link=link, stop=stop))[0].result.ber
    note = "Three carriers and hard decisions, at an OSNR of 35 dB. Holds from 1e-3 to 1e-2."
    holds = _LIMIT < (ber or 0) < 10 * _LIMIT
    return judged("duobinary.hard_floor", "fitted", "above 1e-3", ber, "", note, holds=holds)


def _against_launch(lab: Lab) -> tuple[Claim, list[Chart]]:
    powers = (6, 10, 14) if lab.quick else range(6, 15, 2)
    study = Study(
        name="launch-power",
        link=_link(symbols=2048, step_error_db=-10) if lab.quick else _link(),
        variants=_DETECTORS,
        sweep={_POWER: powers},
        stop=StopRule.exactly(1) if lab.quick else StopRule(errors=400, max_trials=3),
    )
    points = lab.run(study).points
    series = series_of(curves_of(points, _POWER))
    model = _theory(study.link, _POWER, np.arange(powers[0], powers[-1] + 0.1, 0.25))
    note = (
        "The best of a fit of 1/Q² = a/P + b + cP² to the MLSD's BER, by the split step. The GN "
        f"model gives {min(model, key=lambda mark: mark.y or 1).x:.1f} dBm."
    )
    mlsd = next(each.marks for each in series if each.label == "MLSD")
    claim = _claim("best_launch", 10, _best_dbm(mlsd), "dBm", 2.5, note, "predicted")
    series.append(Series("GN model, no crosstalk", model, is_model=True))
    lanes = [
        Series(
            point.parameters[VARIANT],
            [result_mark(k, lane, "ber", None) for k, lane in enumerate(point.result.lanes)],
        )
        for point in points
        if point.parameters[_POWER] == 10
    ]
    mean = "The mean of all carriers after 640 km (Fig. 6)."
    each = "After 640 km at 10 dBm. The outer carriers have only one neighbour (Fig. 7)."
    return claim, [
        ber_chart("launch", "Total launch power (dBm)", series, _LEVELS, mean),
        ber_chart("carriers", "Carrier", lanes, _LEVELS, each),
    ]


def _best_dbm(marks: Sequence[Mark]) -> float:
    """Return where the noise is least, if a part falls with the power and a part is cubic in it."""
    counted = [(mark.x, mark.y) for mark in marks if mark.y and not mark.is_bound]
    powers = np.array([from_db(dbm - 10) for dbm, _ in counted])
    noises = np.array([from_db(-ber_to_q_db(ber)) for _, ber in counted])
    terms = powers[:, None] ** [-1, 0, 2] / noises[:, None]
    (linear, _, kerr), _, rank, _ = np.linalg.lstsq(terms, np.ones(len(terms)))
    return 10 + to_db(linear / (2 * kerr)) / 3 if rank == 3 and min(linear, kerr) > 0 else math.nan


def _against_wss(lab: Lab) -> tuple[Claim, Chart]:
    widths = (265, 300) if lab.quick else (260, 265, 270, 275, 280, 300)
    study = Study(
        name="wss-bandwidth",
        link=_outer_carriers(),
        sweep={"wss.bandwidth": [1e9 * each - _INNER_WIDTH for each in widths]},
        stop=StopRule.exactly(4 if lab.quick else 24),
    )
    results, series = [point.result for point in lab.run(study)], []
    for lane, name in enumerate(("carrier 0", "carrier 10")):
        merits = [each.lanes[lane].q_db if each.lanes else None for each in results]
        penalties = [each and merits[-1] and merits[-1] - each for each in merits]
        series.append(Series(name, list(map(Mark, widths, penalties))))
    penalty = (results[-1].q_db or math.nan) - (results[widths.index(265)].q_db or math.nan)
    note = (
        "Of the two outer carriers together, against 300 GHz, from counted errors. "
        "They are simulated side by side, with the GN model's noise for the Kerr effect."
    )
    titles = "WSS bandwidth (GHz)", "Q penalty (dB)"
    chart = Chart("wss", *titles, series, caption="After 640 km at 10 dBm (Fig. 9).")
    return _claim("wss_penalty_265ghz", 0.5, penalty, "dB", 0.3, note), chart


def _launched_db(link: WdmLink, bins: int) -> tuple[Array, Array]:
    """Return frequencies, and the spectrum that enters the fibre in dB from its top."""
    stages: list[Stage] = []
    link.replace(channel=(), tuned="centre").capture(stages=stages)
    field = next(stage.signal for stage in stages if stage.name == "multiplexer")
    powers = np.fft.fftshift(power_spectrum(field.samples, bins))
    frequencies = np.fft.fftshift(np.fft.fftfreq(bins, 1 / field.sample_rate))
    return frequencies, _db(powers / powers.max())


def _db(powers: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(powers, 1e-4)))


def _spectra(name: str, frequencies: Array, curves: dict[str, Array], caption: str) -> Chart:
    ghz = (frequencies / 1e9).tolist()
    series = [Series(key, list(map(Mark, ghz, db.tolist()))) for key, db in curves.items()]
    return Chart(name, "Frequency (GHz)", "Relative power (dB)", series, caption=caption)


def _carrier_spectrum() -> Chart:
    alone = _link(**_ALONE, **{"link.sample_rate": 112e9})
    interleaver = next(each for each in alone.transmitter if isinstance(each, Interleaver))
    frequencies, plain = _launched_db(with_settings(alone, {"interleaver": "none"}), 128)
    curves = {"28 GBd QPSK": plain, "interleaver": _db(interleaver.response(frequencies) ** 2)}
    return _spectra("interleaver", frequencies, curves, "A carrier and its filter (Fig. 3).")


def _superchannel_spectrum() -> tuple[Claim, Chart]:
    frequencies, levels = _launched_db(_link(), 512)
    first, last = np.flatnonzero(levels > -10)[[0, -1]]
    low, high = (
        np.interp(-10, levels[pair], frequencies[pair])
        for pair in ([first - 1, first], [last + 1, last])
    )
    curves, wss = {"superchannel": levels}, _link().channel[-1]
    assert isinstance(wss, Wss)
    for name, count in (("one 300 GHz WSS", 1), ("20 of them", 20)):
        curves[name] = _db(wss.replace(cascade=count).response(frequencies) ** 2)
    left = np.ptp(frequencies[curves["20 of them"] > -3]) / 1e9
    note = f"As launched. Twenty WSSs of 300 GHz leave {left:.0f} GHz at 3 dB."
    claim = _claim("width_10db", 280, float(high - low) / 1e9, "GHz", 6, note)
    caption = "The superchannel inside the passband of cascaded WSSs (Fig. 8)."
    return claim, _spectra("spectrum", frequencies, curves, caption)


def _constellations() -> dict[str, Array]:
    link = with_settings(_with_gn_noise(5), _HARD)
    symbols = link.receive(link.capture().signal).samples[0, 512:-512]
    shaped = (symbols[1:] + symbols[:-1]) / math.sqrt(2)
    return {"centre carrier at 10 dBm": symbols, "after the post-filter": shaped}
