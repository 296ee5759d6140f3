"""Decoding a capture, from arrays or files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import AccumulatedDispersion, SymbolRate
from intradyne.core.signal import Array, Signal
from intradyne.io.captures import read_reference
from intradyne.metrics.aligned import symbol_rows
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.constellation import Constellation
from intradyne.study.study import Study
from intradyne.study.waveform import lab_link
from intradyne.systems.capture_checks import is_real_valued
from intradyne.systems.coherent_capture import decode_coherent
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.decoded import Decoded
from intradyne.systems.pam_capture import decode_pam, pam_labels


class _Settings(Model):
    constellation: Constellation | None
    symbol_rate: SymbolRate | None
    dispersion: AccumulatedDispersion | None
    receiver: tuple[Block, ...] | None


def decode(
    capture: Signal,
    study: Study | None = None,
    *,
    constellation: Constellation | str | None = None,
    symbol_rate: float | str | None = None,
    dispersion: float | str | None = None,
    reference: Signal | ArrayLike | Path | None = None,
    receiver: Sequence[Block] | None = None,
) -> Decoded:
    """Recover the data of a capture.

    A `study` gives the format, the receiver and the data that `generate` sent, but its channel is
    ignored. Without one, give the `constellation` and `symbol_rate` of a single carrier. The rest
    is estimated. A `reference` holds the sent symbols at any scale, or is their file's name. It is
    only for scoring, except that real PAM trains on a stretch of it, which then goes unscored.
    """
    if not isinstance(capture, Signal):
        advice = "use Signal(samples, sample_rate) or read_capture(file)"
        raise InputError(f"expected a Signal, found {type(capture).__name__}; {advice}", "capture")
    fields: dict[str, Any] = {"constellation": constellation, "symbol_rate": symbol_rate}
    fields["receiver"] = receiver
    settings: dict[str, Any] = {**fields, "dispersion": dispersion}
    given = _Settings(**settings)
    if isinstance(reference, str | Path):
        reference = read_reference(reference)
    symbols: Array | None = None if reference is None else symbol_rows(reference)
    if study is not None:
        link = lab_link(study).replace(**{k: v for k, v in fields.items() if v is not None})
        payload = (
            link.transmission(study.seed).payload if symbols is None else link.payload(symbols)
        )
        return link.decode(capture, payload, given.dispersion)
    if given.constellation is None or given.symbol_rate is None:
        example = "--constellation 16qam --symbol-rate 32GBd"
        raise InputError(f"give the constellation and the symbol rate, as in {example}, or a study")
    format_ = given.constellation, given.symbol_rate
    if given.constellation.geometry.is_real and is_real_valued(capture):
        labels = None if symbols is None else pam_labels(symbols, given.constellation)
        return decode_pam(capture, *format_, given.receiver, labels)
    labels = None if symbols is None else reference_labels(symbols, given.constellation)
    blocks = given.receiver or coherent_receiver()
    return decode_coherent(capture, *format_, blocks, labels, given.dispersion)
