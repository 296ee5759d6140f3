"""What a capture is instead, when it doesn't decode as a single carrier."""

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Signal
from intradyne.core.units import engineering
from intradyne.lab.blind.structure import find_cyclic_prefix

_PROBE = 2**16
_FEWEST_SAMPLES = 2048
_LIT = 0.1  # of the stronger principal state's power


def as_ofdm(capture: Signal) -> LockError | None:
    """Return the failure that names OFDM, if the capture has a cyclic prefix."""
    if capture.length >= _FEWEST_SAMPLES and (prefix := find_cyclic_prefix(capture)):
        spacing = engineering(capture.sample_rate / prefix.fft_size, "Hz", 3)
        name = "OFDM" if capture.is_complex else "OFDM (DMT)"
        return LockError(
            "format",
            f"it is {name}, with subcarriers about {spacing} apart and a cyclic prefix of about "
            f"{100 * prefix.length / prefix.fft_size:.2g} %. Give its study, which has the frame.",
        )
    return None


def explained(error: LockError, capture: Signal, *, is_format_given: bool) -> LockError:
    """Return the failure with a better cause, if the capture shows one."""
    if capture.length < _FEWEST_SAMPLES:
        return error
    if error.role == "equalizer" and not is_format_given and _are_both_lit(capture):
        return LockError(
            error.stage,
            "both polarizations carry a signal with a symbol clock, but no blind filter separates "
            "them. It is strongly shaped QAM or a short loop, or the SNR is too low. Give a "
            "reference of symbols or the study.",
        )
    return error


def _are_both_lit(capture: Signal) -> bool:
    if capture.modes != 2:
        return False
    weaker, stronger = np.linalg.eigvalsh(np.cov(capture.samples[:, :_PROBE]))
    return bool(weaker > _LIT * stronger)
