"""What a block is for. Code that needs a certain stage asks for its role, never for its name."""

from typing import Literal

Role = Literal[
    # Of blocks.
    "precoder",  # In `transmit_dsp`, it gets the symbols instead of the pulse-shaped samples.
    "wiring",
    "deskew",
    "resampling",
    "frequency",
    "dispersion",
    "timing",
    "equalizer",
    "phase",
    "demodulator",
    # Of the stages that a link adds itself.
    "pulse",
    "waveform",
    "capture",
    "eye",
    "alignment",
]
