"""The settings that are worth trying on a capture, the likeliest first.

A *hypothesis* is what can't be told without decoding: the order of the traces, or which spectral
line is a photocurrent's clock. Under each, the other missing settings are estimated.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.block import Block, role_of
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Recording, Signal
from intradyne.dsp.carrier.drift import FrequencyTracking
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset, FineFrequencyOffset
from intradyne.dsp.front_end.corrections import DcRemoval, GramSchmidt
from intradyne.dsp.front_end.rewire import Rewire
from intradyne.dsp.front_end.survey import fit_band
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.lab.blind.acquisition import (
    HEAD,
    ONE_SAMPLE,
    FoundCarrier,
    deskew,
    find_carrier,
    find_real_rates,
    receiver_skews,
    stated,
)
from intradyne.lab.blind.coherent_format import rank_coherent
from intradyne.lab.blind.pam_format import find_real_format, timed_current
from intradyne.lab.blind.wiring import mirrored, rewirings
from intradyne.lab.capture_link import CaptureLink
from intradyne.systems.base.capture_checks import is_real_valued, one_current
from intradyne.systems.base.decodable import decodable
from intradyne.systems.coherent import CoherentKeys
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.pam_receiver import pam_receiver

_FAR_OFF = 0.3  # symbol rates; the receiver's own estimate reaches to 0.5
_NEARLY_FULL = 0.6  # of the sample rate
_AFTER_THE_CLOCK = ("equalizer", "phase", "phase recovery", "alignment")


class Proposal(NamedTuple):
    settings: CaptureLink
    notes: list[str]
    if_unlocked: LockError | None = None
    """What to report instead of its own failure."""


Hypothesis = Callable[[], list[Proposal]]


def hypotheses(head: Recording, given: CaptureLink) -> Iterator[Hypothesis]:
    if given.waveform:
        return _played(head, given)
    signal = head.section(0)
    if _is_direct_detection(signal, given):
        return _real(signal, given)
    if not signal.is_complex:
        raise InputError(
            f"the samples are real, but a capture of {given.constellation} has I and Q"
        )
    return _coherent(signal, given)


def last_resorts(head: Recording, given: CaptureLink) -> Iterator[Hypothesis]:
    """Symbols at one sample each pass for a narrower signal, if a channel has coloured them."""
    if given.waveform or given.symbol_rate or is_real_valued(signal := head.section(0)):
        return
    if fit_band(signal).symbol_rate > _NEARLY_FULL * signal.sample_rate:
        yield next(_coherent(signal, given.replace(symbol_rate=stated(signal.sample_rate))))


def tracked(proposal: Proposal) -> Iterator[Proposal]:
    """Yield the settings with a frequency offset that may drift, if they have an offset."""
    note = "The frequency offset drifts, and was tracked."
    for each in _behind_fine_frequency(proposal, FrequencyTracking()):
        yield each._replace(notes=[*each.notes, note])


def aliases(proposal: Proposal) -> Iterator[Proposal]:
    """Yield the settings with the frequency offset moved by steps that no format reveals."""
    rate, points = proposal.settings.symbol_rate, proposal.settings.constellation
    assert rate is not None
    assert points is not None
    symmetry, shift = points.geometry.symmetry, FineFrequencyOffset(name="alias")
    for steps in sorted(range(1 - symmetry // 2, symmetry // 2 + 1), key=abs)[1:]:
        offset = f"{steps * rate / symmetry} Hz"
        yield from _behind_fine_frequency(proposal, shift.replace(offset=offset))


def _behind_fine_frequency(proposal: Proposal, block: Block) -> Iterator[Proposal]:
    blocks = proposal.settings.receiver or ()
    for index, each in enumerate(blocks):
        if isinstance(each, FineFrequencyOffset) and each.offset is None:
            receiver = (*blocks[: index + 1], block, *blocks[index + 1 :])
            yield proposal._replace(settings=proposal.settings.replace(receiver=receiver))


def others_may_lock(head: Recording, given: CaptureLink, failure: LockError) -> bool:
    """Say whether the likeliest hypothesis failed in a way that another could explain."""
    if given.waveform:
        return failure.role in _AFTER_THE_CLOCK
    if _is_direct_detection(head.section(0), given):
        return True
    if failure.role == "format" and given.constellation:
        return False  # Another format showed, so the wiring is right.
    # The symbol clock shows in any wiring, unless a given dispersion meets a mirrored spectrum.
    if failure.role == "timing":
        return bool(given.dispersion)
    return failure.role not in ("input", "symbol rate")


def _is_direct_detection(head: Signal, given: CaptureLink) -> bool:
    return is_real_valued(head) and (
        not given.constellation or given.constellation.geometry.is_real
    )


def _as_given(settings: CaptureLink) -> list[Proposal]:
    return [Proposal(settings, [])]


def _played(capture: Recording, given: CaptureLink) -> Iterator[Hypothesis]:
    yield partial(_as_given, given)
    link = decodable(given.waveform)
    blocks = given.receiver or link.receiver
    if not link._finds_wiring and "wiring" not in map(role_of, blocks):
        # A mirrored spectrum has its subcarriers in reverse order, which no alignment undoes.
        with_mirrors = isinstance(link, CoherentKeys) and bool(link.subcarriers)
        for rewire in rewirings(capture.section(0, HEAD), with_mirrors=with_mirrors):
            yield partial(_as_given, given.replace(receiver=(rewire, *blocks)))


def _real(head: Signal, given: CaptureLink) -> Iterator[Hypothesis]:
    current = one_current(head)

    def at_rate(rate: float, notes: list[str]) -> list[Proposal]:
        settings = given.replace(symbol_rate=stated(rate))
        if given.constellation is None:
            found = find_real_format(timed_current(current, rate), rate)
            settings = settings.replace(constellation=found.constellation)
            if found.equalizer and given.receiver is None:
                settings = settings.replace(receiver=(*pam_receiver()[:-1], found.equalizer))
        return [Proposal(settings, notes)]

    for rate, notes in [(given.symbol_rate, [])] if given.symbol_rate else find_real_rates(current):
        yield partial(at_rate, rate, notes)


def _coherent(head: Signal, given: CaptureLink) -> Iterator[Hypothesis]:
    if given.symbol_rate and head.sample_rate < ONE_SAMPLE * given.symbol_rate:
        given = given.replace(dispersion=given.dispersion or 0.0)
        if given.constellation:
            yield partial(_as_given, given.replace(receiver=given.receiver or _receiver(None)))
            return
    if given.receiver is not None:
        own = [block for block in given.receiver if role_of(block) in ("wiring", "deskew")]
        yield partial(_wired, head, given, own)
        return
    yield partial(_wired, head, given, [])
    # With the dispersion's sign given, a mirrored spectrum can't be received either.
    for rewire in rewirings(head, with_mirrors=bool(given.dispersion)):
        yield partial(_wired, head, given, [rewire])


def _wired(head: Signal, given: CaptureLink, front: list[Block]) -> list[Proposal]:
    """Estimate a coherent carrier's settings behind the blocks that put its traces in order."""
    front, carrier = _front_end(head, given, front)
    flat, has_spectrum = None, head.sample_rate >= ONE_SAMPLE * carrier.symbol_rate
    if not (given.symbol_rate or has_spectrum):
        # Any white signal passes for one sample per symbol.
        cause = "the spectrum is flat, and shows no format at one sample per symbol either."
        flat = LockError("symbol rate", f"{cause} Is the signal's light on?")
    ranked = [given.constellation]
    if given.constellation is None:
        try:
            clean = Chain([DcRemoval(), GramSchmidt()])(carrier.data)
            timed = carrier.filtered(clean, TimingRecovery())
            # Traces in a wrong order look like shaping, and only one of the two is sought.
            is_plain = given.receiver is not None or "wiring" not in map(role_of, front)
            ranked = [*rank_coherent(timed, carrier.symbol_rate, may_be_shaped=is_plain)[:2]]
        except LockError as error:
            raise flat or error from None
    found: dict[str, Any] = {
        "symbol_rate": stated(carrier.symbol_rate),
        "pulse": given.pulse or carrier.pulse,
        "dispersion": f"{carrier.dispersion} s/m",
        "receiver": given.receiver or (*front, *_receiver(carrier if has_spectrum else None)),
    }
    settings = (given.replace(constellation=each, **found) for each in ranked)
    return [Proposal(each, carrier.notes, flat) for each in settings]


