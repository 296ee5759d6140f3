"""The samples around a slip or a burst."""

import base64
import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.signal import Array

_ARRAYS = ("input", "output", "sent")


class Incident(NamedTuple):
    """The arrays span the same symbols, at the scale on which a mode has unit power."""

    kind: str
    """"slip" or "burst"."""
    lane: str
    trial: int
    symbol: int
    """Where it was noticed, counted from the start of the trial's warm-up."""
    first: int
    """The symbol at which the arrays start."""
    input: Array
    """The receiver's input, as (modes, samples)."""
    output: Array
    """The receiver's output in this lane."""
    sent: Array

    def place(self) -> dict[str, Any]:
        """Return all but the arrays."""
        return {name: value for name, value in self._asdict().items() if name not in _ARRAYS}

    def arrays(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name), np.complex64) for name in _ARRAYS}

    def to_record(self) -> dict[str, Any]:
        np.savez_compressed(buffer := io.BytesIO(), **self.arrays())
        return self.place() | {"arrays": base64.b64encode(buffer.getvalue()).decode()}

    @classmethod
    def from_record(cls, stored: Mapping[str, Any]) -> "Incident":
        fields = dict(stored)
        with np.load(io.BytesIO(base64.b64decode(fields.pop("arrays")))) as arrays:
            return cls(**fields, **arrays)
