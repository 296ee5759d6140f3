import numpy as np
import pytest

import intradyne as dy
from intradyne.operators.resampling import Interpolator

DETECTORS = ["spectral", "gardner", "mueller_muller"]


def capture(name, roll_off, channel=(), seed=0):
    pulse = dy.RaisedCosine(roll_off=roll_off)
    channel = [*channel, dy.NoiseLoading(snr_db=28)]
    link = dy.CoherentLink(
        constellation=name, symbol_rate=32e9, pulse=pulse, channel=channel, frame={},
        receiver=[dy.PilotEqualizer()],
    )  # fmt: skip
    return link.capture(seed).signal


def timing(name, detector):
    return dy.TimingRecovery(
        constellation=name, symbol_rate=32e9, detector=detector, loop_symbols=4096
    )


@pytest.mark.parametrize("name", ["16qam", "pam4"])
@pytest.mark.parametrize("detector", DETECTORS)
def test_it_follows_a_clock_that_is_off_and_then_wanders(detector, name):
    signal = capture(name, 0.3, [dy.Laser(linewidth=1e5)] * (name == "16qam"))
    samples = signal.samples if name == "16qam" else signal.samples.real
    index = np.arange(signal.length - 64)
    late = 0.3 + 1e-4 * index + 0.6 * np.maximum(index / len(index) - 0.5, 0) ** 2 * 4
    stage = timing(name, detector).run(
        signal.with_samples(Interpolator(32).at(samples, index + late))
    )
    error = stage.traces["timing_offset"] + late[::512][: len(stage.traces["timing_offset"])] / 2
    # Unfollowed, the wander would end at 0.3 symbols.
    assert np.abs(error - np.round(error))[16:-2].max() < 0.04


def test_only_gardners_detector_needs_a_roll_off():
    signal = capture("qpsk", 0.001)
    for detector in ("spectral", "mueller_muller"):
        assert np.abs(timing("qpsk", detector).run(signal).traces["timing_offset"]).max() < 0.05
    with pytest.raises(dy.LockError, match="little roll-off"):
        timing("qpsk", "gardner")(signal)


@pytest.mark.parametrize("seed", range(4))
def test_half_a_symbol_of_dgd_blinds_gardners_detector(seed):
    signal = capture("qpsk", 0.3, [dy.Polarization(dgd=0.5 / 32e9)], seed)
    assert timing("qpsk", "spectral").run(signal).traces["clock_offset_ppm"] == pytest.approx(
        0, abs=2
    )
    with pytest.raises(dy.LockError, match="PMD"):
        timing("qpsk", "gardner")(signal)
