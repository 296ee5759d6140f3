"""Encoders and decoders. Write ``kernels.codes.reed_solomon.correct(...)``."""

from intradyne.kernels import on_first_use

__getattr__ = on_first_use(__name__)
