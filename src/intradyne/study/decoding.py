"""Decoding a capture, from arrays or files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import AccumulatedDispersion, SymbolRate
from intradyne.core.signal import Signal
from intradyne.io.captures import read_reference
from intradyne.metrics.aligned import symbol_rows
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.constellation import Constellation
from intradyne.systems.coherent_capture import decode_coherent
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.decoded import Decoded


class _Settings(Model):
    constellation: Constellation
    symbol_rate: SymbolRate
    dispersion: AccumulatedDispersion | None
    receiver: tuple[Block, ...]


def decode(
    capture: Signal,
    *,
    constellation: Constellation | str,
    symbol_rate: float | str,
    dispersion: float | str | None = None,
    reference: Signal | ArrayLike | Path | None = None,
    receiver: Sequence[Block] | None = None,
) -> Decoded:
    """Recover the data of a single-carrier coherent capture, blindly.

    The roll-off, the frequency and clock offsets and, unless it is given, the dispersion are
    estimated. The `reference` is only for scoring: symbols at any scale, or the name of their file.
    """
    if not isinstance(capture, Signal):
        advice = "use Signal(samples, sample_rate) or read_capture(file)"
        raise InputError(f"expected a Signal, found {type(capture).__name__}; {advice}", "capture")
    fields: dict[str, Any] = {"constellation": constellation, "symbol_rate": symbol_rate}
    given = _Settings(
        **fields, dispersion=dispersion, receiver=tuple(receiver or coherent_receiver())
    )
    if isinstance(reference, str | Path):
        reference = read_reference(reference)
    labels = None
    if reference is not None:
        labels = reference_labels(symbol_rows(reference), given.constellation)
    format_ = given.constellation, given.symbol_rate
    return decode_coherent(capture, *format_, given.receiver, labels, given.dispersion)
