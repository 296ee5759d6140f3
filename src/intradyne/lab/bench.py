"""Decoding a single carrier with whatever settings are missing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from intradyne.core.block import Block
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Recording, Signal
from intradyne.core.units import engineering
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.front_end.corrections import DcRemoval, Deskew, GramSchmidt
from intradyne.dsp.front_end.rewire import Rewire
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.lab.blind import formats
from intradyne.lab.blind.acquisition import (
    FoundCarrier,
    find_carrier,
    find_real_rates,
    receiver_skews,
)
from intradyne.lab.blind.wiring import mirrored, rewirings, swaps
from intradyne.lab.capture_link import CaptureLink, Reference
from intradyne.lab.diagnosis.findings import diagnose, explained
from intradyne.lab.references.alphabet import format_of
from intradyne.lab.references.prbs_lock import scored_on_prbs
from intradyne.lab.references.readings import are_counts
from intradyne.systems.capture_checks import check_rates, is_real_valued, one_current, usable
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.decoded import Decoded
from intradyne.systems.pam_receiver import pam_receiver

_HEAD = 2**21  # samples on which the settings are found
_FEWEST_SYMBOLS = 2200
_ONE_SAMPLE = 1.001  # a symbol, give or take the clock's offset
_SKEW_WORTH_UNDOING = 0.02  # symbols
_AFTER_THE_CLOCK = ("equalizer", "phase recovery", "alignment")  # where swapped cables show


def decode_single_carrier(capture: Recording, link: CaptureLink, reference: Reference) -> Decoded:
    """Try the likely settings in turn. If none locks, the failure of the likeliest is raised."""
    if link.symbol_rate:
        check_rates(capture, link.symbol_rate, _FEWEST_SYMBOLS)
    elif capture.length < _FEWEST_SYMBOLS:
        raise InputError(f"it has {capture.length} samples, but needs {_FEWEST_SYMBOLS} symbols")
    head = usable(capture.section(0, _HEAD if capture.length > 2 * _HEAD else None))
    remarks: list[str] = []
    if isinstance(reference, np.ndarray) and not are_counts(reference):
        is_field = not is_real_valued(head)
        constellation, remarks = format_of(reference, link.constellation, is_field=is_field)
        link = link.replace(constellation=constellation)
    is_real = is_real_valued(head) and (
        not link.constellation or link.constellation.geometry.is_real
    )
    if not (is_real or head.is_complex):
        raise InputError(f"the samples are real, but a capture of {link.constellation} has I and Q")
    failures: list[LockError] = []
    for trial, notes in (_real_trials if is_real else _coherent_trials)(head, link, failures):
        try:
            decoded = _attempt(head, trial, reference, is_guess=link.constellation is None)
        except LockError as error:
            failures.append(explained(error, _found(link, trial)))
            continue
        if link.receiver is None and not is_real:
            decoded = _deskewed(decoded, head, reference)
        if head.length < capture.length:
            assert isinstance(decoded.link, CaptureLink)
            diagnosis, whole = decoded.diagnosis, decoded.link.receive_capture(capture, reference)
            decoded = replace(whole, diagnosis=diagnosis)
        decoded = scored_on_prbs(decoded, None) if reference is None else decoded
        return _completed(decoded, remarks + notes)
    raise failures[0]


def decode_played(capture: Recording, link: CaptureLink, reference: Reference) -> Decoded:
    """Decode a study's waveform, in the traces' own order or else in another."""
    failures: list[LockError] = []
    for trial in _played_trials(capture, link, failures):
        try:
            decoded = trial.receive_capture(capture, reference)
        except LockError as error:
            failures.append(error)
        else:
            found = decoded.diagnosis + swaps(decoded, trial) + diagnose(decoded)
            return replace(decoded, diagnosis=found)
    raise failures[0]


def _found(given: CaptureLink, tried: CaptureLink) -> list[str]:
    """Return a sentence on the settings that were estimated, since one may be the fault."""
    parts = []
    if tried.symbol_rate and not given.symbol_rate:
        parts.append(engineering(tried.symbol_rate, "Bd", 5))
    if tried.constellation and not given.constellation:
        parts.append(str(tried.constellation))
    if tried.dispersion is not None and given.dispersion is None:
        parts.append(f"{tried.dispersion * 1e3:.0f} ps/nm")
    sentence = f"It was taken for {', '.join(parts)}; give what you know to be otherwise."
    return [sentence] if parts else []


def _attempt(head: Signal, link: CaptureLink, reference: Reference, *, is_guess: bool) -> Decoded:
    decoded = link.receive_capture(head, reference)
    if reference is None:
        formats.confirm(decoded.symbols, decoded.constellation, is_guess=is_guess)
        if not is_guess:
            formats.check_given(decoded)
    return replace(decoded, diagnosis=diagnose(decoded))


Trials = Iterator[tuple[CaptureLink, list[str]]]


def _played_trials(
    capture: Recording, link: CaptureLink, failures: list[LockError]
) -> Iterator[CaptureLink]:
    yield link
    blocks = link.receiver or getattr(link.waveform, "receiver", ())
    is_wired = any(isinstance(block, Rewire) for block in blocks)
    if not is_wired and failures[0].stage.startswith(_AFTER_THE_CLOCK):
        for rewire in rewirings(capture.section(0, _HEAD)):
            yield link.replace(receiver=(rewire, *blocks))


def _real_trials(head: Signal, link: CaptureLink, failures: list[LockError]) -> Trials:
    current = one_current(head)
    for rate, notes in [(link.symbol_rate, [])] if link.symbol_rate else find_real_rates(current):
        ranked = [link.constellation]
        if link.constellation is None:
            try:
                timed = Chain(pam_receiver()[:-1], symbol_rate=rate)(current.section(0, 2**20))
                ranked = [*formats.rank_real(timed, rate)]
            except LockError as error:
                failures.append(error)
                continue
        yield link.replace(symbol_rate=rate, constellation=ranked[0]), notes


def _coherent_trials(head: Signal, link: CaptureLink, failures: list[LockError]) -> Trials:
    if link.symbol_rate and head.sample_rate < _ONE_SAMPLE * link.symbol_rate:
        link = link.replace(dispersion=link.dispersion or 0.0)
        if link.constellation:
            yield link, []
            return
    for front in _wirings(head, link):
        is_white = False
        try:
            front, carrier = _front_end(head, link, front)
            is_white = not link.symbol_rate and head.sample_rate < _ONE_SAMPLE * carrier.symbol_rate
            ranked = [link.constellation]
            if link.constellation is None:
                clean = Chain([DcRemoval(), GramSchmidt()])(carrier.data)
                timed = carrier.filtered(clean, TimingRecovery())
                ranked = [*formats.rank_coherent(timed, carrier.symbol_rate)[:2]]
        except LockError as error:
            failures.append(error)
        else:
            found: dict[str, Any] = {"symbol_rate": carrier.symbol_rate}
            found |= {
                "pulse": link.pulse or carrier.pulse,
                "dispersion": f"{carrier.dispersion} s/m",
            }
            found["receiver"] = link.receiver or (*front, *coherent_receiver())
            for constellation in ranked:
                yield link.replace(constellation=constellation, **found), carrier.notes
        if is_white:  # Any white signal passes for one sample per symbol.
            cause = "the spectrum is flat, and shows no format at one sample per symbol either."
            failures.insert(0, LockError("symbol rate", f"{cause} Is the signal's light on?"))
            return
        # The symbol clock shows in any wiring, unless a given dispersion meets a mirrored spectrum.
        stage = failures[-1].stage
        if stage == "format" and link.constellation:  # Another one showed, so the wiring is right.
            return
        if stage in ("input", "symbol rate") or (stage == "timing" and not link.dispersion):
            return


def _front_end(
    head: Signal, link: CaptureLink, front: list[Block]
) -> tuple[list[Block], FoundCarrier]:
    """Add a deskew to the blocks if it is needed, and find the carrier behind them."""
    carrier = find_carrier(Chain(front)(head), link.symbol_rate, link.dispersion)
    if link.receiver is not None:
        return front, carrier

    def behind(blocks: list[Block]) -> FoundCarrier:
        again = find_carrier(Chain(blocks)(head), carrier.symbol_rate, link.dispersion)
        return again._replace(notes=list(dict.fromkeys(carrier.notes + again.notes)))

    if front and link.dispersion is None and carrier.dispersion < 0:
        assert isinstance(front[0], Rewire)
        front = [Rewire(order=mirrored(front[0].order))]  # Fibre makes that the likelier.
        carrier = behind(front)
    # Skew mirrors the band's edges and so misleads the search for the dispersion, which in turn
    # blurs the skew's whole symbols. A second round finds those.
    wiring, total, rate = front, np.zeros(head.modes), carrier.symbol_rate
    for least in (0, 0.5) if head.sample_rate > _ONE_SAMPLE * rate else ():
        skews = receiver_skews(carrier)
        if np.abs(skews).max() * rate <= least:
            break
        total += skews
        front = [*wiring, Deskew(iq_skew=tuple(total.tolist()))]
        carrier = behind(front)
    return front, carrier


def _wirings(head: Signal, link: CaptureLink) -> Iterator[list[Block]]:
    """Yield each order of the traces, their own first, as the blocks that bring it about."""
    if link.receiver is not None:
        yield [block for block in link.receiver if isinstance(block, Rewire | Deskew)]
        return
    yield []
    # With the dispersion's sign given, a mirrored spectrum can't be received either.
    for rewire in rewirings(head, with_mirrors=bool(link.dispersion)):
        yield [rewire]


def _deskewed(decoded: Decoded, head: Signal, reference: Reference) -> Decoded:
    """Decode again without the receiver's skew as the decisions show it, if that is better."""
    link = decoded.link
    assert isinstance(link, CaptureLink)
    skews = tuple(f.value or 0.0 for f in decoded.diagnosis if f.name == "receiver_iq_skew")
    blocks = list(link.receiver or ())
    undone = next((block.iq_skew for block in blocks if isinstance(block, Deskew)), 0.0)
    if (
        not skews
        or np.abs(np.subtract(skews, undone)).max() * (link.symbol_rate or 0) < _SKEW_WORTH_UNDOING
    ):
        return decoded
    blocks = [block for block in blocks if not isinstance(block, Deskew)]
    blocks.insert(isinstance(blocks[0], Rewire), Deskew(iq_skew=skews))
    try:
        again = _attempt(head, link.replace(receiver=blocks), reference, is_guess=False)
    except LockError:
        return decoded
    return again if (again.result.snr_db or 0) > (decoded.result.snr_db or 0) - 0.02 else decoded


def _completed(decoded: Decoded, notes: list[str]) -> Decoded:
    """Add what was found on the way to the estimates, the diagnosis and the link."""
    link, estimates = decoded.link, dict(decoded.estimates)
    assert isinstance(link, CaptureLink)
    if "dispersion_ps_nm" in estimates and hasattr(link.pulse, "roll_off"):
        estimates.setdefault("roll_off", link.pulse.roll_off)  # type: ignore[union-attr]
    if decoded.stages[0].signal.sample_rate < _ONE_SAMPLE * estimates["symbol_rate"]:
        estimates.pop("roll_off", None)  # One sample per symbol doesn't show it.
    findings = swaps(decoded, link) + decoded.diagnosis
    if any(isinstance(block, Deskew) for block in link.receiver or ()):
        notes = [*notes, "The receiver's IQ skew was taken out before decoding."]
    if "equalizer_taps" in estimates:
        link = link.replace(receiver=(*pam_receiver()[:-1], Ffe(taps=estimates["equalizer_taps"])))
    if "pattern" in estimates and not link.reference:
        link = link.replace(reference=estimates["pattern"].split(", ")[:1])
    return replace(
        decoded, estimates=estimates, diagnosis=findings, link=link, notes=notes + decoded.notes
    )
