"""A model from an ONNX file, against NumPy and hand counts."""

import numpy as np
import pytest

import intradyne as dy
from tests import onnx_models

RNG = np.random.default_rng(1)
PER_SYMBOL = dy.Layout(1, 1.0)


@pytest.mark.parametrize("batch", ["n", 7])
def test_a_linear_model_is_a_filter(tmp_path, batch):
    taps, samples = RNG.normal(size=5), RNG.choice([-1.0, 1.0], 101)
    block = dy.OnnxBlock(file=onnx_models.linear(tmp_path / "m.onnx", taps[:, None], batch))
    expected = np.correlate(samples, taps, "same")[::2]
    np.testing.assert_allclose(block(samples, samples_per_symbol=2), expected, atol=1e-5)
    assert block.cost(PER_SYMBOL).multiplications == 5


def test_the_cost_of_layers_is_the_hand_count(tmp_path):
    layers = [("Conv", ["c"], {}), ("Relu", [], {}), ("Flatten", [], {}), ("Gemm", ["w", "b"], {})]
    weights = {"c": np.ones((3, 2, 5)), "w": np.ones((15, 2)), "b": np.ones(2)}
    block = dy.OnnxBlock(
        file=onnx_models.write(tmp_path / "m.onnx", ["n", 2, 9], layers, **weights)
    )
    cost = block.cost(dy.Layout(2, 1.0))
    assert (cost.multiplications, cost.comparisons) == (2 * (15 * 10 + 30), 2 * 15)
    assert cost.additions == 2 * (15 * 9 + 30)
    assert block(np.ones((2, 20), complex)).shape == (2, 20)


def test_a_recurrent_layer_is_counted_and_an_unknown_one_is_unpriced(tmp_path):
    layers = [("Transpose", [], {"perm": [2, 0, 1]}), ("LSTM", ["w", "r"], {"hidden_size": 4})]
    weights = {"w": np.ones((1, 16, 2)), "r": np.ones((1, 16, 4))}
    file = onnx_models.write(tmp_path / "m.onnx", ["n", 2, 9], layers, **weights)
    assert dy.OnnxBlock(file=file).cost(PER_SYMBOL).multiplications == 9 * 4 * (4 * 2 + 4 * 4 + 3)
    other = onnx_models.write(tmp_path / "other.onnx", ["n", 1], [("Sin", [], {})])
    assert dy.OnnxBlock(file=other).cost(PER_SYMBOL) is None


def test_other_weights_give_another_key(tmp_path):
    block = dy.OnnxBlock(file=onnx_models.linear(tmp_path / "m.onnx", np.ones((3, 1))))
    before = block.fingerprint()
    onnx_models.linear(tmp_path / "m.onnx", np.ones((5, 1)))
    assert block.fingerprint() not in ("", before)


def test_a_wrong_file_gets_its_cause(tmp_path):
    (tmp_path / "text.onnx").write_text("weights")
    files = {
        "No such file": tmp_path / "none.onnx",
        "no ONNX model": tmp_path / "text.onnx",
        "odd window": onnx_models.linear(tmp_path / "even.onnx", np.ones((4, 1))),
        "gives 2 values for each symbol": onnx_models.linear(tmp_path / "2.onnx", np.ones((3, 2))),
    }
    for message, file in files.items():
        with pytest.raises(dy.InputError, match=message):
            dy.OnnxBlock(file=file)(np.ones(16))
