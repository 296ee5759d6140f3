import numpy as np
import pytest

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import port
from intradyne.hardware.model.machine import Machine
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.correlator import delay_and_correlate, folded, peak
from intradyne.hardware.parts.sums import counter
from tests import simulators

FORM, CLOCKS = Format(4), 60


def drawn(count, lanes):
    words = np.random.default_rng(1).integers(-8, 8, (count, CLOCKS, lanes))
    words[:, 30:45] = -8
    return list(words)


def run(inputs, outputs, words):
    design = Design(inputs, {f"out{k}": each for k, each in enumerate(outputs)}, stage_depth=2)
    return design, Machine(design).run(words)


@pytest.mark.parametrize(
    ("lanes", "streams", "stride"), [(1, 1, 1), (5, 1, 1), (3, 3, 1), (8, 2, 2)]
)
def test_the_correlation_is_the_sum_that_it_states(lanes, streams, stride):
    z, (i, q), lag, length = Complex.port("z", FORM, lanes), drawn(2, lanes), 7, 6
    made = [delay_and_correlate(x, lag, length, streams=streams, stride=stride) for x in (z, z.i)]
    _, (real, imaginary, alone) = run(z.rails, [*made[0].rails, made[1]], [i, q])
    for found, words in ((real + 1j * imaginary, i + 1j * q), (alone, i)):
        for x, sums in zip(words.reshape(-1, streams).T, found.reshape(-1, streams).T, strict=True):
            products = x * np.pad(x, (lag, 0))[: len(x)].conj()
            expected = np.convolve(products, np.ones(length))[: len(x)]
            assert np.array_equal(sums, expected[stride - 1 :: stride])


@pytest.mark.parametrize(("lanes", "streams"), [(1, 1), (5, 1), (3, 3), (8, 2)])
def test_the_peak_is_the_first_largest_of_each_period(lanes, streams):
    x, tag, words, period = port("x", FORM, lanes), port("tag", FORM, lanes), drawn(2, lanes), 5
    found = peak(x, counter(period), tag, streams=streams)
    _, made = run([x, tag], [found.height, found.place, *found.carried], words)
    values, tags = (each.reshape(CLOCKS // period, -1, streams)[:-1] for each in words)
    places = values.argmax(axis=1)
    carried = np.take_along_axis(tags, places[:, None], axis=1)[:, 0]
    for rows, expected in zip(made, (values.max(axis=1), places, carried), strict=True):
        assert np.array_equal(rows[period:], np.repeat(expected, period, axis=0))


def test_the_peak_passes_over_clocks_without_enable():
    inputs = [port("x", FORM), port("count", unsigned(1)), port("enable", unsigned(1))]
    found = peak(inputs[0], inputs[1], enable=inputs[2])
    columns = [[7, -3, 7, -2, 0], [0, 0, 1, 1, 0], [0, 1, 0, 1, 0]]
    _, (height, place) = run(inputs, found[:2], list(np.array(columns)[:, :, None]))
    assert (height.ravel().tolist(), place[-1, 0]) == ([0, 0, 0, 0, -2], 1)


def test_a_folded_prefix_correlation_finds_the_symbol_in_verilog(tmp_path):
    bodies = np.random.default_rng(2).choice([-8, 7], (16, 16))
    samples = np.roll(np.hstack([bodies[:, -4:], bodies]), 7).reshape(-1, 4)
    x = port("x", FORM, 4)
    found = peak(folded(delay_and_correlate(x, 16, 4), 5, 3), counter(5))
    design, (place,) = run([x], [found.place], [samples])
    assert place[-1, 0] == 6  # the last sample of a symbol
    simulators.check(design, [samples], tmp_path)
