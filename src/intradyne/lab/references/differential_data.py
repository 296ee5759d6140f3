"""Scoring a capture against bits that were coded differentially."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.metrics.record import AlignedRecord
from intradyne.systems.base.decoded import Decoded


def in_either_loop(receive: Callable[[Array], Decoded], reference: Array, sectors: int) -> Decoded:
    """Decode as a generator would loop the coded symbols, or as a coder would loop the bits.

    A coder goes on from the sector in which each period ends, which looks like a slip.
    """
    try:
        restarting = receive(reference)
    except LockError:
        return receive(np.tile(reference, sectors))
    if not restarting.result.slips:
        return restarting
    try:
        running = receive(np.tile(reference, sectors))
    except LockError:
        return restarting
    return running if running.result.slips < restarting.result.slips else restarting


def counted_differentially(decoded: Decoded) -> Decoded:
    """Count the data of a link that has no differential code of its own, as NRZ has none."""
    if decoded.differential:
        return decoded
    lanes = {name: replace(lane, differential=True) for name, lane in decoded.aligned.lanes.items()}
    record = AlignedRecord(lanes, is_one_carrier=True)
    return replace(decoded, aligned=record, result=record.result.warned(decoded.result.warnings))
