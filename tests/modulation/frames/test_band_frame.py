import numpy as np
import pytest

import intradyne as dy

PILOT = {"sample_rate": 39.5e9, "bands": 14, "centre_gap": 16, "pilot_db": -14}


def tones(link):
    """Read a waveform as a textbook would: (polarizations, symbols, bins)."""
    signal, labels = link.transmission()
    symbols = signal.samples.reshape(2, -1, link.fft_size + link.prefix)
    np.testing.assert_array_equal(symbols[..., : link.prefix], symbols[..., -link.prefix :])
    return np.fft.fft(symbols[..., link.prefix :], norm="forward"), labels


def test_the_two_layouts_are_the_papers():
    plain, piloted = dy.SubbandLink(), dy.SubbandLink(**PILOT)
    assert plain.frame.tones.ravel().tolist() == list(range(-480, 480))
    assert piloted.frame.tones.ravel().tolist() == [*range(-456, -8), *range(8, 456)]
    assert (plain.frame.shift, piloted.frame.shift) == (0, 32)
    gross = piloted.cost().bit_rate * 128 / 124
    assert gross == pytest.approx(2 * 136e9, rel=1e-3)


@pytest.mark.parametrize("spread", [True, False])
def test_each_band_carries_its_format_at_its_power(spread):
    bands = [
        {"constellation": "qpsk"},
        {"off": True},
        {"power_offset_db": 6},
        {"first_subcarrier": 200},
    ]
    link = dy.SubbandLink(bands=bands, centre_gap=16, pilot_db=-10, spread=spread, frame_symbols=12)
    spectra, labels = tones(link)
    shares = np.array([1, 10**0.6, 1]) / (2 + 10**0.6) / 1.1
    used = np.add.outer([-136, 8, 200], np.arange(64))
    for bins, name, share, sent in zip(
        used, ["qpsk", "16qam", "16qam"], shares, labels, strict=True
    ):
        values = spectra[:, 6:, bins] / np.sqrt(share / 64)
        values = np.fft.ifft(np.fft.ifftshift(values, 2), norm="ortho") if spread else values
        np.testing.assert_allclose(values, dy.Constellation.of(name).map(sent[:, :6]), atol=1e-4)
    np.testing.assert_allclose(spectra[..., 0], np.sqrt(0.1 / 1.1), atol=1e-6)
    assert np.abs(np.delete(spectra, [0, *used.ravel()], axis=2)).max() < 1e-6


def test_clipping_sets_the_peak():
    samples = dy.SubbandLink(clip_db=6, frame_symbols=12).transmission().signal.samples
    assert np.abs(samples).max() == pytest.approx(10**0.3, rel=0.01)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"prefix": 12}, "prefix: the bank's decimation of 8 doesn't divide 12.*use 8 or 16"),
        (
            {"bands": [{"first_subcarrier": 0}, {"first_subcarrier": 60}]},
            "0 and 1 overlap in the tones 60 to 63",
        ),
        ({"bands": 17}, "reach from tone -544 to 543"),
        ({"bands": [{"first_subcarrier": 0}, {"first_subcarrier": 96}]}, "32 tones off the grid"),
        ({"bands": [{"off": True}]}, "all of the bands are off"),
        ({"bands": 2.5}, "from 1 to 512"),
        ({"fft_size": 960}, "an even number of bands"),
        ({"pilot_db": -14}, "a pilot needs no data within"),
        ({"centre_gap": 16}, "halves of 15 bands"),
        ({"training_symbols": 3}, "sent in pairs"),
        ({"frame_symbols": 8}, "12 or more"),
        ({"receiver": ["pilot_tone"]}, "needs a subband_demodulator"),
        ({**PILOT, "receiver": [dy.PilotTone(bandwidth=1e9)]}, "the gap's 617 MHz"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(fields, reason):
    with pytest.raises(dy.InputError, match=reason):
        dy.SubbandLink(**fields)
