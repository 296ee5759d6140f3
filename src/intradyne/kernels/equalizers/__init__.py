"""The kernels of adaptive equalizers and sequence detectors."""

from typing import TYPE_CHECKING

from intradyne.kernels import on_first_use

if TYPE_CHECKING:
    from intradyne.kernels.equalizers import adaptive as adaptive
    from intradyne.kernels.equalizers import each_symbol as each_symbol
    from intradyne.kernels.equalizers import feedback as feedback
    from intradyne.kernels.equalizers import layout as layout
    from intradyne.kernels.equalizers import locked as locked
    from intradyne.kernels.equalizers import radii as radii
    from intradyne.kernels.equalizers import viterbi as viterbi

__getattr__ = on_first_use(__name__)
