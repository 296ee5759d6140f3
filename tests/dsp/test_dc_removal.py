import numpy as np
import pytest

import intradyne as dy
from intradyne.systems.coherent_receiver import coherent_receiver

COUNT = 2**17


def field(seed, leak=0.0, linewidth=0.0, count=COUNT):
    """White data of unit power, with a carrier leak whose phase is a random walk at 64 GS/s."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.normal(size=count)) * np.sqrt(2 * np.pi * linewidth / 64e9)
    data = rng.normal(size=(2, 2 * count)).view(complex) / np.sqrt(2)
    return data + leak * np.array([[1], [0.6j]]) * np.exp(1j * (walk + rng.uniform(0, 7)))


def removed(samples):
    stage = dy.DcRemoval().run(dy.Signal(samples, 64e9))
    offsets = stage.traces["dc_offset"]
    np.testing.assert_allclose(stage.signal.samples, samples - offsets[:, None], atol=1e-5)
    return offsets


@pytest.mark.parametrize("linewidth", [2e4, 2e5, 2e6])
def test_a_carrier_leak_is_not_taken_for_an_offset(linewidth):
    for seed in range(4):
        # The leak's own mean is 0.03 to 0.2.
        assert np.abs(removed(field(seed, 0.2, linewidth))).max() < 0.01


def test_an_offset_is_found_beside_a_leak():
    for seed in range(4):
        samples = field(seed, 0.3, 1e6) + np.array([[0.1], [-0.2j]])
        error = np.abs(removed(samples) - [0.1, -0.2j]).sum()
        assert error < 0.5 * np.abs(samples.mean(axis=1) - [0.1, -0.2j]).sum()


@pytest.mark.parametrize("drift", [0, 0.01, 0.01j, 0.1])
@pytest.mark.parametrize("offset", [0.02, 0.1, 5])
def test_an_offset_is_removed_even_if_it_drifts(offset, drift):
    samples = field(1) + offset * (1 + drift * np.linspace(-3, 3, COUNT))
    assert np.abs(removed(samples) - offset).max() < 4 / np.sqrt(COUNT)


def test_the_mean_of_a_short_records_data_mostly_stays():
    powers = [np.mean(np.abs(removed(field(seed, count=8192))) ** 2) for seed in range(40)]
    assert np.mean(powers) < 0.1 / 8192


@pytest.mark.parametrize("bias_error", [0.007, 0.02])
def test_a_link_with_carrier_leak_and_no_frequency_offset_loses_nothing(bias_error):
    link = dy.CoherentLink(
        constellation="16qam", symbol_rate=32e9, channel=[dy.NoiseLoading(snr_db=18)],
        transmitter=[dy.IqModulator(bias_error=bias_error), dy.Laser(linewidth=2e5)],
    )  # fmt: skip
    rest = [block for block in coherent_receiver() if not isinstance(block, dy.DcRemoval)]
    for seed in range(2):
        found, best = (dy.Result.of(x.trial(seed)) for x in (link, link.replace(receiver=rest)))
        assert found.snr_db == pytest.approx(best.snr_db, abs=0.02)
