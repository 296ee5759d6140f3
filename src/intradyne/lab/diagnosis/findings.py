"""What a decoded capture says about the set-up, in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.signal import Array
from intradyne.core.units import engineering, from_db, to_db
from intradyne.lab.diagnosis.linewidth import estimate_linewidth
from intradyne.lab.diagnosis.traces import find_spurs
from intradyne.lab.diagnosis.transfer import IqFault, Recovery, Transfer, measure_transfer
from intradyne.lab.stages import stage_of, wired_capture_of
from intradyne.metrics.result import Alignment
from intradyne.metrics.scoring import lane_names
from intradyne.operators.spectra import block_spectra
from intradyne.systems.base.decoded import Decoded, Finding

_MOST_SYMBOLS, _FEWEST_SYMBOLS = 2**17, 4096
_LANE_LAGS = range(-20, 21)
_WIDEST_GAP = 0.1  # symbol rates
_LEAST_EXPLAINED = 0.5
_HARMFUL = IqFault(skew=0.05, imbalance_db=0.5, quadrature_error=math.radians(3))
_UNKNOWN = "IQ faults, bandwidth, DGD, PDL and linewidth are unknown: "


def diagnose(decoded: Decoded) -> list[Finding]:
    """Return all that the stages reveal. Those of a coherent single carrier reveal the most."""
    rate = decoded.estimates.get("symbol_rate")
    findings = find_spurs(wired_capture_of(decoded), rate, decoded.pilot_frequency)
    findings += _conjugation(decoded)
    recovery = _recovery(decoded)
    if recovery is None:
        cause = "they take one carrier, the blind receiver and more than one sample per symbol."
        return [
            *findings,
            _pam_bandwidth(decoded) or Finding("channel", "", None, _UNKNOWN + cause),
        ]
    transfer = measure_transfer(recovery) if _is_long_enough(recovery) else None
    if transfer is None or transfer.explained < _LEAST_EXPLAINED:
        cause = "the channel changes too much, or is too noisy." if transfer else "it is too short."
        return [*findings, Finding("channel", "", None, _UNKNOWN + cause)]
    findings += [*_iq_faults(transfer, decoded, recovery.symbol_rate)]
    powers = np.sum(np.abs(transfer.jones) ** 2, axis=(1, 2))
    findings += [_bandwidth(transfer.frequencies, powers, recovery.symbol_rate)]
    findings += _polarization(transfer, recovery)
    return [*findings, _linewidth(*estimate_linewidth(recovery, decoded.constellation), recovery)]


def _linewidth(linewidth: float, error: float, recovery: Recovery) -> Finding:
    # A slow link is harmed by less than a kilohertz.
    unit, scale = ("kHz", 1e3) if recovery.symbol_rate > 1e8 else ("Hz", 1.0)
    shown, within = round(linewidth / scale), max(round(2 * error / scale), 1)
    text = f"The two lasers' linewidths add up to {shown} ± {within} {unit}."
    is_problem = shown > within and linewidth > 1e-4 * recovery.symbol_rate
    return Finding("linewidth", "", linewidth, text, is_problem)


def _recovery(decoded: Decoded) -> Recovery | None:
    """Pick out the symbols ahead of the phase recovery, and those at the receiver's end."""
    stages = [stage for stage in decoded.stages if stage.block]
    rate, source = decoded.estimates["symbol_rate"], wired_capture_of(decoded)
    first = next((k for k, each in enumerate(stages) if _recovers_phase(each)), None)
    unrecovered = None if first is None else stages[first].input
    if unrecovered is None or not math.isclose(unrecovered.sample_rate, rate):
        return None
    equalized, final = unrecovered.samples, stages[-1].signal.samples
    if (
        len(final) != source.modes
        or len(equalized) != source.modes
        or source.sample_rate < 1.01 * rate
    ):
        return None
    count, constellation = (
        min(final.shape[1], equalized.shape[1], _MOST_SYMBOLS),
        decoded.constellation,
    )
    final = final[:, :count]
    noise = from_db(-(decoded.result.snr_db or 0))
    scales = np.sqrt((1 + noise) / np.mean(np.abs(final) ** 2, axis=1, keepdims=True))
    final = final * scales.astype(np.float32)
    decided = constellation.nearest(final)
    filtered = next((k for k, s in enumerate(stages) if s.role == "dispersion"), first)
    coarse, fine = (
        sum(stage.traces.get("frequency_offset", 0.0) for stage in part)
        for part in (stages[:filtered], stages[filtered:first])
    )
    speed = 1 + 1e-6 * decoded.estimates.get("clock_offset_ppm", 0)
    # The measurements below state dispersion at the default wavelength.
    dispersion = decoded.estimates.get("dispersion_ps_nm", 0) / 1e3
    dispersion *= (decoded.wavelength / DEFAULT_WAVELENGTH) ** 2
    equalized = equalized[:, :count]
    return Recovery(
        source, equalized, final, decided, rate * speed, coarse, fine * speed, dispersion
    )


