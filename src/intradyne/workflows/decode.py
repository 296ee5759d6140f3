"""Decoding a capture, from arrays or files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.block import Block
from intradyne.core.cautions import collecting, warn
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Link
from intradyne.core.signal import Recording, Signal
from intradyne.io.captures import LEAST_RATE, Capture
from intradyne.lab.capture_link import CaptureLink, close_files
from intradyne.lab.pipeline import decode_recording
from intradyne.metrics.aligned import symbol_rows
from intradyne.modulation.constellation import Constellation
from intradyne.study.paths import with_settings
from intradyne.study.report_options import ReportOptions
from intradyne.study.study import Study
from intradyne.systems.base.decodable import decodable
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.pam_receiver import pam_receiver

_ERRORS_TO_COMPARE = 500


def decode(
    capture: Signal | Capture | str | Path | Sequence[str | Path],
    study: Study | Link | str | Path | None = None,
    *,
    sample_rate: float | str | None = None,
    constellation: Constellation | str | None = None,
    symbol_rate: float | str | None = None,
    dispersion: float | str | None = None,
    reference: Signal | ArrayLike | Path | None = None,
    labelling: str | None = None,
    receiver: Sequence[Block] | None = None,
    carrier: int | None = None,
    standard: str | None = None,
) -> Decoded:
    """Recover the data of a capture, and diagnose the set-up.

    It returns the `symbols`, a `result` with the metrics, and the `estimates` that it made. It
    raises LockError if it finds no signal.

    `capture`: a Signal, or the capture's files as for `read_capture`.
    `study`: a Study, its file or a link. It gives the format, the receiver and the data that
        `generate` sent, but its channel is ignored. Without one, the capture is taken for a single
        carrier, and what isn't given is estimated.
    `sample_rate`: that of files which don't hold one.
    `constellation`, `symbol_rate`: the modulation format and its rate, if they are known.
    `dispersion`: the accumulated chromatic dispersion, such as "1700 ps/nm", if it is known.
    `reference`: the symbols, indices or bits that were sent, or the name of their file or of a
        PRBS. It is only for scoring, except that real PAM trains on a stretch, which then goes
        unscored.
    `labelling`: how the reference's bits or indices map to points, as for `CaptureLink`.
    `receiver`: DSP blocks to run instead of the default ones.
    `carrier`: which of several carriers to decode, from 0 at the lowest frequency. By default it is
        the central one.
    `standard`: such as "800zr". It needs no reference, and gives the payload in `frames`.

    >>> import intradyne as dy
    >>> keys = {"constellation": "qpsk", "symbol_rate": "32 GBd", "symbols": 8192}
    >>> link = dy.CoherentLink(**keys, channel=[dy.NoiseLoading(snr_db=15)])
    >>> round(dy.decode(link.capture().signal, link).result.snr_db)
    15
    """
    given: dict[str, Any] = {"constellation": constellation, "symbol_rate": symbol_rate}
    given |= {
        "dispersion": dispersion,
        "labelling": labelling,
        "receiver": receiver,
        "carrier": carrier,
        "standard": standard,
    }
    if standard and reference is not None:
        raise InputError("a standard is decoded with no reference; leave it out", "reference")
    files = [capture] if isinstance(capture, str | Path) else capture
    if isinstance(files, list | tuple) and all(isinstance(file, str | Path) for file in files):
        given |= {"files": [str(file) for file in files], "sample_rate": sample_rate}
    elif not isinstance(capture, Signal | Capture):
        advice = "use Signal(samples, sample_rate) or a file's name"
        raise InputError(f"expected a Signal, found {type(capture).__name__}; {advice}", "capture")
    elif sample_rate is not None:
        raise InputError("is for files; a Signal has its own", "sample_rate")
    elif capture.sample_rate < LEAST_RATE:
        problem = f"its sample rate of {capture.sample_rate:g} S/s looks like a unit slip"
        raise InputError(problem, "capture")
    if isinstance(study, str | Path):
        study = Study.load(study)
    elif not isinstance(study, Study | None):
        study = Study(link=study)
    if isinstance(reference, str | Path):
        given["reference"], reference = str(reference), None
    link, seed = capture_link(study, given), study.seed if study else 0
    recording = capture if isinstance(capture, Signal | Capture) else link.open()
    if isinstance(reference, np.ndarray) and reference.ndim == 2:  # As in a file, time is longest.
        reference = reference.T if len(reference) > reference.shape[1] else reference
    sent = link.read_reference(seed) if reference is None else symbol_rows(reference)
    try:
        with collecting():  # Only the warnings of the settings that are kept count.
            decoded = _with_file_notes(decode_recording(recording, link, sent), recording)
    finally:
        close_files()
    warn(*decoded.result.warnings)
    return decoded


def capture_link(study: Study | None, given: Mapping[str, Any]) -> CaptureLink:
    """Return the settings that are given, over those of a study."""
    link = study.link if study else CaptureLink()
    base = link if isinstance(link, CaptureLink) else CaptureLink(waveform=decodable(link))
    return base.replace(**{name: value for name, value in given.items() if value is not None})


def decode_files(link: CaptureLink, seed: int, changes: Mapping[str, Any]) -> Decoded:
    """Decode a link's own files. `changes` may name parameters of a receiver yet to be found."""
    capture, reference = link.open(), link.read_reference(seed)
    if changes and link.receiver is None and link.waveform is None:
        default = coherent_receiver() if capture.is_complex else pam_receiver()
        with_settings(link.replace(receiver=default), changes)  # A slip is refused at once.
        with suppress(LockError):  # The changes may be just what it needs.
            link = cast(CaptureLink, decode_recording(capture, link, reference).link)
        link = link.replace(receiver=link.receiver or default)
    decoded = decode_recording(capture, with_settings(link, changes), reference)
    return _with_file_notes(decoded, capture)


def _with_file_notes(decoded: Decoded, capture: Recording) -> Decoded:
    notes = capture.notes if isinstance(capture, Capture) else []
    return replace(decoded, notes=notes + decoded.notes)


def capture_study(decoded: Decoded, seed: int, name: str) -> Study:
    """Return the study that decodes the capture again, ready for a sweep of its receiver."""
    assert decoded.link is not None
    metric = "ber" if decoded.result.bit_errors >= _ERRORS_TO_COMPARE else "snr_db"
    return Study(name=name[:200], seed=seed, link=decoded.link, report=ReportOptions(metric=metric))
