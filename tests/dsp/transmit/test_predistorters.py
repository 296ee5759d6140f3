import numpy as np
import pytest

import intradyne as dy
from intradyne.core.budget import Budget
from tests.systems.small_links import small_link

RANDOM = np.random.default_rng(0)
GAUSSIAN = dy.Signal(RANDOM.normal(size=(2, 2**15)).view(complex), 64e9)
LOW_PASS = dy.ElectricalFilter(bandwidth="11 GHz", shape="butterworth", order=3)
SATURATING = [dy.Driver(backoff_db=6)]


def coherent(**fields):
    usual = {"constellation": "16qam", "symbol_rate": 32e9, "symbols": 4096}
    return dy.CoherentLink(**usual | {"channel": [dy.NoiseLoading(snr_db=28)]} | fields)


def fitted(link):
    return dy.fit(dy.Study(link=link)).study.link.transmit_dsp


def snr_db(link, *blocks):
    return dy.Result.of(link.replace(transmit_dsp=blocks).trial()).snr_db


@pytest.mark.parametrize("strength", [1, 0.5])
def test_pre_emphasis_inverts_the_filter_alone_whatever_else_is_in_the_line(strength):
    link = coherent(
        symbols=8192,
        transmit_dsp=[dy.PreEmphasis(strength=strength)],
        transmitter=[LOW_PASS, dy.Laser(linewidth=3e5, frequency_offset=1e9)],
        channel=[dy.Fibre(length="80 km"), dy.Polarization(dgd=2e-11), dy.NoiseLoading(snr_db=25)],
        frame={"preamble": 256, "pilot_spacing": 32},
    )
    (block,), f = fitted(link), np.linspace(0, 15e9, 31)
    gains = block.coefficients @ np.exp(-2j * np.pi * np.outer(np.arange(-15, 16), f / 64e9))
    response = LOW_PASS.response(f)
    for row in np.log(gains) + strength * (
        np.log(abs(response)) + 1j * np.unwrap(np.angle(response))
    ):
        assert np.ptp(row.real) * 8.686 < 0.5  # dB, of 8.7
        assert np.ptp(row.imag - np.polyval(np.polyfit(f, row.imag, 1), f)) < 0.05  # rad, of 0.4
    assert link.transmission().signal.power == pytest.approx(2, rel=0.05)


def test_pre_emphasis_keeps_to_its_most_boost():
    (block,) = fitted(
        coherent(transmit_dsp=[dy.PreEmphasis(max_boost_db=4)], transmitter=[LOW_PASS])
    )
    gains_db = 20 * np.log10(abs(np.fft.rfft(block.coefficients, 512))[:, :140])
    assert np.ptp(gains_db, axis=1) == pytest.approx([4, 4], abs=0.2)


def test_the_arcsine_finds_the_modulators_drive_and_makes_it_linear():
    link = coherent(transmit_dsp=["arcsine"], transmitter=[dy.IqModulator(drive=0.25)])
    assert fitted(link)[0].swing == pytest.approx(np.pi / 8, rel=0.03)
    sent = link.replace(transmit_dsp=[]).transmission().signal
    plain, linear = (
        dy.snr_db(dy.IqModulator(drive=0.25)(x), sent)
        for x in (sent, dy.Arcsine(swing=np.pi / 8)(sent))
    )
    assert plain < 32 < 55 < linear


def test_a_table_of_levels_spaces_compressed_levels_evenly_again():
    driver = dy.Driver(saturation_voltage=1.3)
    link = dy.SymbolLink(
        constellation="16qam",
        symbol_rate=32e9,
        symbols=4096,
        transmit_dsp=[dy.LookupTable(memory=1)],
        channel=[driver],
    )
    levels = np.array([-3, -1, 1, 3]) / 10**0.5
    sent = levels + fitted(link)[0].coefficients
    out = driver(dy.Signal(sent, 1e9)).samples
    np.testing.assert_allclose(out / out[:, 2:3], [[-3, -1, 1, 3]] * 4, rtol=0.01)
    assert np.mean(sent**2) == pytest.approx(0.5, rel=0.03)


def test_the_table_and_the_polynomial_follow_their_equations():
    indices, table = RANDOM.integers(4, size=50), RANDOM.normal(size=(1, 64))
    x = (2 * indices - 3) / 5**0.5
    out = dy.LookupTable(constellation="pam4", coefficients=table)(dy.Signal(x, 1e9)).samples[0]
    patterns = 16 * np.roll(indices, 1) + 4 * indices + np.roll(indices, -1)
    np.testing.assert_allclose(out, x + table[0, patterns], atol=1e-6)
    c, rails = RANDOM.normal(size=(2, 4, 3)), RANDOM.normal(size=(2, 50))
    block = dy.MemoryPolynomial(order=3, memory=3, coefficients=c)
    out = block(dy.Signal(rails[0] + 1j * rails[1], 1e9)).samples[0]
    for own, x, y in zip(c, rails, (out.real, out.imag), strict=True):
        expected = sum(own[p, m] * np.roll(x, m - 1) ** p for p in range(4) for m in range(3))
        np.testing.assert_allclose(y, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("fields", "ahead"),
    [
        ({"constellation": "bpsk", "modes": 1}, []),
        ({}, [dy.Resample(sample_rate=80e9)]),
        ({"frame": {"preamble": 256, "pilot_spacing": 16}}, [dy.DispersionCompensation()]),
    ],
)
def test_the_polynomial_gains_at_any_rate_format_and_dispersion(fields, ahead):
    channel = [dy.Fibre(length="200 km"), dy.NoiseLoading(snr_db=28)]
    link = coherent(transmitter=SATURATING, channel=channel, **fields)
    assert snr_db(link, *ahead, "memory_polynomial") > snr_db(link, *ahead) + 1


