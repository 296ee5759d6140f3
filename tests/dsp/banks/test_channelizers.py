"""The channelizer pair against its own input, and the subbanded filter against the ideal one."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.dispersion import DispersionCurve

PULSE = dy.RootRaisedCosine()
MATCHED = {"pulse": PULSE, "symbol_rate": 32e9}


def white(rows, count, rate=1e9):
    return dy.Signal(np.random.default_rng(0).normal(size=(rows, 2 * count)).view(complex), rate)


def error_db(found, expected):
    return 10 * np.log10(np.mean(np.abs(found - expected) ** 2) / np.mean(np.abs(expected) ** 2))


@pytest.mark.parametrize(
    ("fields", "most_db"),
    [
        ({}, -37),
        ({"fft_size": 64}, -25),
        ({"fft_size": 64, "prefix": 4}, -55),
        ({"fft_size": 64, "prefix": 2, "prototype": "kaiser"}, -58),
        ({"bands": 6, "fft_size": 50, "prefix": 5}, -52),
    ],
)
def test_the_pair_restores_tributaries_that_fill_their_bands(fields, most_db):
    pack, unpack = dy.Channelizer(**fields), dy.Dechannelizer(**fields)
    tributaries = white(2 * pack.bands, 3000)
    wideband = pack(tributaries)
    assert wideband.sample_rate == pytest.approx(
        1e9 * pack.bands * (1 + pack.prefix / pack.fft_size)
    )
    restored = unpack(wideband)
    assert restored.sample_rate == pytest.approx(1e9)
    assert error_db(restored.samples[:, :3000], tributaries.samples) < most_db


@pytest.mark.parametrize("band", [0, 3, 6])
def test_a_tone_lands_at_its_bands_centre_plus_its_own_frequency(band):
    rows = np.zeros((8, 1024), complex)
    rows[band] = np.exp(2j * np.pi * -0.375 * np.arange(1024))
    wideband = dy.Channelizer(bands=8, fft_size=64)(dy.Signal(rows, 1e9)).samples[0, 512:4608]
    spectrum = np.abs(np.fft.fft(wideband)) / 4096
    assert spectrum[round((band - 0.375) * 512)] == pytest.approx(1, abs=1e-3)


def test_a_prefix_turns_a_late_record_into_a_delay_with_no_crosstalk():
    fields, tributaries = {"fft_size": 64, "prefix": 8}, white(16, 1024)
    rows = tributaries.samples * (np.arange(16) != 5)[:, None]
    wideband = dy.Channelizer(**fields)(tributaries.with_samples(rows))
    late = dy.Dechannelizer(**fields)(wideband.with_samples(np.roll(wideband.samples, 11)))
    assert np.mean(np.abs(late.samples[5]) ** 2) < 1e-5 * np.mean(np.abs(late.samples[4]) ** 2)


@pytest.mark.parametrize(
    ("km", "fields", "most_db"),
    [
        (0, {}, -39),
        (-800, {"bands": 16}, -42),
        (2000, {"taps": 5}, -39),
        (2000, {"bands": 16}, -40),
        (10_000, {"bands": 64}, -42),
        (2000, {"prototype": "root_nyquist"}, -55),
        (50, {"bands": 6}, -39),
    ],
)
def test_the_bands_add_up_to_the_ideal_filter(km, fields, most_db):
    link = dy.CoherentLink(constellation="16qam", symbol_rate=32e9, symbols=8192)
    signal, curve = link.transmission().signal, DispersionCurve(17e-3 * km)
    frequencies = np.fft.fftfreq(2**15, 1 / 64e9)
    ideal = curve.inverse().response(frequencies) * PULSE.spectrum(frequencies / 32e9)
    expected = np.fft.ifft(np.fft.fft(signal.samples, 2**15) * ideal)[:, : signal.length]
    stage = dy.SubbandDispersion(dispersion=f"{17 * km} ps/nm", **MATCHED, **fields).run(signal)
    assert (measured := error_db(stage.signal.samples, expected)) < most_db
    assert stage.traces["error_db"] == pytest.approx(measured, abs=4)


def test_the_cost_is_two_banks_and_the_taps_of_the_lit_bands():
    block = dy.SubbandDispersion(dispersion=34, taps=5, **MATCHED)
    bank, lit = 2 * 64 + 4 * 16 * 5, 19
    multiplications = block.cost(white(2, 1, 64e9).layout).multiplications
    assert multiplications == pytest.approx(2 * 4e9 * (2 * bank + lit * 5 * 4))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "channelizer", "fft_size": 63}, "must be even"),
        ({"kind": "channelizer", "bands": 4}, "takes 4 tributaries for each mode, but got 2"),
        ({"kind": "dechannelizer", "fft_size": 16, "prefix": 17}, "can't exceed"),
        ({"kind": "dechannelizer", "prototype": {"taps": 400}}, "too narrow"),
        ({"kind": "subband_dispersion", "dispersion": "170 s/m", "bands": 8}, "use more"),
        ({"kind": "subband_dispersion", "dispersion": "170 s/m"}, "the filter needs"),
    ],
)
def test_what_can_not_work_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Block.build(fields)(white(2, 1000, 64e9))


def test_the_example_loses_little_against_overlap_save():
    """Both see the same noise. An error of −39.7 dB adds 0.02 dB at an SNR of 16.5 dB."""
    study = dy.Study.load("subband-single-carrier").with_settings({"symbols": 2**15})
    links = {case.parameters["variant"]: case.link for case in study.cases}
    banded, whole = (
        dy.Result.of(links[name].trial()).snr_db
        for name in ("32 bands, 5 taps", "overlap-save, 8192")
    )
    assert banded == pytest.approx(whole, abs=0.05)
