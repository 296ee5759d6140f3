"""Each estimator against what a simulation was given, or a closed form."""

import numpy as np
import pytest

import intradyne as dy

RNG = np.random.default_rng(1)


@pytest.fixture(scope="module")
def capture():
    link = dy.CoherentLink(
        constellation="16qam",
        symbol_rate="43.7 GBd",
        symbols=32768,
        samples_per_symbol=3,
        pulse=dy.RootRaisedCosine(roll_off=0.2),
        channel=[
            dy.Fibre(length="300 km", dispersion="-4 ps/nm/km"),
            dy.Polarization(),
            dy.NoiseLoading(snr_db=18),
        ],
        front_end=[
            dy.CoherentFrontEnd(
                lo_offset="-1.3 GHz", iq_imbalance_db=1, iq_skew="-1.5 ps", quadrature_error="4 deg"
            )
        ],
    )
    return link.capture().signal


def test_rate_dispersion_and_offset_of_a_waveform(capture):
    samples, rate = capture.samples, capture.sample_rate
    assert dy.estimate_symbol_rate(samples, rate) == pytest.approx((43.7e9, 3), rel=1e-5)
    for told in (None, "43.7 GBd"):
        found = dy.estimate_dispersion(samples, rate, symbol_rate=told)
        assert found.dispersion_ps_nm == pytest.approx(-1200, abs=50)
    offset = dy.estimate_frequency_offset(capture).frequency_offset
    assert offset == pytest.approx(1.3e9, abs=0.005 * 43.7e9)


def test_the_rate_of_a_photocurrent():
    current = dy.Nrz(rise_time=0.5).shape(RNG.choice([-3, -1, 1, 3], 8000), 5) + 5
    assert dy.estimate_symbol_rate(current, 125e9).symbol_rate == pytest.approx(25e9, rel=1e-4)


def test_iq_faults_of_a_blind_capture(capture):
    found = dy.estimate_iq_faults(capture)
    assert (list(found.receiver), found.link) == (["x", "y"], {})
    skew, imbalance_db, error = found.receiver["y"]
    assert (skew * 1e12, imbalance_db, np.degrees(error)) == pytest.approx((-1.5, 1, 4), abs=0.2)


@pytest.mark.parametrize("delay", [-40.3, 0.5, 1000.75])
def test_a_fractional_delay_through_a_polarization_rotation(delay):
    sent = dy.RootRaisedCosine().shape(1j ** RNG.integers(4, size=(2, 4096)), 2)
    late = np.fft.ifft(np.fft.fft(sent) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(8192)))
    found = dy.estimate_delay(dy.Signal(dy.Polarization()(late), 1e9), sent)
    assert (found.samples, found.delay * 1e9) == pytest.approx((delay, delay), abs=0.01)
    assert found.correlation > 0.99


def test_the_response_of_a_two_by_two_filter():
    sent = RNG.normal(size=(2, 2**15)) + 1j * RNG.normal(size=(2, 2**15))
    received = np.roll([sent[0] + 0.5j * np.roll(sent[1], 2), 0.7 * sent[1]], 300, axis=1)
    found = dy.estimate_response(received, sent, "1 GS/s", fft_size=128)
    assert found.delay == 300e-9
    cross = 0.5j * np.exp(-4j * np.pi * found.frequencies / 1e9)
    np.testing.assert_allclose(found.response[:, 0, 1], cross, atol=0.01)
    np.testing.assert_allclose(found.response[:, 1], [[0, 0.7]] * 128, atol=0.01)
    assert found.coherence.min() > 0.99


def test_the_linewidth_under_additive_noise_and_an_offset():
    count, rate = 2**18, 2e9
    phase = np.cumsum(RNG.normal(0, np.sqrt(2 * np.pi * 3e5 / rate), count) + 0.4 * np.pi)
    noise = 0.05 * (RNG.normal(size=count) + 1j * RNG.normal(size=count))
    found = dy.estimate_frequency_noise(np.exp(1j * phase) + noise, rate)
    # The white part leads in about a fifth of the band: five deviations of that many samples.
    assert found.linewidth == pytest.approx(3e5, rel=5 / np.sqrt(count / 10))
    assert np.mean(found.density[:200]) == pytest.approx(3e5 / np.pi, rel=0.1)
    assert found.frequency_offset == pytest.approx(4e8, rel=1e-3)


NOISE = RNG.normal(size=2**14) + 1j * RNG.normal(size=2**14)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda: dy.estimate_symbol_rate(NOISE), "an array needs this"),
        (lambda: dy.estimate_symbol_rate(NOISE, 1e9), "shows none"),
        (lambda: dy.estimate_dispersion(NOISE.real, 1e9), "needs I and Q"),
        (lambda: dy.estimate_dispersion(NOISE[:100], 1e9), "needs 4096"),
        (lambda: dy.estimate_delay(NOISE.real, NOISE.imag), "no delay makes"),
        (lambda: dy.estimate_response(NOISE, NOISE, fft_size=4096), "too few for blocks"),
        (lambda: dy.estimate_frequency_noise(NOISE, 1e9), "the phase jumps"),
    ],
)
def test_what_cannot_be_estimated_gets_its_cause(estimate, message):
    with pytest.raises(dy.IntradyneError, match=message):
        estimate()
