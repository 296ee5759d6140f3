"""How many lanes the widest loops have: sixteen with AVX-512, and else eight.

INTRADYNE_LANES may be 8, 16, or `other` for the one that this processor would not take. Any
processor runs both, though more slowly, so one machine can test both.
"""

import os

from numba import config
from numba.core import codegen

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_NATIVE, _OTHER = (16, 8) if "+avx512f" in _FEATURES else (8, 16)
_CHOICES = {"": _NATIVE, "other": _OTHER, "8": 8, "16": 16}

if (_given := os.environ.get("INTRADYNE_LANES", "")) not in _CHOICES:
    raise ValueError(f"INTRADYNE_LANES must be 8, 16 or other, but is {_given!r}")
WIDE_LANES = _CHOICES[_given]
