"""Blocks that work blindly, and do better if the link has a pilot frame."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.dsp.carrier.frame_sync import FrameLock, find_frame
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame


class FrameAided(Block):
    frame: PilotFrame | None = from_link(None)
    """Pilot frame of the signal, if it has one. Its known symbols are used only where this block's
    method, window or adaptation is "auto"."""

    def filled(self, settings: Mapping[str, Any]) -> Self:
        is_other = not isinstance(settings.get("frame"), PilotFrame)
        return super().filled(
            {k: v for k, v in settings.items() if not (k == "frame" and is_other)}
        )

    def _frame_in_rows(self, symbols: Array, constellation: Constellation) -> list[FrameLock]:
        """Return where each row of equalized symbols has its frame, or nothing if one has none."""
        if self.frame is None:
            return []
        pilots = self.frame.pilots(constellation, len(symbols))
        try:
            return [
                find_frame(row[None], self.frame, pilots, self.label, wide=True) for row in symbols
            ]
        except LockError:
            return []


def known_symbols(locks: list[FrameLock], first: int, count: int) -> Array | None:
    """Return what was sent in each row from symbol `first` on, with zeros for the data."""
    rolled = (np.roll(lock.known[lock.source], lock.start - first) for lock in locks)
    return np.array([np.resize(row, count) for row in rolled]) if locks else None
