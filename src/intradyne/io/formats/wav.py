"""WAV, as sound cards and software radios write it. Full scale is 1."""

import struct
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError
from intradyne.io.channels import MOST_ROWS, Channel, numbered


def read_wav(path: Path) -> list[Channel]:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            rate, codes = wavfile.read(path)
        except (ArithmeticError, NameError, TypeError, ValueError, struct.error) as error:
            raise InputError(f"this WAV file is cut off, damaged or compressed ({error})") from None
    if any("EOF" in str(each.message) for each in remarks):
        raise InputError("it is cut off: it holds fewer samples than its header states")
    rows = np.atleast_2d(codes.T)
    if len(rows) > MOST_ROWS:
        raise InputError(f"{len(rows)} channels are not possible; 1 to {MOST_ROWS} are")
    gain = 1.0 if codes.dtype.kind == "f" else 2.0 ** (1 - 8 * codes.dtype.itemsize)
    offset = -1.0 if codes.dtype.kind == "u" else 0.0
    channels = numbered("samples", list(rows), float(rate) or None)
    return [replace(channel, gain=gain, offset=offset) for channel in channels]


READERS = {rb"(RIFF|RIFX|RF64).{4}WAVE": read_wav}
