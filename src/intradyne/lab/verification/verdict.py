"""The pipeline's step of verifying: a guess wins against its rivals, or is said to be unsure.

Data that is known vouches for every guess at once, since no wrong one would match it. A PRBS that
is regenerated from the decisions vouches for all but the rate, as every second bit of it is the
same PRBS, and the format.
"""

from dataclasses import replace

from intradyne.core.signal import Signal
from intradyne.core.units import engineering
from intradyne.lab.capture_link import CaptureLink, Reference
from intradyne.lab.verification.carrier import offset_doubts, wiring_doubts
from intradyne.lab.verification.counts import count_doubts
from intradyne.lab.verification.points import blur_doubts, confirm_format, format_doubts
from intradyne.lab.verification.rate import confirm_data, rival_rate
from intradyne.systems.base.decoded import Decoded


def challenge(decoded: Decoded, given: CaptureLink, reference: Reference) -> float | None:
    """Refuse symbols that don't bear their settings out. Return a symbol rate that beats theirs."""
    if not isinstance(reference, int | None):
        return None
    if reference is None:
        confirm_format(decoded, is_guess=given.constellation is None)
    rival = rival_rate(decoded, _capture(decoded))
    if rival is None and given.symbol_rate is None:
        confirm_data(decoded)
    return rival


def with_doubts(
    decoded: Decoded, given: CaptureLink, reference: Reference, rival: float | None
) -> Decoded:
    """Add a warning for each thing that is still unsure, once the errors are counted."""
    doubts, is_prbs = list[str](), "prbs" in decoded.estimates.get("pattern", "").lower()
    if rival:
        rate = engineering(decoded.estimates["symbol_rate"], "Bd", 5)
        doubts.append(
            f"The symbols were taken at {rate}, but the data changes at "
            f"{engineering(rival, 'Bd', 5)}. Give that as the symbol rate."
        )
    if reference is None and not (given.constellation and given.symbol_rate):
        doubts += blur_doubts(decoded)
    if reference is None and given.constellation is None:
        doubts += format_doubts(decoded, is_prbs=is_prbs)
    if reference is None and not is_prbs:
        doubts += offset_doubts(decoded)
    if not given.waveform:
        doubts += wiring_doubts(decoded, is_guess=reference is None and given.receiver is None)
    doubts += count_doubts(decoded)
    return replace(decoded, result=decoded.result.warned(doubts))


def _capture(decoded: Decoded) -> Signal:
    return next(stage.signal for stage in decoded.stages if stage.role == "capture")
