"""The one way of every capture: read, propose settings, receive, verify, score and diagnose."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from intradyne.core.block import role_of
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Recording
from intradyne.core.units import engineering
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.front_end.corrections import Deskew
from intradyne.lab.blind import formats
from intradyne.lab.blind.acquisition import head_of
from intradyne.lab.capture_link import CaptureLink, Reference
from intradyne.lab.diagnosis.findings import diagnose
from intradyne.lab.diagnosis.traces import check_traces
from intradyne.lab.proposals import ONE_SAMPLE, Hypothesis, Proposal, hypotheses, others_may_lock
from intradyne.lab.references.alphabet import format_of
from intradyne.lab.references.prbs_lock import scored_on_prbs
from intradyne.lab.references.readings import are_counts
from intradyne.modulation.pulses import RaisedCosine, RootRaisedCosine
from intradyne.systems.base.capture_checks import FEWEST_SYMBOLS, check_rates, is_real_valued
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.pam_receiver import pam_receiver

_SKEW_WORTH_UNDOING = 0.02  # symbols


class _Job(NamedTuple):
    head: Recording
    """The part of the capture on which settings are tried."""
    given: CaptureLink
    reference: Reference
    notes: list[str]


class _Locked(NamedTuple):
    proposal: Proposal
    decoded: Decoded


def decode_recording(capture: Recording, given: CaptureLink, reference: Reference) -> Decoded:
    """Decode with the settings that are given, and find the others."""
    findings = check_traces(capture)
    try:
        job = _read(capture, given, reference)
        attempts = (partial(_under, each, job) for each in hypotheses(job.head, job.given))
        locked = _first_to_lock(attempts, partial(others_may_lock, job.head, job.given))
        proposal, decoded = _deskewed(locked, job)
        if job.head.length < capture.length:
            whole = proposal.settings.receive_capture(capture, reference)
            decoded = replace(whole, diagnosis=decoded.diagnosis)
        if reference is None:
            decoded = scored_on_prbs(decoded, None)
    except LockError as error:
        raise error.amended(*(each.text for each in findings if each.is_problem)) from None
    if not given.waveform:
        decoded = _with_found_settings(decoded, proposal.settings)
    notes = [*job.notes, *proposal.notes, *decoded.notes]
    return replace(decoded, diagnosis=findings + decoded.diagnosis, notes=notes)


def _read(capture: Recording, given: CaptureLink, reference: Reference) -> _Job:
    if given.waveform:  # A study leaves next to nothing to try.
        return _Job(capture, given, reference, [])
    if given.symbol_rate:
        check_rates(capture, given.symbol_rate)
    elif capture.length < FEWEST_SYMBOLS:
        raise InputError(f"it has {capture.length} samples, but needs {FEWEST_SYMBOLS} symbols")
    head, notes = head_of(capture), list[str]()
    if isinstance(reference, np.ndarray) and not are_counts(reference):
        is_field = not is_real_valued(head)
        constellation, notes = format_of(reference, given.constellation, is_field=is_field)
        given = given.replace(constellation=constellation)
    return _Job(head, given, reference, notes)


def _first_to_lock(
    attempts: Iterable[Callable[[], _Locked]],
    others_may: Callable[[LockError], bool] = lambda failure: True,
) -> _Locked:
    """If none locks, the failure of the first, which is the likeliest, is raised."""
    failures = []
    for attempt in attempts:
        try:
            return attempt()
        except LockError as error:
            failures.append(error)
            if not others_may(failures[0]):
                break
    raise failures[0]


def _under(hypothesis: Hypothesis, job: _Job) -> _Locked:
    return _first_to_lock(partial(_attempt, proposal, job) for proposal in hypothesis())


def _attempt(proposal: Proposal, job: _Job) -> _Locked:
    try:
        decoded = proposal.settings.receive_capture(job.head, job.reference)
        _verify(decoded, job)
    except LockError as error:
        raise proposal.if_unlocked or error.amended(*_guesses(job.given, proposal)) from None
    return _Locked(proposal, replace(decoded, diagnosis=decoded.diagnosis + diagnose(decoded)))


def _verify(decoded: Decoded, job: _Job) -> None:
    """With no reference to vouch for them, the symbols must show their format themselves."""
    if job.reference is None:
        is_guess = job.given.constellation is None
        formats.confirm(decoded.symbols, decoded.constellation, is_guess=is_guess)
        if not is_guess:
            formats.check_given(decoded)


def _guesses(given: CaptureLink, proposal: Proposal) -> list[str]:
    """Return a sentence on the settings that were estimated, since one may be the fault."""
    parts, tried = [], proposal.settings
    if tried.symbol_rate and not given.symbol_rate:
        parts.append(engineering(tried.symbol_rate, "Bd", 5))
    if tried.constellation and not given.constellation:
        parts.append(str(tried.constellation))
    if tried.dispersion is not None and given.dispersion is None:
        parts.append(f"{tried.dispersion * 1e3:.0f} ps/nm")
    sentence = f"It was taken for {', '.join(parts)}; give what you know to be otherwise."
    return [sentence] if parts else []


def _deskewed(locked: _Locked, job: _Job) -> _Locked:
    """Decode again without the receiver's skew as the decisions show it, if that is better."""
    (proposal, decoded), settings = locked, locked.proposal.settings
    skews = tuple(f.value or 0.0 for f in decoded.diagnosis if f.name == "receiver_iq_skew")
    if not skews or job.given.waveform or job.given.receiver is not None:
        return locked
    blocks = settings.receiver or ()
    undone = next((block.iq_skew for block in blocks if isinstance(block, Deskew)), 0.0)
    left = np.abs(np.subtract(skews, undone)).max() * decoded.estimates["symbol_rate"]
    if left < _SKEW_WORTH_UNDOING:
        return locked
    wiring = [block for block in blocks if role_of(block) == "wiring"]
    rest = [block for block in blocks if role_of(block) not in ("wiring", "deskew")]
    settings = settings.replace(receiver=[*wiring, Deskew(iq_skew=skews), *rest])
    try:
        again = _attempt(proposal._replace(settings=settings), job._replace(given=settings))
    except LockError:
        return locked
    is_no_worse = (again.decoded.result.snr_db or 0) > (decoded.result.snr_db or 0) - 0.02
    return again if is_no_worse else locked


def _with_found_settings(decoded: Decoded, settings: CaptureLink) -> Decoded:
    """Add what was found on the way to the estimates and the link."""
    estimates, notes = dict(decoded.estimates), decoded.notes
    pulse = settings.pulse
    if "dispersion_ps_nm" in estimates and isinstance(pulse, RaisedCosine | RootRaisedCosine):
        estimates.setdefault("roll_off", pulse.roll_off)
    capture = next(stage.signal for stage in decoded.stages if stage.role == "capture")
    if capture.sample_rate < ONE_SAMPLE * estimates["symbol_rate"]:
        estimates.pop("roll_off", None)  # One sample per symbol doesn't show it.
    if "deskew" in map(role_of, settings.receiver or ()):
        notes = ["The receiver's IQ skew was taken out before decoding.", *notes]
    if "equalizer_taps" in estimates:
        equalizer = Ffe(taps=estimates["equalizer_taps"])
        settings = settings.replace(receiver=(*pam_receiver()[:-1], equalizer))
    if "pattern" in estimates and not settings.reference:
        settings = settings.replace(reference=estimates["pattern"].split(", ")[:1])
    return replace(decoded, estimates=estimates, link=settings, notes=notes)
