"""The one way of every capture: read, propose settings, receive, verify, score and diagnose."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from intradyne.core.block import role_of
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Recording, Signal
from intradyne.core.units import engineering
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.front_end.corrections import Deskew
from intradyne.lab.blind.acquisition import ONE_SAMPLE, deskew, head_of, nominal_rate, stated
from intradyne.lab.capture_link import CaptureLink, Reference
from intradyne.lab.diagnosis.failures import as_ofdm, explained
from intradyne.lab.diagnosis.findings import diagnose
from intradyne.lab.diagnosis.traces import check_traces
from intradyne.lab.preparation.choices import AS_IT_IS, choices
from intradyne.lab.proposals import (
    Hypothesis,
    Proposal,
    aliases,
    hypotheses,
    last_resorts,
    others_may_lock,
    tracked,
)
from intradyne.lab.references.alphabet import format_of
from intradyne.lab.references.prbs_lock import scored_on_pattern
from intradyne.lab.references.readings import are_counts
from intradyne.lab.references.standard_frames import check_capture
from intradyne.lab.stages import capture_of
from intradyne.lab.verification.carrier import has_drift
from intradyne.lab.verification.rate import confirm_data, corrected_rate
from intradyne.lab.verification.verdict import challenge, with_warnings
from intradyne.modulation.pulses import RaisedCosine, RootRaisedCosine
from intradyne.systems.base.capture_checks import FEWEST_SYMBOLS, check_rates, is_real_valued
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.pam_receiver import pam_receiver
from intradyne.systems.standards.modes import standard_of

_NO_CLOCK = ("symbol rate", "timing")
_FLATTERY_DB = 0.3  # A phase search that chases a drift follows the noise too, and so hides some.
_SKEW_WORTH_UNDOING = 0.02  # symbols


class _Job(NamedTuple):
    head: Recording
    """The part of the capture on which settings are tried."""
    prepared: Recording
    """The same as the receiver gets it, on which they are estimated."""
    given: CaptureLink
    reference: Reference
    notes: list[str]


class _Locked(NamedTuple):
    proposal: Proposal
    decoded: Decoded
    rival_rate: float | None
    """What the symbols speak for, against the symbol rate that was given."""


def decode_recording(capture: Recording, given: CaptureLink, reference: Reference) -> Decoded:
    """Decode with the settings that are given, and find the others."""
    findings = check_traces(capture)
    if given.standard:
        check_capture(capture, standard_of(given.standard), given._rate)
    try:
        job, locked = _in_any_preparation(capture, given, reference)
        proposal, decoded, rival_rate = _deskewed(locked, job)
        if job.head.length < capture.length:
            whole = proposal.settings.receive_capture(capture, reference)
            decoded = replace(whole, diagnosis=decoded.diagnosis)
        if reference is None:
            decoded = scored_on_pattern(decoded, None)
    except LockError as error:
        raise error.amended(*(each.text for each in findings if each.is_problem)) from None
    decoded = with_warnings(
        decoded,
        job.given,
        reference,
        rival_rate,
        is_rate_guess=not (given.symbol_rate or given.waveform),
    )
    if not given.waveform:
        decoded = _with_found_settings(decoded, proposal.settings)
    notes = [*job.notes, *proposal.notes, *decoded.notes]
    return replace(decoded, diagnosis=findings + decoded.diagnosis, notes=notes)


def _in_any_preparation(
    capture: Recording, given: CaptureLink, reference: Reference
) -> tuple[_Job, _Locked]:
    """Try the capture as one of several carriers, as one period, and as it is."""
    failures: list[LockError] = []
    rows = len(reference) if isinstance(reference, np.ndarray) else 0
    is_settled = given.waveform or given.band or given.periodic
    for changes, notes in (
        [AS_IT_IS] if is_settled else choices(capture, given.symbol_rate, given.carrier, rows)
    ):
        try:
            job = _read(capture, given.replace(**changes) if changes else given, reference)
            locked = _search(job)
            if "periodic" in changes and not given.symbol_rate:
                confirm_data(locked.decoded)
        except LockError as error:
            if "periodic" not in changes:  # That it is too short is the likelier cause.
                failures.append(error.amended(*notes))
        except InputError:
            is_guess = "periodic" in changes and not given.symbol_rate
            if not (failures or is_guess):
                raise
        else:
            return job._replace(notes=notes + job.notes), locked
    # The gap around a pilot tone makes OFDM look like two carriers.
    ofdm = None if given.waveform else as_ofdm(head_of(capture))
    raise ofdm or failures[0]


def _read(capture: Recording, given: CaptureLink, reference: Reference) -> _Job:
    if given.waveform:  # A study leaves next to nothing to try.
        return _Job(capture, capture, given, reference, [])
    if given.symbol_rate:
        check_rates(given._prepared(capture), given.symbol_rate)
    elif capture.length < FEWEST_SYMBOLS:
        raise InputError(f"it has {capture.length} samples, but needs {FEWEST_SYMBOLS} symbols")
    fewest, notes = 0, list[str]()
    if given.standard:  # However fast the scope samples, the head must hold an alignment word.
        frame = len(standard_of(given.standard).frame.is_data)
        fewest = round(1.1 * frame * capture.sample_rate / given._rate)
    head = head_of(capture, fewest)
    prepared = given._prepared(head).section(0)
    if isinstance(reference, np.ndarray) and not are_counts(reference):
        is_field = not is_real_valued(prepared)
        constellation, notes = format_of(reference, given.constellation, is_field=is_field)
        given = given.replace(constellation=constellation)
    elif isinstance(reference, np.ndarray) and not given.constellation and is_real_valued(prepared):
        levels = len(np.unique(reference))  # Two would be the bits of any format.
        given = given.replace(constellation=f"pam{levels}") if levels in (4, 8, 16) else given
    return _Job(head, prepared, given, reference, notes)


def _search(job: _Job) -> _Locked:
    head, given = job.prepared, job.given
    usual = (partial(_under, each, job) for each in hypotheses(head, given))
    first = partial(_first_to_lock, usual, partial(others_may_lock, head, given))
    rest = (partial(_under, each, job) for each in last_resorts(head, given))
    try:
        return _first_to_lock(chain([first], rest), lambda failure: failure.role in _NO_CLOCK)
    except LockError as error:
        if given.waveform or not isinstance(head, Signal):
            raise
        raise explained(error, head, is_format_given=bool(given.constellation)) from None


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
        proposal, decoded = _received(proposal, job)
        rival_rate = challenge(decoded, job.given, job.reference)
    except LockError as error:
        raise proposal.if_unlocked or error.amended(*_guesses(job.given, proposal)) from None
    if not (job.given.symbol_rate or job.given.waveform) and (
        better := rival_rate or corrected_rate(decoded)
    ):
        return _at_rate(better, job)
    diagnosis = decoded.diagnosis + diagnose(decoded)
    return _Locked(proposal, replace(decoded, diagnosis=diagnosis), rival_rate)


def _received(proposal: Proposal, job: _Job) -> tuple[Proposal, Decoded]:
    """Receive with the proposal's frequency offset, or with a rival of it that does better."""

    def receive(each: Proposal) -> tuple[Proposal, Decoded]:
        return each, each.settings.receive_capture(job.head, job.reference)

    if job.given.waveform or job.given.receiver is not None:
        return receive(proposal)
    try:
        _, decoded = receive(proposal)
    except LockError as error:
        # Other wirings are many, and only one fault at a time is sought.
        is_rewired = "wiring" in map(role_of, proposal.settings.receiver or ())
        if error.role in ("alignment", "phase recovery") and not is_rewired:
            for rival in chain(tracked(proposal), aliases(proposal)):
                with suppress(LockError):
                    return receive(rival)
        raise
    for rival in tracked(proposal) if has_drift(decoded) else ():
        with suppress(LockError):
            _, again = receive(rival)
            if (again.result.snr_db or 0) > (decoded.result.snr_db or 0) - _FLATTERY_DB:
                return rival, again
    return proposal, decoded