def _recovers_phase(stage: Stage) -> bool:
    """Some equalizers have the carrier recovery in their loop."""
    return stage.role == "phase" or "phase" in stage.traces


def _is_long_enough(recovery: Recovery) -> bool:
    reach = DispersionCurve(recovery.dispersion).reach(recovery.symbol_rate) * recovery.symbol_rate
    return len(recovery.decided[0]) > _FEWEST_SYMBOLS + 4 * reach


def _conjugation(decoded: Decoded) -> list[Finding]:
    cause = "I and Q are swapped or one is inverted, at either end"
    lanes = [
        lane.name for lane in decoded.result.lanes if lane.alignment and lane.alignment.conjugated
    ]
    if lanes:
        subject = f"Lanes {' and '.join(lanes)} are" if lanes[1:] else f"Lane {lanes[0]} is"
        text = f"{subject} the conjugate of the reference: {cause}."
        return [Finding("conjugation", "", None, text, True)]
    if decoded.estimates.get("dispersion_ps_nm", 0) < -200:
        text = "The dispersion is negative. On standard fibre, I and Q are swapped at the receiver."
        return [Finding("conjugation", "", None, text, True)]
    return []


def _iq_faults(transfer: Transfer, decoded: Decoded, rate: float) -> Iterator[Finding]:
    names = lane_names(len(transfer.receiver))
    if transfer.transmitter is None:
        cause = "With no frequency offset, dispersion or phase noise between the two ends"
        yield Finding("iq_end", "", None, f"{cause}, it is unknown which has any IQ fault.")
    end = "receiver" if transfer.transmitter else "link"
    for name, fault in zip(names, transfer.receiver, strict=True):
        yield from _iq_findings(end, name, fault, rate)
    if not transfer.transmitter or decoded.constellation.geometry.is_real:
        return
    lanes = {lane.alignment.output: lane for lane in decoded.result.lanes if lane.alignment}
    for output, fault in enumerate(transfer.transmitter):
        if output in lanes:
            named = _as_sent(fault, lanes[output].alignment)
            yield from _iq_findings("transmitter", lanes[output].name, named, rate)
        else:
            yield from _iq_findings("transmitter", names[output], fault, rate)
    if not lanes:
        text = "With no reference, the transmitter's lanes and the signs of its faults are unknown."
        yield Finding("iq_signs", "", None, text)


def _as_sent(fault: IqFault, alignment: Alignment | None) -> IqFault:
    """A quarter turn exchanges I and Q, and conjugation mirrors the angle between them."""
    if alignment is None:
        return fault
    sign = -1 if round(alignment.turn_degrees / 90) % 2 else 1
    mirror = -1 if alignment.conjugated else 1
    return IqFault(
        sign * fault.skew, sign * fault.imbalance_db, sign * mirror * fault.quadrature_error
    )


def _iq_findings(end: str, lane: str, fault: IqFault, rate: float) -> Iterator[Finding]:
    skew, imbalance_db, error = fault
    late = f"{abs(skew) * 1e12:.2f} ps ({abs(skew) * rate:.3f} symbol)"
    late += " late" if skew > 0 else " early"
    strong = f"{abs(imbalance_db):.2f} dB {'stronger' if imbalance_db > 0 else 'weaker'} than Q"
    parts = (
        ("iq_skew", skew, rate, f"Q is {late}"),
        ("iq_imbalance_db", imbalance_db, 1, f"I is {strong}"),
        ("quadrature_error", error, 1, f"I and Q are {90 + math.degrees(error):.1f}° apart"),
    )
    for (name, value, scale, words), limit in zip(parts, _HARMFUL, strict=True):
        text = f"In the {end}'s {lane}, {words}."
        yield Finding(f"{end}_{name}", lane, value, text, abs(value) * scale > limit)


