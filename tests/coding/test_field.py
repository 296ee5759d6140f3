"""Finite fields, against multiplication by shifts."""

import numpy as np
import pytest

from intradyne import InputError
from intradyne.coding.field import PRIMITIVE_POLYNOMIALS, galois_field, parity_patterns


def product(a, b, polynomial):
    total = 0
    for bit in f"{b:b}":
        total = min(total << 1, total << 1 ^ polynomial) ^ (a if bit == "1" else 0)
    return total


@pytest.mark.parametrize("bits", PRIMITIVE_POLYNOMIALS)
def test_products(bits):
    a, b = np.random.default_rng(bits).integers(0, 2**bits, (2, 50))
    a[0] = b[1] = a[2] = b[2] = 0
    expected = [product(*pair, PRIMITIVE_POLYNOMIALS[bits]) for pair in np.c_[a, b].tolist()]
    assert galois_field(bits).multiply(a, b).tolist() == expected


@pytest.mark.parametrize("polynomial", [0x11B, 0x100, 0x409, 0x1D])
def test_a_polynomial_that_is_not_primitive_is_refused(polynomial):
    with pytest.raises(InputError, match="not a primitive polynomial of degree 8"):
        galois_field(8, polynomial)


def test_dependent_parity_columns_are_refused():
    with pytest.raises(InputError, match="can't be the parity bits"):
        parity_patterns([1, 3, 3], 2)
