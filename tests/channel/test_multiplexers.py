import numpy as np
import pytest

import intradyne as dy
from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from intradyne.core.block import budget_after
from intradyne.core.budget import Budget
from tests.operators.test_split_step import error_db, gaussian_field

OFFSETS, DELAYS = (-50e9, 4e9, 60e9), (3e-12, 0.0, -40e-12)


@pytest.mark.parametrize("length", [256, 225])
def test_the_field_is_the_sum_of_delayed_tones_on_their_carriers(length):
    rate, tones = length * 1e9 / 8, np.array([3e9, -5e9, -7e9])
    rows = np.exp(2j * np.pi * np.outer(tones, np.arange(length) / rate))
    block = Multiplexer(offsets=OFFSETS, delays=DELAYS, sample_rate=5 * rate)
    times = np.arange(5 * length) / (5 * rate)
    parts = zip(tones, OFFSETS, DELAYS, strict=True)
    expected = sum(np.exp(2j * np.pi * (f * (times - d) + at * times)) for f, at, d in parts)
    assert error_db(block(dy.Signal(rows, rate)).samples, expected) < -100


def test_a_demultiplexer_undoes_it_and_so_does_its_budget():
    sent = dy.Signal(gaussian_field(1000, 30e9, 40e9, 3e-3, modes=6), 40e9)
    there = Multiplexer(offsets=OFFSETS, delays=DELAYS, sample_rate=200e9)
    back = Demultiplexer(offsets=OFFSETS[::2], delays=[-3e-12, 40e-12], sample_rate=40e9)
    assert error_db(back(there(sent)).samples, sent.samples[[0, 1, 4, 5]]) < -100
    assert budget_after([there, back], Budget(6, 3e-3))[:2] == (4, pytest.approx(2e-3))


def test_what_lies_beyond_the_band_does_not_fold_back():
    tone = dy.Signal(np.exp(2j * np.pi * np.arange(64) / 4), 64e9)
    assert Multiplexer(offsets=[56e9], sample_rate=128e9)(tone).power < 1e-12


def test_noise_is_set_against_one_of_several_carriers():
    alone, shared = (dy.NoiseLoading(osnr_db=20, carrier_count=count) for count in (None, 5))
    density = alone.budget(Budget(2, 1e-3)).noise_density
    assert shared.budget(Budget(2, 5e-3)).noise_density == pytest.approx(density)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"offsets": [0, 70e9]}, "within ±64 GHz"),
        ({"offsets": [0, 1e9, 2e9]}, "can't share"),
        ({"delays": [0]}, "1 values for 2 offsets"),
        ({"sample_rate": 1e15}, "limit of"),
    ],
)
def test_bad_grids_name_their_cause(fields, message):
    good = {"offsets": [0, 25e9], "sample_rate": 128e9}
    with pytest.raises(dy.InputError, match=message):
        Multiplexer(**good | fields)(dy.Signal(np.ones((4, 8192)), 32e9))