def _pam_bandwidth(decoded: Decoded) -> Finding | None:
    """Measure the response from the decisions to the samples that the equalizer was given."""
    equalizer = stage_of(decoded, "equalizer")
    if equalizer is None or equalizer.input is None or equalizer.input.is_complex:
        return None
    timed, levels, constellation = equalizer.input, equalizer.signal, decoded.constellation
    if round(timed.sample_rate / levels.sample_rate, 3) != 2:
        return None
    count = min(timed.length // 2, levels.length, _MOST_SYMBOLS)
    rows = np.zeros((2, 2 * count), np.float32)
    rows[0, ::2] = constellation.nearest(levels.samples[0, :count]).real
    rows[1] = timed.samples[0, : 2 * count]
    sent, received = np.fft.fftshift(block_spectra(rows, 256), axes=2)
    powers = np.vecdot(sent.T, sent.T).real
    # A short loop sounds the channel only at its lines.
    is_sounded = powers > 0.02 * powers.mean()
    places = np.arange(-128, 128)[is_sounded] / 128
    if np.diff(places).max(initial=0) > _WIDEST_GAP or not places.size:
        text = "The bandwidth is unknown: the data leaves gaps in the spectrum, as a loop does."
        return Finding("bandwidth", "", None, text)
    gains = np.vecdot(sent.T, received.T)[is_sounded] / powers[is_sounded]
    return _bandwidth(places, np.abs(gains) ** 2, levels.sample_rate)


def _bandwidth(places: Array, powers: Array, rate: float) -> Finding:
    distances = np.linspace(0, 0.5, 101)
    sides = (np.interp(distances, places, powers) + np.interp(-distances, places, powers)) / 2
    levels = 10 * np.log10((sides + 1e-20) / (sides[2:12].mean() + 1e-20))
    edge = f"{levels[-1]:.1f} dB at half the symbol rate"
    if levels[-1] > -4.5:  # Alone, a root-Nyquist pulse gives -3 dB, and a rectangle -3.9 dB.
        text = f"The bandwidth is beyond the signal's: the response with the pulse is {edge}."
        return Finding("bandwidth", "", None, text)
    found = float(distances[np.argmax(levels < -3)]) * rate
    half = f"-3 dB at {engineering(found, 'Hz', 3)}"
    text = f"The bandwidth is limited: the response with the pulse is {half}, and {edge}."
    return Finding("bandwidth", "", found, text, levels[-1] < -6)


def _polarization(transfer: Transfer, recovery: Recovery) -> list[Finding]:
    if transfer.jones.shape[1] != 2:
        return [
            Finding(n, "", None, f"The {n.upper()[:3]} is unknown: it takes two polarizations.")
            for n in ("dgd", "pdl_db")
        ]
    inner = np.abs(transfer.frequencies) < 0.4
    jones, places = transfer.jones[inner], transfer.frequencies[inner]
    # A blind receiver may put its outputs whole symbols apart, which is not the channel's doing.
    shifted = [jones * np.exp(2j * np.pi * np.outer(places, [0, k]))[:, None] for k in _LANE_LAGS]
    _, symbols = min(_group_delay(each, places, 2) for each in shifted)
    if symbols < 4:  # Bins further apart are more exact, but reach less far.
        _, symbols = min(_group_delay(each, places, 8) for each in shifted)
    dgd = symbols / recovery.symbol_rate
    # PMD on one side of the loss blurs its axes across the band, but only as seen from that side.
    grams = jones @ jones.conj().mT, jones.conj().mT @ jones
    pdl_db = max(_contrast_db(gram.mean(axis=0)) for gram in grams)
    delay = f"The DGD is {dgd * 1e12:.1f} ps ({symbols:.2f} symbol), with any skew between x and y."
    loss = f"The PDL is {pdl_db:.1f} dB, with any difference in the gains of x and y."
    return [
        Finding("dgd", "", dgd, delay, symbols > 2),
        Finding("pdl_db", "", pdl_db, loss, pdl_db > 2),
    ]


def _group_delay(jones: Array, places: Array, apart: int) -> tuple[float, float]:
    """Return how ill one delay fits the band, and that delay in symbols."""
    steps = jones[apart:] @ np.linalg.inv(jones[:-apart])
    steps /= np.sqrt(np.linalg.det(steps))[:, None, None]
    first, second = np.linalg.eigvals(steps.mean(axis=0))
    angle = abs(float(np.angle(first / second)))
    # Where the principal states are the transmitter's own, any shift fits, and the least wins.
    misfit = float(np.linalg.norm(steps.std(axis=0))) + 0.05 * angle
    return misfit, angle / (2 * np.pi * float(places[apart] - places[0]))


def _contrast_db(gram: Array) -> float:
    weakest, strongest = np.linalg.eigvalsh(gram)
    return to_db(strongest / weakest)
