"""Compiled inner loops: arrays in, arrays out, no checks.

Write ``kernels.noise.add_gaussian(...)``: a module, and Numba with it, is imported on first use.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from intradyne.kernels import bands as bands
    from intradyne.kernels import carrier as carrier
    from intradyne.kernels import clock as clock
    from intradyne.kernels import codes as codes
    from intradyne.kernels import compiler as compiler
    from intradyne.kernels import decisions as decisions
    from intradyne.kernels import equalizers as equalizers
    from intradyne.kernels import filter_bank as filter_bank
    from intradyne.kernels import fourier as fourier
    from intradyne.kernels import interpolation as interpolation
    from intradyne.kernels import likelihood as likelihood
    from intradyne.kernels import mixing as mixing
    from intradyne.kernels import mixture as mixture
    from intradyne.kernels import noise as noise
    from intradyne.kernels import sums as sums
    from intradyne.kernels import vector as vector

# Once it has freed an array this large, glibc reuses smaller ones. Otherwise it maps each anew,
# and the page faults take as long as the kernels.
np.empty(31 * 2**20, np.uint8)


def on_first_use(package: str) -> Callable[[str], ModuleType]:
    """Return the `__getattr__` of a folder of kernels."""

    def find(name: str) -> ModuleType:
        if not find_spec(f"{package}.{name}"):
            raise AttributeError(name)
        return import_module(f"{package}.{name}")

    return find


__getattr__ = on_first_use(__name__)
