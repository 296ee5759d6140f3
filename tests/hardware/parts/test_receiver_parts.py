"""The oscillator, the gain control and the slicer, against floating point."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import port
from intradyne.hardware.model.machine import Machine
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.gain import gain_control
from intradyne.hardware.parts.oscillator import oscillator
from intradyne.hardware.parts.rounding import Arithmetic
from intradyne.hardware.parts.slicer import decided, slicer_unit


def run(inputs, outputs, words):
    return Machine(Design(inputs, dict(enumerate(outputs)))).run(words)


@pytest.mark.parametrize(("streams", "samples"), [(1, 4), (3, 1), (2, 3)])
def test_the_oscillator_keeps_its_phase_when_the_step_changes(streams, samples):
    step = port("step", Format(14), streams)
    steps = np.repeat(np.random.default_rng(0).integers(-8000, 8000, (4, streams)), 50, axis=0)
    i, q = run([step], oscillator(step, 16, samples=samples).rails, [steps])
    each = np.repeat(steps, samples, axis=0)
    exact = np.exp(2j * np.pi * (np.cumsum(each, axis=0) - each) / 2**16)
    # Half a step of the table's 256 angles, and the rounding of both rails.
    assert np.abs((i + 1j * q).reshape(-1, streams) / 127 - exact).max() < np.pi / 256 + 0.71 / 127


@pytest.mark.parametrize("rms", [4.2, 9, 20, 38])
def test_the_gain_control_settles_at_any_level(rms):
    z = Complex.port("in", Format(8), 4)
    rng = np.random.default_rng(1)
    words = [np.clip(np.rint(rng.normal(0, rms, (3000, 4))), -128, 127).astype(int) for _ in "iq"]
    made = np.array(run(z.rails, gain_control(z.rails, 100, Format(10), Arithmetic()), words))
    # The mean is of 1024 samples and more, and a step of the table is under 0.8 %.
    assert made[:, 128:256].std() == pytest.approx(100, rel=0.07)
    assert made[:, 1500:].std() == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize("name", ["qpsk", "16qam", "32qam", "128qam"])
def test_the_slicer_decides_as_the_constellation_does(name):
    constellation, z = dy.Constellation(name=name), Complex.port("in", Format(10), 2)
    unit, rng = slicer_unit(constellation, 5), np.random.default_rng(2)
    words = [rng.integers(-int(1.2 * unit), int(1.2 * unit), (2000, 2)) for _ in "iq"]
    (labels,) = run(z.rails, [decided(z, constellation, 5)], words)
    received = (words[0] + 0.5 + 1j * (words[1] + 0.5)) / unit
    distances = np.abs(received[..., None] - constellation.points)
    np.testing.assert_allclose(
        np.abs(received - constellation.points[labels]), distances.min(axis=-1), atol=1e-5
    )
