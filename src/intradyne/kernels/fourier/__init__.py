"""The fast Fourier transform, and the kernels that are built on it."""

from typing import TYPE_CHECKING

from intradyne.kernels import on_first_use

if TYPE_CHECKING:
    from intradyne.kernels.fourier import columns as columns
    from intradyne.kernels.fourier import convolution as convolution
    from intradyne.kernels.fourier import spectra as spectra
    from intradyne.kernels.fourier import split_step as split_step

__getattr__ = on_first_use(__name__)
