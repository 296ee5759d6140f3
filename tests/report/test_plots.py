"""The public plots show the right numbers."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import intradyne as dy


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_spectrum_integrates_to_the_power(ax, is_complex):
    rails = np.random.default_rng(1).normal(0, 1e-6, (2, 2, 2**15))
    samples = rails[0] + 1j * rails[1] if is_complex else rails[0]
    assert dy.plot_spectrum(samples, sample_rate="80 GS/s", ax=ax) is ax
    gigahertz, decibels = ax.lines[0].get_data()
    power = np.sum(10 ** (decibels / 10)) * 1e9 * (gigahertz[1] - gigahertz[0])
    assert power == pytest.approx(2e-12 * (1 + is_complex), rel=5 * 2 / 2**8)


def test_an_optical_tone_is_at_its_frequency_and_in_dbm(ax):
    field = dy.Signal(1e-3**0.5 * np.exp(0.25j * np.pi * np.arange(8192)), 64e9, 193e12)
    gigahertz, decibels = dy.plot_spectrum(field, ax=ax).lines[0].get_data()
    assert (gigahertz[decibels.argmax()], ax.get_ylabel()) == (pytest.approx(8), "PSD (dBm/Hz)")
    assert np.sum(10 ** (decibels / 10)) * 64e9 / 1024 == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("count", [100, 20000])
def test_a_constellation_keeps_its_scale(ax, count):
    dy.plot_constellation(np.resize([30 + 30j, -30 - 30j], count), ax=ax)
    assert 30 < ax.get_xlim()[1] < 40
    assert (len(ax.collections), len(ax.images)) == ((1, 0) if count == 100 else (0, 1))


@pytest.mark.parametrize("per_symbol", [2, 16])
def test_the_eye_is_open_at_time_0_between_its_own_levels(ax, per_symbol):
    levels = np.random.default_rng(2).choice([4.0, 6.0], 2000)
    waveform = dy.RaisedCosine(roll_off=0.5).shape(levels - 5, per_symbol)
    waveform = 5 + waveform / abs(waveform[0])
    (image,) = dy.plot_eye(waveform, samples_per_symbol=per_symbol, ax=ax).images
    column = image.get_array()[:, 100]
    found = np.linspace(*image.get_extent()[2:], 200)[~np.ma.getmaskarray(column)]
    assert np.abs(np.abs(found - 5) - 1).max() < 0.1


def test_taps_phase_and_error_follow_their_inputs():
    axes = Figure().subplots(3)
    butterfly = np.zeros((2, 2, 5), complex)
    butterfly[1, 0, 3] = 2j
    assert dy.plot_taps(butterfly, ax=axes[0]).lines[2].get_xydata()[3].tolist() == [1, 2]
    symbols = dy.Signal(np.exp(0.3j) * np.resize([1 + 1j, -1 + 1j, 1 - 1j], 640), 32e9)
    stage = dy.BlindPhaseSearch(constellation="qpsk").run(symbols)
    nanoseconds, phase = dy.plot_phase(stage, ax=axes[1]).lines[0].get_data()
    assert (nanoseconds[-1], phase[300]) == pytest.approx((20, 0.3), abs=0.05)
    errors = dy.plot_error(np.full(1000, 2.2), np.full(1000, 2), ax=axes[2]).lines[0].get_ydata()
    np.testing.assert_allclose(errors, -20, atol=1e-3)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda ax: dy.plot_eye(np.ones(100), ax=ax), "samples_per_symbol: give this"),
        (lambda ax: dy.plot_spectrum([1, 2], ax=ax), "needs 16 samples"),
        (lambda ax: dy.plot_constellation([np.nan], ax=ax), "NaN"),
        (lambda ax: dy.plot_constellation(np.ones((99, 2)), ax=ax), "transpose"),
        (lambda ax: dy.plot_constellation([1j], ax=[ax]), "one Matplotlib Axes"),
        (lambda ax: dy.plot_taps(dy.DcRemoval().run(np.ones(99)), ax=ax), "no trace called"),
        (lambda ax: dy.plot_error([1, 2], [1], ax=ax), "were received"),
    ],
)
def test_what_cannot_be_drawn_gets_its_cause(ax, plot, message):
    with pytest.raises(dy.InputError, match=message):
        plot(ax)
