"""The stages of a decoded capture, found by their roles."""

from intradyne.core.block import Stage
from intradyne.core.roles import Role
from intradyne.core.signal import Signal
from intradyne.systems.base.decoded import Decoded


def stage_of(decoded: Decoded, role: Role) -> Stage | None:
    """Return the first with that role."""
    return next((stage for stage in decoded.stages if stage.role == role), None)


def capture_of(decoded: Decoded) -> Signal:
    """Return the samples that the receiver was given."""
    return next(stage.signal for stage in decoded.stages if stage.role == "capture")


def wired_capture_of(decoded: Decoded) -> Signal:
    """Return the capture with its traces in the order in which they were received."""
    return [stage.signal for stage in decoded.stages if stage.role in ("capture", "wiring")][-1]
