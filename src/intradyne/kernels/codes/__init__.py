"""Encoders and decoders. Write ``kernels.codes.reed_solomon.correct(...)``."""

from typing import TYPE_CHECKING

from intradyne.kernels import on_first_use

if TYPE_CHECKING:
    from intradyne.kernels.codes import bits as bits
    from intradyne.kernels.codes import chase as chase
    from intradyne.kernels.codes import reed_solomon as reed_solomon
    from intradyne.kernels.codes import staircase as staircase

__getattr__ = on_first_use(__name__)
