"""The kernels of carrier phase recovery."""

from typing import TYPE_CHECKING

from intradyne.kernels import on_first_use

if TYPE_CHECKING:
    from intradyne.kernels.carrier import estimators as estimators
    from intradyne.kernels.carrier import fine_phase as fine_phase
    from intradyne.kernels.carrier import msdd as msdd
    from intradyne.kernels.carrier import phase_search as phase_search
    from intradyne.kernels.carrier import trellis as trellis

__getattr__ = on_first_use(__name__)