def _receiver(carrier: FoundCarrier | None) -> list[Block]:
    """Return the default receiver, for a carrier or else for one sample per symbol."""
    blocks = list(coherent_receiver())
    coarse = next(k for k, each in enumerate(blocks) if isinstance(each, CoarseFrequencyOffset))
    if carrier is None:  # No band shows, so the smallest of the offset's aliases is the likeliest.
        blocks[coarse] = blocks[coarse].replace(offset=0)
    elif abs(carrier.band.centre) > _FAR_OFF * carrier.symbol_rate:
        centring = CoarseFrequencyOffset(name="centring")
        blocks.insert(coarse, centring.replace(offset=f"{carrier.band.centre:.6g} Hz"))
    return blocks


def _front_end(
    head: Signal, given: CaptureLink, front: list[Block]
) -> tuple[list[Block], FoundCarrier]:
    """Add a deskew to the blocks if it is needed, and find the carrier behind them."""
    carrier = find_carrier(Chain(front)(head), given.symbol_rate, given.dispersion)
    if given.receiver is not None:
        return front, carrier

    def behind(blocks: list[Block]) -> FoundCarrier:
        again = find_carrier(Chain(blocks)(head), carrier.symbol_rate, given.dispersion)
        return again._replace(notes=list(dict.fromkeys(carrier.notes + again.notes)))

    if front and given.dispersion is None and carrier.dispersion < 0:
        assert isinstance(front[0], Rewire)
        front = [Rewire(order=mirrored(front[0].order))]  # Fibre makes that the likelier.
        carrier = behind(front)
    # Skew mirrors the band's edges and so misleads the search for the dispersion, which in turn
    # blurs the skew's whole symbols. A second round finds those.
    wiring, total, rate = front, np.zeros(head.modes), carrier.symbol_rate
    for least in (0, 0.5) if head.sample_rate > ONE_SAMPLE * rate else ():
        skews = receiver_skews(carrier)
        if np.abs(skews).max() * rate <= least:
            break
        total += skews
        front = [*wiring, deskew(total.tolist())]
        carrier = behind(front)
    return front, carrier
