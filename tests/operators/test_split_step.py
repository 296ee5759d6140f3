import numpy as np
import pytest
from scipy import fft

from intradyne.core.dispersion import DispersionCurve
from intradyne.core.spans import Span, attenuation_of
from intradyne.operators import split_step as solver
from intradyne.operators.split_step import plan_steps, split_step, steps_for


def gaussian_field(length, bandwidth, rate, power, modes=2):
    random = np.random.default_rng(1)
    spectrum = random.normal(size=(modes, 2 * length)).view(complex)
    field = fft.ifft(spectrum * (abs(fft.fftfreq(length, 1 / rate)) < bandwidth / 2))
    return (field * np.sqrt(power / modes / np.mean(abs(field) ** 2))).astype(np.complex64)


def span(power, dispersion=17e-6, loss=0.2):
    return Span(80e3, attenuation_of(loss), DispersionCurve(dispersion), 1.3e-3, power)


def plain_split_step(field, rate, curve, steps, dgd=0.0):
    """The whole period at once, in double precision."""
    frequencies, field = fft.fftfreq(field.shape[1], 1 / rate), field.astype(complex)
    phase = curve.phase(frequencies) + np.pi * dgd * np.outer([-1, 1][: len(field)], frequencies)
    for length, kerr in zip(steps.lengths, [*steps.kerr, 0], strict=True):
        field = fft.ifft(fft.fft(field) * np.exp(1j * phase * length))
        field *= np.exp(-1j * kerr * (8 / 9 if len(field) == 2 else 1) * (abs(field) ** 2).sum(0))
    return field


def error_db(found, expected):
    return 10 * np.log10(np.mean(abs(found - expected) ** 2) / np.mean(abs(expected) ** 2))


@pytest.mark.parametrize("length", [64, 1000, 4096, 8192, 20801])
@pytest.mark.parametrize(("modes", "dgd"), [(1, 0), (2, 0), (2, 2e-16)])
def test_it_equals_its_plain_twin_at_any_length(length, modes, dgd):
    field, fibre = gaussian_field(length, 40e9, 128e9, 5e-3, modes), span(5e-3)
    arguments = field, 128e9, fibre.curve, plan_steps(fibre, 12), dgd
    # Blocks differ from the whole period in the little light that sits at half the sample rate.
    limit = -75 if length & (length - 1) else -90
    assert error_db(split_step(*arguments), plain_split_step(*arguments)) < limit


def test_single_precision_follows_double_over_5000_km():
    single = double = gaussian_field(2048, 100e9, 256e9, 2e-3)
    fibre = span(2e-3)
    steps = plan_steps(fibre, steps_for(fibre, (-50e9, 50e9), -25))
    for _ in range(63):
        single = split_step(single, 256e9, fibre.curve, steps)
        double = plain_split_step(double, 256e9, fibre.curve, steps)
    assert error_db(single, double) < -70


@pytest.mark.parametrize("graded", [False, True])
def test_it_converges_at_second_order(graded):
    field, fibre = gaussian_field(2048, 32e9, 128e9, 2e-2), span(2e-2)
    exact = plain_split_step(field, 128e9, fibre.curve, plan_steps(fibre, 1500))
    plans = (plan_steps(fibre, count, graded=graded) for count in (25, 50, 100))
    errors = [error_db(split_step(field, 128e9, fibre.curve, steps), exact) for steps in plans]
    np.testing.assert_allclose(np.diff(errors), -12.04, atol=0.5)


@pytest.mark.parametrize("wanted_db", [-10, -20, -25, -40])
@pytest.mark.parametrize(
    ("bandwidth", "fibre"),
    [
        (32e9, span(1e-3)),
        (32e9, span(3e-2)),
        (32e9, span(3e-2, dispersion=2e-6)),
        (100e9, span(3e-3)),
        (100e9, span(1e-3, loss=0)),
        (250e9, span(1e-2)),
    ],
)
def test_the_chosen_steps_reach_the_stated_error(bandwidth, fibre, wanted_db):
    rate, edges = 2 * bandwidth, (-bandwidth / 2, bandwidth / 2)
    field = gaussian_field(4096, bandwidth, rate, fibre.power)
    plans = [
        plan_steps(fibre, steps_for(fibre, edges, db))
        for db in (wanted_db, min(wanted_db - 20, -40))
    ]
    found, exact = (split_step(field, rate, fibre.curve, steps) for steps in plans)
    linear = split_step(field, rate, fibre.curve, plan_steps(fibre._replace(nonlinearity=0), 1))
    linear *= np.vdot(linear, exact) / np.vdot(linear, linear)
    assert error_db(found, exact) - error_db(linear, exact) < wanted_db + (
        0.5 if wanted_db <= -20 else 2
    )


def test_steps_backwards_undo_steps_forwards():
    field, fibre = gaussian_field(4096, 32e9, 128e9, 2e-2), span(2e-2)
    steps = plan_steps(fibre, 7).then(plan_steps(fibre, 3))
    there = split_step(field, 128e9, fibre.curve, steps)
    assert error_db(split_step(there, 128e9, fibre.curve, steps.backwards()), field) < -100


def test_threads_change_nothing_and_workers_use_none(monkeypatch):
    field, fibre = gaussian_field(100_000, 32e9, 128e9, 2e-3), span(2e-3)
    outputs = []
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    for threads in (1, 3):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        assert solver._free_cores() == threads
        outputs.append(split_step(field, 128e9, fibre.curve, plan_steps(fibre, 50)))
    np.testing.assert_array_equal(*outputs)
