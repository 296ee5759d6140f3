"""The link that a single carrier's settings describe, with the oscilloscope as its front end."""

import math
from collections.abc import Sequence
from typing import Any

from intradyne.channel.converters import Adc
from intradyne.core.block import Block, role_of
from intradyne.core.chain import Chain
from intradyne.core.signal import Recording
from intradyne.lab.blind.acquisition import find_carrier, head_of, stated
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.capture_checks import check_rates, is_real_valued, one_current
from intradyne.systems.base.decodable import DecodableLink
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.pam import PamLink
from intradyne.systems.pam_receiver import pam_receiver
from intradyne.systems.standards.modes import standard_of

_PROBE = 2**16
_SYMBOLS = 4096  # No trial is run, but a link must be able to hold one.


def ordinary_link(
    capture: Recording,
    constellation: Constellation,
    symbol_rate: float,
    pulse: Pulse | None,
    dispersion: float | None,
    receiver: Sequence[Block] | None,
    standard: str | None = None,
) -> CoherentLink | PamLink:
    check_rates(capture, symbol_rate)
    blocks = receiver or default_receiver(constellation, capture)
    fields: dict[str, Any] = {
        "constellation": constellation,
        "symbol_rate": stated(symbol_rate),
        "symbols": _SYMBOLS,
        "samples_per_symbol": min(max(math.ceil(capture.sample_rate / symbol_rate), 2), 256),
        "front_end": [Adc(sample_rate=capture.sample_rate)],
    }
    if _is_pam(constellation, capture):
        if capture.layout.modes > 1:
            one_current(capture.section(0))
        return PamLink(**fields, receiver=tuple(blocks))
    if dispersion is not None:  # The link has no fibre to take it from.
        blocks = [block.filled({"dispersion": dispersion}) for block in blocks]
    fields |= {"pulse": pulse} if pulse else {}
    if standard:
        fields |= {"standard": standard, "symbols": len(standard_of(standard).frame.is_data)}
    return CoherentLink(**fields, modes=capture.layout.modes, receiver=tuple(blocks))


def default_receiver(constellation: Constellation, capture: Recording | None) -> tuple[Block, ...]:
    return pam_receiver() if _is_pam(constellation, capture) else coherent_receiver()


def with_found_pulse(link: DecodableLink, capture: Recording) -> DecodableLink:
    """Return a coherent link with the roll-off that the capture's spectrum has."""
    assert isinstance(link, CoherentLink)
    if not capture.is_complex:
        return link  # It refuses such a capture itself.
    wired = Chain(block for block in link.receiver if role_of(block) == "wiring")(head_of(capture))
    return link.replace(pulse=find_carrier(wired, link.symbol_rate, 0.0).pulse)


def _is_pam(constellation: Constellation, capture: Recording | None) -> bool:
    """BPSK may be either, so the capture decides."""
    if not constellation.geometry.is_real:
        return False
    return capture is None or is_real_valued(capture.section(0, _PROBE))
