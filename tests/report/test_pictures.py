from xml.etree import ElementTree

import numpy as np
import pytest

from intradyne import Signal
from intradyne.core.block import Stage
from intradyne.report.panels import stage_panels
from intradyne.report.sketch import sketch


@pytest.mark.parametrize("value", [0, 5, np.nan, np.inf, -1e-30, 1j, True])
@pytest.mark.parametrize("samples", [np.ones(100), np.resize([1j, -1], 100)])
def test_any_trace_gives_a_well_formed_picture(samples, value):
    stage = Stage("mine", Signal(samples, 1e9), {"<b> & $": np.full(20, value)})
    _, picture = map(sketch, stage_panels(stage, 1e9))
    assert "<b> & $" in ElementTree.fromstring(picture).itertext()
    assert b"nan" not in picture
