"""The references of the carrier claims are what the independent model gives."""

import math

import pytest

from intradyne.papers.carrier import _CELLS, _COLUMNS
from tests.papers import carrier_model as model

# The settings that running the model's file chooses.
SETTINGS = {
    "bps": [(96,), (24,), (48,), (48,), (48,)],
    "bps_block": [(48,), (24,), (32,), (48,), (32,)],
    "bps_interpolated": [(48,), (24,), (32,), (48,), (32,)],
    "pcpe": [(48,), (24,), (64,), (128,), (64,)],
    "pcpe_bps": [(96, 48, 16), (24, 12, 8), (64, 32, 16), (128, 32, 16), (96, 24, 8)],
    "vv_partitioned": [(128,), (48,), (128,)],
    "vv_ml": [(128, 64), (64, 16), (192, 48)],
    "pilots": [(11,), (3,), (5,), (5,), (3,)],
}


@pytest.mark.parametrize(("name", "setting"), _CELLS, ids=str)
def test_the_model_reaches_the_target_at_the_reference_penalty(name, setting):
    column, reference = (setting.order, setting.linewidth), _CELLS[name, setting]
    settings = SETTINGS[name][_COLUMNS.index(setting)]
    at = min(reference, model.MOST_DB)
    ratio = model.relative_ber(getattr(model, name), column, settings, at)
    # The noise is the same as in the search. A BER within 1 % is within 0.015 dB on 16QAM.
    assert ratio > 1 if math.isinf(reference) else ratio == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("order", model.IDEAL_DB)
def test_the_models_ideal_snr_gives_the_target(order):
    sent, _, noise = model.draws(order, 1e-5, 0, model.SYMBOLS)
    ber = model.Qam(order).ber(sent + noise * 10 ** (-model.IDEAL_DB[order] / 20), sent)
    assert ber == pytest.approx(model.TARGET, rel=0.03)  # 10,000 errors or more give it to 1 %.