def test_each_nonlinear_block_gains_on_pam():
    line = [dy.MachZehnder(modulation_index=0.8), dy.Laser()]
    link = dy.PamLink(
        constellation="pam4",
        symbol_rate=50e9,
        symbols=8192,
        training_symbols=512,
        transmitter=line,
        front_end=[dy.Photodiode(), dy.NoiseLoading(snr_db=32)],
    )
    plain = snr_db(link)
    for kind in ("arcsine", "lookup_table", "memory_polynomial"):
        assert snr_db(link, kind) > plain + 1, kind


def test_nothing_is_lost_on_a_transmitter_that_needs_no_predistortion():
    noise = [dy.NoiseLoading(snr_db=18)]
    link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, symbols=8192, channel=noise)
    all_ = snr_db(link, "lookup_table", "memory_polynomial", "arcsine", "pre_emphasis", "clipping")
    assert all_ == pytest.approx(snr_db(link), abs=0.05)


def test_clipping_finds_the_best_level_from_probes_and_from_one_capture():
    dac = dy.Dac(bits=4, full_scale=2**1.5, sample_rate=64e9)  # 12 dB above a rail's RMS
    link = coherent(transmitter=[dac], channel=[], transmit_dsp=[dy.Clipping(peak_db=12)])
    levels = np.arange(4, 9.0)
    best = max(snr_db(link, dy.Clipping(level_db=level, peak_db=12)) for level in levels)
    assert snr_db(link, *fitted(link)) > best - 0.1
    played = link.replace(transmit_dsp=[dy.Clipping(level_db=8.5, peak_db=12)])
    estimated = dy.fit(dy.Study(link=played), played.capture().signal).study.link
    assert snr_db(link, *played.transmit_dsp) < best - 0.5 < snr_db(link, *estimated.transmit_dsp)


def test_clipping_has_the_peak_and_the_power_that_it_states():
    block = dy.Clipping(level_db=3, peak_db=9)
    stage = block.run(GAUSSIAN)
    assert stage.signal.samples.real.max() == pytest.approx(10**0.45, rel=0.02)
    assert stage.traces["clipped_fraction"] == pytest.approx(0.158, abs=0.006)
    assert stage.signal.power == pytest.approx(block.budget(Budget(2, 4.0)).power, rel=0.02)
    assert block.replace(peak_db=None)(GAUSSIAN).power == pytest.approx(GAUSSIAN.power)


def test_a_block_whose_probe_fails_says_so_and_ends_no_sweep():
    link = coherent(transmit_dsp=["arcsine"], channel=[dy.NoiseLoading(snr_db=-20)])
    assert "arcsine is not fitted" in " ".join(link.trial().warnings)
    assert "arcsine is not fitted" in dy.generate(dy.Study(link=link)).notes[0]
    with pytest.raises(dy.LockError, match="probe failed"):
        fitted(link)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"kind": "pre_emphasis", "coefficients": [[1, 0, 0]]}, "taps asks for"),
        ({"kind": "pre_emphasis", "taps": 1, "coefficients": [[1]] * 3}, "for 3 modes"),
        ({"kind": "pre_emphasis", "taps": 1, "coefficients": [[np.nan]]}, "real numbers"),
        ({"kind": "pre_emphasis", "taps": 1, "coefficients": [[1]], "fitted_rate": 1e9}, "1 GS/s"),
        ({"kind": "memory_polynomial", "coefficients": [1, 2]}, "order and memory"),
        ({"kind": "lookup_table", "memory": 7}, "16384 patterns"),
        ({"kind": "lookup_table", "coefficients": [[0] * 8]}, r"\(rows, 64\)"),
        ({"kind": "lookup_table", "constellation": "qpsk", "coefficients": [[0] * 8]}, "of qpsk"),
    ],
)
def test_coefficients_that_dont_suit_the_link_are_refused(block, message):
    with pytest.raises(dy.InputError, match=message):
        coherent(transmit_dsp=[block]).transmission()


def test_other_links_take_a_saved_block_but_dont_fit_one():
    saved = fitted(coherent(transmit_dsp=["pre_emphasis"], transmitter=[LOW_PASS]))
    keys = {
        "constellation": "16qam",
        "symbol_rate": 32e9,
        "symbols": 4096,
        "transmitter": [LOW_PASS],
    }
    noise = [dy.NoiseLoading(snr_db=20)]
    wdm = dy.WdmLink(**keys, carriers=2, carrier_spacing=50e9, channel=noise)
    assert snr_db(wdm, *saved) > snr_db(wdm) + 1
    with pytest.raises(dy.InputError, match="use the saved block"):
        snr_db(wdm, "pre_emphasis")


@pytest.mark.parametrize(("kind", "rails"), [("coherent", 4), ("pam", 1), ("dmt", 1)])
def test_the_cost_counts_the_rails_that_the_link_has(kind, rails):
    link = small_link(kind, transmit_dsp=[dy.PreEmphasis(taps=3, coefficients=[[0, 1, 0]])])
    cost = link.cost().blocks["transmit_dsp.pre_emphasis"]
    assert cost.multiplications == 3 * rails * link.transmission().signal.sample_rate
