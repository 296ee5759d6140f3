"""How fast each receiver's taps converge, at equal noise from their updates."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.channel.electrical_filter import ElectricalFilter
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.signal import Array, Signal
from intradyne.core.units import from_db, to_db
from intradyne.modulation.frames.subband import LEAD
from intradyne.papers.subband.links import FREQUENCY, ONE_TAP, RECEIVERS, TIME, ideal_link
from intradyne.papers.tools.claims import Claim, Lab, Reproduction, judged
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.paths import with_settings
from intradyne.systems.subband.link import SubbandLink

_SNR_DB, _ANGLE = 22.0, 0.1
_BEFORE, _AFTER, _SPACING = 48, 64, 4
"""OFDM symbols ahead of the jump, behind it, and between updates."""
_STEP_OF = {
    ONE_TAP: "subband_demodulator.step",
    TIME: "adaptive_time_butterfly.step",
    FREQUENCY: "adaptive_frequency_butterfly.step",
}
_DEFAULT_STEP = 0.25


class _Course(NamedTuple):
    errors: Array
    """What the jump adds to the error in each interval between updates, over the first."""
    noise: float
    """What the updates add to the error while nothing changes."""

    @property
    def symbols(self) -> float:
        """How many it takes for the error to fall to a tenth."""
        falls = -np.log10(np.minimum.accumulate(self.errors))
        return _SPACING * float(np.interp(1, falls, np.arange(len(falls)), right=math.nan))


def measure(lab: Lab) -> Reproduction:
    roll_offs = (0, 10) if lab.quick else (0, 3, 10)
    found = {each: _at_equal_noise(lab, each) for each in roll_offs}
    rows = [
        [f"{roll_off:g}", *(f"{each.symbols:.1f}" for each in courses.values())]
        for roll_off, courses in found.items()
    ]
    title = "OFDM symbols until the error of a polarization jump falls by 10 dB"
    table = Table(title, ["roll-off at the edges (dB)", *_STEP_OF], rows)
    series = [
        Series(
            f"{name}, {'flat' if roll_off == 0 else '10 dB of roll-off'}",
            [Mark(_SPACING * k, to_db(float(x))) for k, x in enumerate(course.errors[:10])],
        )
        for roll_off in (0, 10)
        for name, course in found[roll_off].items()
    ]
    caption = f"After a jump of {_ANGLE} rad over 2000 km, with steps that add equal noise."
    titles = "OFDM symbols after the jump", "Error of the jump (dB)"
    return Reproduction(
        _claims(found[0], found[10]),
        [Chart("convergence", *titles, series, caption=caption)],
        [table],
    )


def _claims(flat: dict[str, _Course], tilted: dict[str, _Course]) -> list[Claim]:
    ratio, behind = (each[TIME].symbols / each[ONE_TAP].symbols for each in (flat, tilted))
    wide = tilted[FREQUENCY].symbols / tilted[ONE_TAP].symbols
    on_flat = (
        "The time that the 12-tap LMS butterfly takes to recover from a jump of polarization, over "
        "that of the subband receiver, at equal update rates and equal noise from the updates. "
        "Dispersion leaves the spectrum flat, so the butterfly has no spread of eigenvalues to "
        "slow it, and it adapts 48 weights against 60. Holds above 1.1."
    )
    on_tilted = (
        "The same where the paper's cause is present: behind a roll-off that we chose, of 10 dB at "
        f"the edges. For the frequency-domain butterfly it is {wide:.2f}. Holds above 1.1."
    )
    id_, is_alike = "subband.convergence", 0.6 < ratio <= 1.1
    return [
        judged(
            id_,
            "direction",
            "faster",
            ratio,
            "",
            on_flat,
            holds=ratio > 1.1,
            is_known_miss=is_alike,
        ),
        judged(f"{id_}_roll_off", "direction", "faster", behind, "", on_tilted, holds=behind > 1.1),
    ]


def _at_equal_noise(lab: Lab, roll_off_db: float) -> dict[str, _Course]:
    """Give each baseline the step at which it adds as much noise as the subband receiver's own."""
    link = ideal_link(lab).replace(frame_symbols=_BEFORE + _AFTER + 12)
    channel = *link.channel[:-1], NoiseLoading(snr_db=_SNR_DB)
    link = link.replace(channel=channel)
    if roll_off_db:
        edge = link.frame.tones.size * link.frame.spacing / 2
        bandwidth = edge * math.sqrt(to_db(2) / roll_off_db)
        link = link.replace(front_end=(ElectricalFilter(bandwidth=bandwidth, shape="gaussian"),))
    captures = [link.capture(0, number).signal for number in range(1 if lab.quick else 6)]
    courses = {ONE_TAP: _course(link, ONE_TAP, _DEFAULT_STEP, captures)}
    for name in (TIME, FREQUENCY):
        step = _DEFAULT_STEP
        for _ in range(2):  # The noise goes nearly as μ/(2 − μ).
            share = step / (2 - step) * courses[ONE_TAP].noise / _noise(link, name, step, captures)
            step = min(2 * share / (1 + share), 1.0)
        courses[name] = _course(link, name, step, captures)
    return courses


def _received(
    link: SubbandLink, name: str, step: float, signal: Signal, spacing: int = _SPACING
) -> Array:
    """Return the data symbols behind the jump, as (rows, OFDM symbols, symbols in each)."""
    link = link.replace(receiver=RECEIVERS[name])
    path = _STEP_OF[name]
    link = with_settings(link, {path: step, path.replace("step", "update_spacing"): spacing})
    rows = link.receive(signal).samples
    first = link.frame.data_symbols + _BEFORE  # The demodulator puts the frame before it first.
    return rows.reshape(len(rows), -1, link.frame.band_subcarriers)[:, first : first + _AFTER]


def _noise(link: SubbandLink, name: str, step: float, captures: list[Signal]) -> float:
    """Two receivers that update on different symbols differ by the noise of both their taps."""
    differences = [
        _received(link, name, step, each, _SPACING - 1) - _received(link, name, step, each)
        for each in captures
    ]
    return float(np.mean(np.abs(differences) ** 2)) / 2 * from_db(_SNR_DB)


def _course(link: SubbandLink, name: str, step: float, captures: list[Signal]) -> _Course:
    """The same capture with and without the jump differs only by what is left of it."""
    frame, errors = link.frame, np.zeros(_AFTER // _SPACING)
    at = (LEAD + frame.training_symbols + _BEFORE) * frame.period
    for still in captures:
        rotated = Polarization(angle=_ANGLE)(still).samples
        jumped = still.with_samples(np.hstack([still.samples[:, :at], rotated[:, at:]]))
        difference = _received(link, name, step, jumped) - _received(link, name, step, still)
        errors += np.mean(np.abs(difference) ** 2, axis=(0, 2)).reshape(-1, _SPACING).mean(axis=1)
    return _Course(errors / errors[0], _noise(link, name, step, captures))
