"""The pipeline's step of verifying: a guess wins against its rivals, or is said to be uncertain.

Data that is known vouches for every guess at once, since no wrong one would match it. A PRBS or a
line code that is found in the decisions vouches for less: every second bit of a PRBS is the same
PRBS, and so is each bit of a label.
"""

from dataclasses import replace

from intradyne.core.units import engineering
from intradyne.lab.capture_link import CaptureLink, Reference
from intradyne.lab.stages import capture_of
from intradyne.lab.verification.carrier import offset_warnings, wiring_warnings
from intradyne.lab.verification.counts import count_warnings
from intradyne.lab.verification.points import blur_warnings, confirm_format, format_warnings
from intradyne.lab.verification.rate import confirm_data, period_warnings, rival_rate
from intradyne.systems.base.decoded import Decoded


def challenge(decoded: Decoded, given: CaptureLink, reference: Reference) -> float | None:
    """Refuse symbols that don't bear their settings out. Return a symbol rate that beats theirs."""
    if not isinstance(reference, str | None):
        return None
    if _is_unknown(reference):
        confirm_format(decoded, is_guess=given.constellation is None)
    rival = rival_rate(decoded, capture_of(decoded))
    if rival is None and given.symbol_rate is None:
        confirm_data(decoded)
    return rival


def with_warnings(
    decoded: Decoded,
    given: CaptureLink,
    reference: Reference,
    rival: float | None,
    *,
    is_rate_guess: bool,
) -> Decoded:
    """Add a warning for each thing that is still uncertain, once the errors are counted."""
    warnings, estimates = list[str](), decoded.estimates
    is_pattern = "line_code" in estimates or estimates.get("pattern", "loop") != "loop"
    if rival:
        rate = engineering(decoded.estimates["symbol_rate"], "Bd", 5)
        warnings.append(
            f"The symbols were taken at {rate}, but the data changes at "
            f"{engineering(rival, 'Bd', 5)}. Give that as the symbol rate."
        )
    is_unknown = _is_unknown(reference)
    if is_unknown and is_rate_guess and "period_symbols" in estimates and not is_pattern:
        warnings += period_warnings(decoded, capture_of(decoded))
    if is_unknown and (is_rate_guess or not given.constellation):
        warnings += blur_warnings(decoded)
    if is_unknown and given.constellation is None:
        warnings += format_warnings(decoded, is_pattern=is_pattern)
    if is_unknown and not is_pattern:
        warnings += offset_warnings(decoded)
    if not given.waveform:
        warnings += wiring_warnings(decoded, is_guess=is_unknown and given.receiver is None)
    warnings += count_warnings(decoded)
    return replace(decoded, result=decoded.result.warned(warnings))


def _is_unknown(reference: Reference) -> bool:
    """A loop that is its own reference vouches for nothing."""
    return reference is None or (isinstance(reference, str) and reference == "loop")
