import tempfile
from pathlib import Path

import numpy as np

import intradyne as dy
from tests import onnx_models
from tests.block_cases import Case
from tests.block_cases.coherent import RATE, waveform

FOLDER = tempfile.TemporaryDirectory()
MODEL = onnx_models.linear(Path(FOLDER.name) / "m.onnx", np.arange(20).reshape(10, 2) / 20)

CASES = [Case(dy.OnnxBlock(file=MODEL, **RATE), waveform)]
