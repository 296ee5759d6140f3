from itertools import pairwise

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.dispersion import DispersionCurve

FIBRE = dy.Fibre(length="1000 km", span_length="100 km")


def link(count=4, **keys):
    usual = {"constellation": "16qam", "symbol_rate": 64e9, "symbols": 4096 * count}
    return dy.CoherentLink(**usual | {"subcarriers": count} | keys)


def stage(of, name):
    stages = []
    of.trial(stages=stages)
    return next(each for each in stages if each.name == name)


@pytest.mark.parametrize(("count", "per_symbol"), [(4, 2), (3, 3)])
def test_the_bank_is_a_dispersion_filter_and_a_mixer_and_matched_filter_for_each(count, per_symbol):
    receiver = [dy.DispersionCompensation(dispersion=17.0), "equalizer", "phase_search"]
    sent = link(count, samples_per_symbol=per_symbol, channel=[FIBRE], receiver=receiver)
    bank = stage(sent, "dispersion")
    given, rate = bank.input, 64e9 / count
    frequencies = np.fft.fftfreq(given.length, 1 / given.sample_rate)
    spectrum = np.fft.fft(given.samples) / DispersionCurve(17.0).response(frequencies)
    for index, found in enumerate(np.split(bank.signal.samples, count)):
        shift = round((index - (count - 1) / 2) * 1.1 * 4096)
        own = np.roll(spectrum, -shift, axis=1) * sent.pulse.spectrum(frequencies / rate)
        expected = np.fft.ifft(np.hstack([own[:, :4096], own[:, -4096:]])) * 8192 / given.length
        found, expected = found[:, 600:-600], expected[:, 600:-600]
        phasor = np.vdot(expected, found) / abs(np.vdot(expected, found))
        assert np.linalg.norm(found - phasor * expected) < 0.005 * np.linalg.norm(expected)


def test_any_chunking_gives_the_same_symbols():
    channel = [FIBRE, dy.Polarization(), dy.NoiseLoading(snr_db=17)]
    stages, lasers = [], [dy.CoherentFrontEnd(linewidth=1e6)]
    link(subcarriers=["qpsk", "16qam", "16qam", "8qam"], channel=channel, front_end=lasers).trial(
        stages=stages
    )
    first = next(k for k, each in enumerate(stages) if each.role == "dispersion")
    blocks = [each for each in stages[first:] if each.block]
    assert len(blocks) == 7
    for each in blocks:
        stream, length = each.block.stream(each.input), each.input.length
        edges = [0, 1, 1, 8, 700, length // 2, length - 3, length]
        parts = [stream.process(each.input.section(*span)) for span in pairwise(edges)]
        joined = np.hstack([part.samples for part in (*parts, stream.flush())])
        scale = np.sqrt(each.signal.power)
        np.testing.assert_allclose(joined, each.signal.samples, atol=1e-4 * scale, rtol=0)


@pytest.mark.parametrize("offset", [-21e9, 0.7e9])
def test_the_offset_is_found_from_uneven_subcarriers_to_a_hundredth_of_one(offset):
    tables = [{"power_offset_db": -6}, {"off": True}, {}, {"power_offset_db": 3}]
    front_end = [dy.CoherentFrontEnd(lo_offset=-offset)]
    uneven = link(subcarriers=tables, channel=[dy.NoiseLoading(snr_db=16)], front_end=front_end)
    found = stage(uneven, "coarse_frequency").traces["frequency_offset"]
    assert found == pytest.approx(offset, abs=0.01 * 16e9)
