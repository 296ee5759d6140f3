"""Whatever a signal has passed, its noise is told from it."""

import dataclasses

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.chain import Chain
from intradyne.core.random import RandomStream
from tests.systems.small_links import small_link

RATE, LENGTH = 256e9, 2**16


class OwnFilter(dy.Block):
    def apply(self, signal, context):
        is_passed = np.abs(np.fft.fftfreq(signal.length, 1 / signal.sample_rate)) < 40e9
        return 0.3 * np.fft.ifft(np.fft.fft(signal.samples) * is_passed)


def clean():
    link = small_link("coherent", samples_per_symbol=8, transmitter=["laser"], channel=[])
    signal = link.capture().signal
    assert (signal.sample_rate, signal.length) == (RATE, LENGTH)
    return signal


NARROW = dy.OpticalFilter(bandwidth=30e9)
LINES = {
    "gains": [dy.Attenuator(loss_db=3), dy.Splitter(ways=4)],
    "filters": [NARROW, dy.Wss(bandwidth=40e9, offset=5e9), NARROW],
    "polarization": [dy.Polarization(angle=0.3, dgd=1e-11, pdl_db=3)],
    "fibre": [dy.Fibre(length="50 km")],
    "tilt": [dy.Fibre(length=2e5, span_length=5e4, gain_tilt_db_per_thz=20)],
    "shift": [NARROW, dy.CoherentFrontEnd(lo_offset=15e9), dy.ElectricalFilter(bandwidth=15e9)],
    "adc": [dy.CoherentFrontEnd(), dy.Adc(sample_rate=64e9, bandwidth=25e9)],
    "dac": [dy.Dac(sample_rate=2 * RATE, bandwidth=60e9)],
    "loop": [dy.Loop(laps=3, blocks=[dy.Attenuator(loss_db=1), dy.Wss(bandwidth=80e9)])],
    "varying": [dy.Varying(block=dy.Attenuator(loss_db=0), parameter="loss_db", to=9, at=1e-7)],
    "demultiplexer": [dy.Demultiplexer(offsets=[0, 10e9], sample_rate=64e9)],
    "own": [OwnFilter()],
    "dsp": [dy.Resample(sample_rate=64e9)],
}


@pytest.mark.parametrize("blocks", LINES.values(), ids=LINES)
def test_the_signal_s_power_is_that_of_a_twin_without_noise(blocks):
    noisy = dy.NoiseLoading(snr_db=6, symbol_rate=32e9)(clean())
    assert noisy.power == pytest.approx(3 * noisy.signal_power, rel=0.02)
    found, twin = (Chain(blocks)(each, RandomStream(1)) for each in (noisy, clean()))
    # The beat of signal and noise over 8192 symbols is 0.6 % RMS, and a tilt leaves fewer.
    assert found.signal_power == pytest.approx(twin.power, rel=0.03)
    assert found.power > 1.15 * twin.power


@pytest.mark.parametrize(
    "block",
    [
        dy.Edfa(gain_db=0, noise_figure_db=45),
        dy.Fibre(length=4e6, span_length=1e5, noise_figure_db=9),
        dy.Loop(laps=2, blocks=[dy.Polarization()], loss_db=35, noise_figure_db=6),
        dy.CoherentFrontEnd(thermal_noise=5e-9),
        dy.Varying(block=dy.NoiseLoading(osnr_db=9), parameter="osnr_db", to=30, at=1e-7),
    ],
    ids=lambda block: block.kind,
)
def test_each_source_of_noise_declares_it(block):
    gain = 0.8**2 * 10**1.3 * 1e-3 / 2 if block.kind == "coherent_front_end" else 1
    found = block(clean())
    assert found.power > 1.5e-3 * gain
    assert found.signal_power == pytest.approx(1e-3 * gain, rel=0.03)


def test_a_photodiode_s_beat_noise_is_no_signal():
    light = small_link("pam", transmitter=["mzm", "laser"], channel=[]).capture().signal
    noisy = dy.OpticalFilter(bandwidth=100e9, order=8)(dy.NoiseLoading(osnr_db=12)(light))
    twin = dy.Photodiode(shot_noise=False, thermal_noise=0)(light)
    found = dy.Photodiode(thermal_noise=2e-10)(noisy)
    assert found.power > 4 * twin.power
    assert found.signal_power == pytest.approx(twin.power, rel=0.15)


def test_a_signal_is_still_a_dataclass_of_its_arguments():
    assert dataclasses.replace(clean(), sample_rate=1e9).noise_floor.sample_rate == 1e9


def test_a_receiver_is_not_told_the_noise():
    capture = small_link("coherent", 5).capture().signal
    assert capture.signal_power == capture.power


@pytest.mark.parametrize("spans", [1, 2, 4, 8, 40])
def test_a_link_is_marked_as_corrected_wherever_its_noise_changes(spans):
    fibre = dy.Fibre(length=spans * 8e4, span_length=8e4, noise_figure_db=5)
    link, stages = small_link("coherent", transmitter=["laser"]), []
    link = link.replace(channel=[fibre, *link.channel])
    link.capture(0, 0, stages)
    given = stages[-1].input
    # Each span's ASE is 0.1 % of the power.
    assert (given.signal_power < given.power) == (spans > 4)
    assert bool(link.corrections()) == (spans > 2)


@pytest.mark.parametrize("samples_per_symbol", [2, 3, 4])
def test_a_dac_s_noise_is_that_of_its_own_rate(samples_per_symbol):
    dac = dy.Dac(enob=4, sample_rate=64e9)
    link = small_link("coherent", 60, transmitter=[dac], samples_per_symbol=samples_per_symbol)
    # 6.02 dB a bit and 4.77 dB, less 12 dB of headroom, of which half lies in the band.
    assert dy.Result.of(link.trial()).snr_db == pytest.approx(24.08 + 4.77 - 12 + 3.01, abs=0.15)
    assert bool(link.corrections()) == (samples_per_symbol == 3)