def _at_rate(measured: float, job: _Job) -> _Locked:
    """Start again at the rate that beat a guess."""
    rate, notes = nominal_rate(measured)
    locked = _search(job._replace(given=job.given.replace(symbol_rate=stated(rate))))
    confirm_data(locked.decoded)
    if locked.rival_rate:
        rates = (engineering(each, "Bd", 5) for each in (rate, locked.rival_rate))
        raise LockError("symbol rate", f"it may be {' or '.join(rates)}. Give the symbol rate.")
    return locked._replace(proposal=locked.proposal._replace(notes=notes + locked.proposal.notes))


def _guesses(given: CaptureLink, proposal: Proposal) -> list[str]:
    """Return a sentence on the settings that were estimated, since one may be the fault."""
    parts, tried = [], proposal.settings
    if tried.symbol_rate and not given.symbol_rate:
        parts.append(engineering(tried.symbol_rate, "Bd", 5))
    if tried.constellation and not given.constellation:
        parts.append(str(tried.constellation))
    if tried.dispersion is not None and given.dispersion is None:
        parts.append(f"{tried.dispersion * 1e3:.0f} ps/nm")
    sentence = (
        f"It was taken for {', '.join(parts)}; if any of these is wrong, give the right value."
    )
    return [sentence] if parts else []


def _deskewed(locked: _Locked, job: _Job) -> _Locked:
    """Decode again without the receiver's skew as the decisions show it, if that is better."""
    (proposal, decoded, _), settings = locked, locked.proposal.settings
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
    settings = settings.replace(receiver=[*wiring, deskew(skews), *rest])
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
    if capture_of(decoded).sample_rate < ONE_SAMPLE * estimates["symbol_rate"]:
        estimates.pop("roll_off", None)  # One sample per symbol doesn't show it.
    if "deskew" in map(role_of, settings.receiver or ()):
        notes = ["The receiver's IQ skew was taken out before decoding.", *notes]
    if "equalizer_taps" in estimates:
        used = next(stage.block for stage in decoded.stages if stage.role == "equalizer")
        assert isinstance(used, Ffe)
        equalizer = Ffe(taps=used.taps, acquisition_symbols=used.acquisition_symbols)
        settings = settings.replace(receiver=(*pam_receiver()[:-1], equalizer))
    if settings.constellation and settings.constellation.entropy:
        estimates["entropy"] = settings.constellation.entropy
    if "labelling" in estimates:
        settings = settings.replace(labelling=estimates["labelling"])
    if "pattern" in estimates and not settings.reference:
        settings = settings.replace(reference=estimates["pattern"].split(", ")[:1])
    return replace(decoded, estimates=estimates, link=settings, notes=notes)
