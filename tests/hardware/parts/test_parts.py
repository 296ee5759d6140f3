import math
from fractions import Fraction

import numpy as np
import pytest

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, port
from intradyne.hardware.model.machine import Machine
from intradyne.hardware.parts import constants, fourier, polar, sums
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import Arithmetic

BYTE = Format(8)
EVERY = np.arange(-128, 128)
PLANE = [axis.ravel() for axis in np.meshgrid(EVERY, EVERY)]


def run(build, *columns, form=BYTE):
    inputs = [port(f"in{k}", form) for k in range(len(columns))]
    outputs = {f"out{k}": wire for k, wire in enumerate(build(*inputs))}
    made = Machine(Design(inputs, outputs)).run([np.reshape(c, (-1, 1)) for c in columns])
    return [each.ravel() for each in made]


@pytest.mark.parametrize(
    ("rounding", "exact"),
    [("truncate", math.floor), ("half_up", lambda x: math.floor(x + 0.5)), ("convergent", round)],
)
@pytest.mark.parametrize(
    ("overflow", "limit"),
    [("saturate", lambda x: min(max(x, -8), 7)), ("wrap", lambda x: (x + 8) % 16 - 8)],
)
def test_rounding_and_overflow(rounding, exact, overflow, limit):
    fit = Arithmetic(rounding, overflow).fit
    found = run(lambda x: [fit(x, drop, Format(4), "x") for drop in (1, 3)], EVERY)
    for drop, words in zip((1, 3), found, strict=True):
        expected = [limit(exact(Fraction(int(x), 2**drop))) for x in EVERY]
        assert words.tolist() == expected
        assert Format(4, -drop).quantize(EVERY, rounding, overflow).tolist() == expected


def test_the_most_negative_square_does_not_overflow():
    i, q = run(lambda i, q: Complex(i, q).squared().rails, [-128], [-128])
    assert complex(i[0], q[0]) / 128**2 == 2j


def test_an_accumulator_saturates_at_every_step():
    def accumulate(x):
        state = Register(Format(4))
        return [state.drive(Arithmetic().fit(state + x, 0, Format(4), "sum"))]

    assert run(accumulate, [7, 7, -7])[0].tolist() == [7, 7, 0]


@pytest.mark.parametrize("seed", range(6))
def test_shifts_and_adds_multiply_and_share_adders(seed):
    factors = [0, 1, *np.random.default_rng(seed).integers(2 ** (6 + 2 * seed), size=12).tolist()]
    made = run(lambda x: map(constants.multiples(x, factors).get, factors), EVERY)
    assert [each.tolist() for each in made] == [(EVERY * c).tolist() for c in factors]
    # The set bits of 3c xor c are as many as the canonical signed digits of c.
    apart = sum(max((3 * c ^ c).bit_count() - 1, 0) for c in set(factors))
    assert len(constants.plan(frozenset(factors))) <= 0.8 * apart


@pytest.mark.parametrize(("stages", "error"), [(1, 0.063), (2, 0.011)])
def test_magnitude(stages, error):
    (found,) = run(lambda i, q: [polar.magnitude(Complex(i, q), stages)], *PLANE)
    exact = np.hypot(*PLANE)
    assert np.all(np.abs(found + 0.5 - exact) <= error * exact + 0.5)


@pytest.mark.parametrize("bits", [4, 7, 10])
def test_cordic(bits):
    length, angle = run(lambda i, q: polar.cordic(Complex(i, q), bits), *PLANE)
    z = PLANE[0] + 1j * PLANE[1]
    large = np.abs(z) > 60
    miss = np.angle(np.exp(2j * np.pi * (angle + 0.5) / 2**bits) / np.where(large, z, 1))[large]
    steps = miss / (2 * np.pi) * 2**bits
    assert np.abs(steps).max() < 1.5
    assert abs(steps.mean()) < 0.2
    np.testing.assert_allclose(length[large], 1.6468 * np.abs(z[large]), rtol=0.03)


def test_a_cordic_turns_back():
    rng = np.random.default_rng(1)
    i, q, angle = rng.integers(-128, 128, (3, 2000))
    x, y = run(
        lambda i, q, a: polar.cordic_back(Complex(i, q), a.wrapped(unsigned(8)), 8).rails,
        *(i, q, angle),
    )
    exact = (i + 1j * q) * np.exp(-2j * np.pi * (angle + 0.5) / 256) * 1.6468 * 8
    assert np.all(np.abs(x + 1j * y - exact) < 0.02 * np.abs(exact) + 8)


@pytest.mark.parametrize(("size", "lanes", "clocks"), [(32, 4, 8), (32, 2, 21), (8, 4, 3)])
def test_the_streamed_fft(size, lanes, clocks):
    samples, words = port("in_data", Format(12), lanes), size // lanes
    spectrum = fourier.streamed_fft(samples, size, sums.counter(clocks), 14, "convergent")
    given = np.random.default_rng(1).integers(-2048, 2048, (5 * clocks, lanes))
    i, q = Machine(Design([samples], {"i": spectrum.i, "q": spectrum.q})).run([given])
    for first in range(0, 4 * clocks, clocks):
        found = (i + 1j * q)[first + words - 1 + fourier.bit_reversed(words)].T.ravel()
        assert np.abs(found - np.fft.fft(given[first : first + words].ravel())).max() < 8


def test_phasors_go_all_the_way_round():
    i, q = run(lambda a: polar.phasor(a, 8, 10, 0.3).rails, np.arange(256), form=unsigned(8))
    exact = 511 * np.exp(1j * (2 * np.pi * (np.arange(256) + 0.5) / 256 + 0.3))
    assert np.abs(i + 1j * q - exact).max() < 0.71


def test_bit_length_normalisation_and_division():
    values = [0, *(2**k + d for k in range(21) for d in (-1, 0))]
    (found,) = run(lambda x: [polar.bit_length(x)], values, form=unsigned(21))
    assert found.tolist() == [value.bit_length() for value in values]
    i, q = run(lambda i, q: polar.normalized(Complex(i, q), 4).rails, [100, -3, -128], [-20, 7, 0])
    assert (i.tolist(), q.tolist()) == ([6, -3, -8], [-2, 7, 0])
    a, b = PLANE[0] + 128, PLANE[1] + 128
    (found,) = run(lambda a, b: [polar.fraction(a, a + b, 4)], a, b, form=unsigned(8))
    assert np.array_equal(found[1:], np.minimum(16 * a[1:] // (a + b)[1:], 15))


def test_sums_along_time():
    values = np.random.default_rng(1).integers(-128, 128, 60)
    (blocks,) = run(lambda x: [sums.Blocks(5).sum(x)], values)
    assert np.array_equal(blocks[5:], np.repeat(values.reshape(-1, 5).sum(axis=1), 5)[:-5])
