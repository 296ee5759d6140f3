"""Timing recovery over its whole range, against the true clock of waveforms made in plain NumPy."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.operators.resampling import Interpolator

pytestmark = pytest.mark.filterwarnings("error::intradyne.IntradyneWarning")

RATE = 32e9
SHAPED = dy.Constellation(name="64qam", entropy=4.5)


def waveform(seed, constellation, roll_off, symbols, snr_db, ppm=0.0, dgd=0.0, modes=2):
    """Return matched-filtered samples, and the time in symbols of each. One mode is real."""
    rng, count = np.random.default_rng(seed), symbols + 1024
    f = np.fft.fftfreq(2 * count, 0.5)
    pulse = np.cos(np.pi / 2 * np.clip((np.abs(f) - (1 - roll_off) / 2) / roll_off, 0, 1))

    def noise(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    sent = rng.choice(constellation.points, (modes, count), p=constellation.priors)
    spectrum = np.tile(np.fft.fft(sent), 2) * pulse
    if modes == 2:
        delays = np.exp(1j * np.pi * dgd * np.outer([1, -1], f))
        spectrum = np.linalg.qr(noise(2, 2))[0] @ (
            delays * (np.linalg.qr(noise(2, 2))[0] @ spectrum)
        )
    spectrum += noise(modes, 2 * count) * np.sqrt(count / modes / 10 ** (snr_db / 10))
    positions = 256 + 2 * rng.random() + np.arange(2 * symbols - 3) * (1 + 1e-6 * ppm)
    samples = Interpolator(32).at(np.fft.ifft(spectrum * pulse), positions)
    return dy.Signal(samples if modes == 2 else samples.real, 2 * RATE), positions / 2


def errors(signal, times, constellation):
    """Return how many symbols from a centre the even outputs lie."""
    stage = dy.TimingRecovery(symbol_rate=RATE, constellation=constellation).run(signal)
    offsets = stage.traces["timing_offset"]
    outputs = 512 * np.arange(len(offsets))
    late = times[0] + (outputs + 2 * offsets) * (times[1] - times[0]) - outputs / 2
    return late - np.round(late.mean())


def loss_db(late, snr_db):
    """An equalizer takes out a constant delay. The rest leaves π²/3 of its variance, or less."""
    return 10 * np.log10(1 + np.pi**2 / 3 * late.var() * 10 ** (snr_db / 10))


@pytest.mark.parametrize("ppm", [0, -390])
@pytest.mark.parametrize("roll_off", [0.01, 0.05, 0.3, 0.9, 1])
@pytest.mark.parametrize(
    ("name", "snr_db", "modes"),
    [("bpsk", 2, 2), ("qpsk", 5, 2), ("16qam", 22, 2), (SHAPED, 11, 2), ("pam4", 12, 1)],
    ids=str,
)
def test_a_short_record_locks_and_loses_under_a_tenth_of_a_db(name, snr_db, modes, roll_off, ppm):
    points = name if name is SHAPED else dy.Constellation(name=name)
    records = (waveform(seed, points, roll_off, 4096, snr_db, ppm, 0, modes) for seed in range(4))
    late = [errors(*record, points) for record in records]
    assert np.mean([loss_db(each, snr_db) for each in late]) < 0.1
    assert np.abs(late).max() < 0.1


@pytest.mark.parametrize("dgd", [0, 0.5, 1])
def test_the_loop_does_not_jitter_on_the_data_of_a_narrow_line(dgd):
    points = dy.Constellation(name="256qam", entropy=6.5)
    late = errors(*waveform(1, points, 0.01, 49152, 30, 390, dgd), points)
    assert loss_db(late, 30) < 0.05


@pytest.mark.parametrize("roll_off", [0.9, 1])
def test_a_large_roll_off_costs_the_default_receiver_nothing(roll_off):
    link = dy.CoherentLink(
        constellation="16qam", symbol_rate=RATE, symbols=16384,
        pulse=dy.RootRaisedCosine(roll_off=roll_off), channel=[dy.NoiseLoading(snr_db=25)],
    )  # fmt: skip
    assert dy.Result.of(link.trial(0)).snr_db > 24.85


@pytest.mark.parametrize("km", [0, 1500])
def test_it_does_no_harm_to_short_records_of_slow_carriers(km):
    def snr_db(seed, *timing):
        fibre = [dy.Fibre(length=1e3 * km, span_length="100 km")] if km else []
        link = dy.WdmLink(
            constellation="16qam", symbol_rate=15e9, carriers=8, symbols=4096, tuned="centre",
            pulse=dy.RootRaisedCosine(roll_off=0.05), channel=[*fibre, dy.NoiseLoading(snr_db=17)],
            receiver=["resample", "dispersion", *timing, "equalizer", "decision_phase"],
        )  # fmt: skip
        return dy.Result.of(link.trial(seed)).snr_db

    for seed in range(4):
        assert snr_db(seed, "timing") > max(snr_db(seed) - 0.05, 16.6)


@pytest.mark.parametrize("modes", [1, 2])
@pytest.mark.parametrize("roll_off", [0.01, 0.1, 1])
def test_noise_and_another_symbol_rate_do_not_lock(roll_off, modes):
    points = dy.Constellation(name="qpsk" if modes == 2 else "pam4")
    timing = dy.TimingRecovery(symbol_rate=RATE, constellation=points)
    cases = [(-60, 0)] * 12 + [(20, ppm) for ppm in (900, -1500, 3000, -1e4, 5e4)]
    for seed, (snr_db, ppm) in enumerate(cases):
        with pytest.raises(dy.LockError, match="no symbol clock"):
            timing(waveform(seed, points, roll_off, 4096, snr_db, ppm, 0, modes)[0])


def test_it_warns_of_a_loop_that_is_too_fast_for_a_weak_clock():
    signal, _ = waveform(1, SHAPED, 0.004, 65536, 3)
    timing = dy.TimingRecovery(symbol_rate=RATE, constellation=SHAPED)
    with pytest.warns(dy.IntradyneWarning, match="Raise loop_symbols"):
        fast = timing.replace(loop_symbols=4096).run(signal)
    slow = timing.replace(loop_symbols=2**18).run(signal)
    assert fast.traces["timing_offset"].std() > 2 * slow.traces["timing_offset"].std()


def test_it_warns_of_a_drift_that_a_short_record_gives_too_roughly_for_its_format():
    points = dy.Constellation(name="pam16")
    signal, _ = waveform(1, points, 0.005, 4096, 25, 200, modes=1)
    with pytest.warns(dy.IntradyneWarning, match="longer record"):
        dy.TimingRecovery(symbol_rate=RATE, constellation=points)(signal)


@pytest.mark.parametrize("ppm", [0, 0.5, -390])
@pytest.mark.parametrize(("name", "snr_db"), [("qpsk", 20), ("16qam", 16), ("64qam", 30)])
def test_skipping_blocks_of_a_strong_line_costs_nothing(name, snr_db, ppm):
    points = dy.Constellation(name=name)
    late = errors(*waveform(2, points, 0.2, 131072, snr_db, ppm), points)
    assert loss_db(late, snr_db) < 0.03


def test_chunks_give_the_same_samples_where_blocks_are_skipped():
    signal, _ = waveform(1, dy.Constellation(name="qpsk"), 0.3, 40000, 20, 100)
    timing = dy.TimingRecovery(symbol_rate=RATE)
    stream = timing.stream(signal)
    parts = [stream.process(signal.section(k, k + 3001)) for k in range(0, signal.length, 3001)]
    # Its output waits for the next measurement, so most chunks give none.
    assert sum(not part.length for part in parts) > len(parts) / 2
    joined = np.hstack([part.samples for part in (*parts, stream.flush())])
    np.testing.assert_allclose(joined, timing(signal).samples, atol=1e-3 * signal.power**0.5)
