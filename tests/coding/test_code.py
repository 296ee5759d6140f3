import pickle

import numpy as np
import pytest

from intradyne import Code, InputError
from intradyne.workflows.catalogue import catalogue
from tests.own_codes import Parity, Repetition


def test_a_name_stands_for_a_kind_and_its_fields():
    code = Code.of("triple-8")
    assert (type(code), code.k, code.n) == (Repetition, 8, 24)
    assert Code.of("Triple8") == code == Code.of(code.to_dict()) == pickle.loads(pickle.dumps(code))
    hard = Code.of({"kind": "triple-8", "soft": False})
    assert hard == Code.of("triple-8", soft=False) != code
    assert hard.encoder() == code.encoder() != Repetition().encoder()
    assert "triple-8" in catalogue()["repetition"].description
    with pytest.raises(InputError, match="Did you mean 'triple-8'"):
        Code.of("tripel-8")


@pytest.mark.parametrize("dtype", [bool, np.uint8, int, float])
def test_bits_of_any_type_come_back(dtype):
    bits = np.random.default_rng(0).integers(2, size=21)
    llrs = np.where(Parity().encode(bits.astype(dtype)), -np.inf, 1e300)
    llrs[9] = -0.1 * np.sign(llrs[9])
    np.testing.assert_array_equal(Parity().decode(llrs), bits)


@pytest.mark.parametrize(
    ("method", "given", "message"),
    [
        ("encode", [0, 1], "whole words of 7, but found 2"),
        ("encode", [], "whole words"),
        ("encode", [0, 1, 2, 0, 0, 0, 0], "number 2 is 2"),
        ("encode", np.full(7, np.nan), "number 0 is nan"),
        ("encode", np.zeros((2, 7)), "flat array"),
        ("encode", "0101010", "real numbers"),
        ("decode", np.ones(9), "whole words of 8, but found 9"),
        ("decode", [1, 2, np.nan, 4, 5, 6, 7, 8], "NaN, the first at 2"),
        ("decode", np.ones(8, complex), "real numbers"),
        ("decode", [0, 1] * 4, "these are bits"),
    ],
)
def test_bad_input_is_named(method, given, message):
    with pytest.raises(InputError, match=message):
        getattr(Parity(), method)(given)
